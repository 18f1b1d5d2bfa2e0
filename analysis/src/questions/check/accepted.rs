//! Whether a budget accepts a leak.
//!
//! A stored signature is matched by the holder that it names, so that a better name for the members does not break it.
//! One leak can also have several names by what a run knows and may tell.

use heapdom_parsers::SourceFile;
use wildmatch::WildMatch;

use crate::diagnosis::Suspect;
use crate::diagnosis::signature::{HELD_BY_RUNTIME, Identity, LINKS};
use crate::retention::{View, search};

/// The user's field that a signature names is at most so many references from the container.
const MAX_DISTANCE: usize = 12;

pub(super) fn is_accepted(view: &View<'_>, suspect: &Suspect, patterns: &[String]) -> bool {
    let identity = &suspect.internals.identity;
    let sources = &view.heap.facts().sources;
    patterns.iter().any(|pattern| {
        has_signature(&suspect.signature, pattern, sources)
            || has_holder(identity, pattern, sources)
            || is_reached_from_holder(view, identity, pattern)
    })
}

fn has_signature(signature: &str, pattern: &str, sources: &[SourceFile]) -> bool {
    spellings(signature, sources).iter().any(|signature| fits(pattern, signature))
}

/// A source map may be found on one machine and not on another.
fn spellings(name: &str, sources: &[SourceFile]) -> Vec<String> {
    let spaced = format!(" {name}");
    let without_map = |source: &SourceFile| {
        let script = heapdom_parsers::short_location(source.script.as_deref()?);
        let original = format!(" {}:", source.short_name());
        spaced.contains(&original).then(|| spaced.replace(&original, &format!(" {script}:"))[1..].to_owned())
    };
    sources.iter().filter_map(without_map).chain([name.to_owned()]).collect()
}

/// A pattern's two parts. The holder is `None` for what the runtime holds.
struct Parts<'p> {
    members: &'p str,
    holder: Option<&'p str>,
}

impl<'p> Parts<'p> {
    fn of(pattern: &'p str) -> Option<Self> {
        for link in LINKS {
            // The members may be a `lambda in Cart`.
            let is_link = |&(at, _): &(usize, &str)| !pattern[..at].ends_with("lambda");
            if let Some((at, _)) = pattern.match_indices(link).find(is_link) {
                return Some(Self { members: &pattern[..at], holder: Some(&pattern[at + link.len()..]) });
            }
        }
        Some(Self { members: pattern.strip_suffix(HELD_BY_RUNTIME)?, holder: None })
    }

    fn names_the_type(&self, identity: &Identity) -> bool {
        let kind = self.members.split(" with ").next().unwrap_or_default();
        identity.kinds.iter().any(|own| fits(&format!("{kind} "), &format!("{own} ")))
    }

    /// All intervals are in one list of Node's, and only their functions tell them apart.
    fn agrees_on_function(&self, identity: &Identity) -> bool {
        let named = self.members.rsplit(" with ").next().unwrap_or_default();
        let is_function = named.split(' ').any(|word| word == "function") || named.starts_with("lambda in ");
        !is_function || !identity.is_shared_place || identity.functions.iter().any(|function| fits(named, function))
    }
}

fn has_holder(identity: &Identity, pattern: &str, sources: &[SourceFile]) -> bool {
    let Some(parts) = Parts::of(pattern).filter(|parts| parts.agrees_on_function(identity)) else { return false };
    let Some(holder) = parts.holder else { return !identity.is_owned && parts.names_the_type(identity) };
    // `Session in *` is about the type, and many kinds of thread wait in one method.
    let needs_type = holder.contains('*') || parts.members.split(' ').any(|word| word == "threads");
    let names = identity.holders.iter().flat_map(|name| spellings(name, sources));
    let innermost = holder.split(", under ").next().unwrap_or_default();
    names.into_iter().any(|name| fits(innermost, &name)) && (!needs_type || parts.names_the_type(identity))
}

/// A signature may name a field of the user's that leads to the container without owning it.
fn is_reached_from_holder(view: &View<'_>, identity: &Identity, pattern: &str) -> bool {
    let Some(parts) = Parts::of(pattern) else { return false };
    let (Some(holder), Some(container)) = (parts.holder, identity.container) else { return false };
    if !parts.names_the_type(identity) || !parts.agrees_on_function(identity) {
        return false;
    }
    let Ok(selector) = view.names.resolve_selector(holder) else { return false };
    let leads_there =
        |start| search::near(view, start, container, |_, _| true).is_some_and(|it| it.len() <= MAX_DISTANCE);
    view.names.targets(&selector).into_iter().take(MAX_DISTANCE).any(leads_there)
}

pub(super) fn fits(pattern: &str, signature: &str) -> bool {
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
            assert_eq!(has_signature(signature, pattern, &sources), wanted, "{pattern}: {signature}");
        }
    }

    #[test]
    fn a_signature_is_matched_by_its_holder_and_its_function() {
        let strings = |texts: &[&str]| texts.iter().map(ToString::to_string).collect();
        let identity = Identity {
            kinds: strings(&["Link", "NamedObject"]),
            functions: strings(&["lambda in Connector"]),
            holders: strings(&["Connector.server", "Repository.domainTb"]),
            is_shared_place: true,
            ..Identity::default()
        };
        for (pattern, wanted) in [
            ("Tuple2 in Connector.server", true),
            ("NamedObject in Repository.domainTb", true),
            ("lambda in Connector in Repository.domainTb", true),
            ("NamedObject in Connector.*", true),
            ("Link in Connector.clients", false),
            ("Link with lambda in Poller in Repository.domainTb", false),
            ("Session in *", false),
        ] {
            assert_eq!(has_holder(&identity, pattern, &[]), wanted, "{pattern}");
        }
    }
}
