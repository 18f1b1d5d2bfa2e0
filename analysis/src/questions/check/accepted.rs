//! Whether a budget accepts a leak. One leak can have several signatures, by what a run knows and may tell.

use heapdom_parsers::SourceFile;
use wildmatch::WildMatch;

pub(super) fn is_accepted(signature: &str, patterns: &[String], sources: &[SourceFile]) -> bool {
    // A source map may be found on one machine and not on another.
    let without_map = |source: &SourceFile| {
        let script = heapdom_parsers::short_location(source.script.as_deref()?);
        let original = format!(" {}:", source.short_name());
        signature.contains(&original).then(|| signature.replace(&original, &format!(" {script}:")))
    };
    let spellings: Vec<String> = sources.iter().filter_map(without_map).chain([signature.to_owned()]).collect();
    patterns.iter().any(|pattern| spellings.iter().any(|signature| fits(pattern, signature)))
}

fn fits(pattern: &str, signature: &str) -> bool {
    let matches = |pattern: &str, text: &str| WildMatch::new(pattern).matches(text);
    // The end of a thread's name may be withheld as `*`, and the pattern may have all of it.
    let has_withheld_name = signature.contains(" called ") && matches(signature, pattern);
    matches(pattern, signature) || matches(&without_shape(pattern), &without_shape(signature)) || has_withheld_name
}

/// Which properties a shape lists depends on the bytecode that a snapshot happens to have.
fn without_shape(signature: &str) -> String {
    match signature.strip_prefix('{').and_then(|rest| rest.split_once("} ")) {
        Some((_, rest)) => format!("Object {rest}"),
        None => signature.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leak_is_accepted_under_any_of_its_names_and_no_other() {
        let script = Some("/app/dist/store.js".to_owned());
        let sources = [SourceFile { path: "/app/src/store.ts".to_owned(), is_ignored: false, script }];
        for (pattern, signature, wanted) in [
            ("Order in store.js:cache", "Order in store.ts:cache", true),
            ("Order in other.js:cache", "Order in store.ts:cache", false),
            ("{id, custRef} in store.js:cache", "{id} in store.ts:cache", true),
            ("{custRef} in Shop.orders", "Object in Shop.orders", true),
            ("{id} in Shop.orders", "{id} in Shop.pages", false),
            ("{id} in Shop.orders", "Order in Shop.orders", false),
            ("threads called sync-acme in Sync.run", "threads called sync-* in Sync.run", true),
            ("threads called poll-acme in Sync.run", "threads called sync-* in Sync.run", false),
        ] {
            assert_eq!(is_accepted(signature, &[pattern.to_owned()], &sources), wanted, "{pattern}: {signature}");
        }
    }
}
