//! Hashes for the texts of a snapshot, each as long as the text in UTF-16 units.

use std::ops::Range;

use crate::model::{KeyedHash, split_wrapper};

/// Only the last part of a path stays, and only if it ends so. That of a page may be a user's name or an id.
const SOURCE_EXTENSIONS: [&str; 14] =
    ["js", "mjs", "cjs", "jsx", "ts", "mts", "cts", "tsx", "json", "map", "node", "wasm", "vue", "svelte"];

pub(super) struct Masks<'a> {
    pub(super) hash: &'a KeyedHash,
    pub(super) public_from: &'a (dyn Fn(&str) -> Option<usize> + Sync),
}

impl Masks<'_> {
    /// A number stays a number.
    pub(super) fn value(&self, text: &str) -> String {
        if matches!(text, "0" | "-1") {
            return text.to_owned();
        }
        if !text.ends_with(|last: char| last.is_ascii_digit()) || text.parse::<f64>().is_err() {
            return self.letters(text);
        }
        let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
        // Without zeroes, so that none leads.
        let digit = |(old, letter): (char, u8)| if old.is_ascii_digit() { char::from(b'1' + letter % 9) } else { old };
        mantissa.chars().zip(self.hash.letters(text.as_bytes())).map(digit).chain(exponent.chars()).collect()
    }

    /// A key that could be no identifier still cannot, so it is not taken for a field afterwards.
    pub(super) fn key(&self, text: &str) -> String {
        let [start, key, end] = split_wrapper(text);
        let mut hash = self.value(key);
        if !key.chars().all(|character| character.is_alphabetic() || matches!(character, '_' | '$'))
            && hash.starts_with(char::is_alphabetic)
        {
            hash.replace_range(..1, &(hash.as_bytes()[0] % 10).to_string());
        }
        format!("{start}{hash}{end}")
    }

    pub(super) fn engine_name(&self, text: &str) -> String {
        let mut masked = String::new();
        let mut done = 0;
        for part in values_in(text, self.public_from) {
            masked += &text[done..part.start];
            masked += &self.letters(&text[part.clone()]);
            done = part.end;
        }
        masked + &text[done..]
    }

    fn letters(&self, text: &str) -> String {
        self.hash.letters(text.as_bytes()).take(text.encode_utf16().count()).map(char::from).collect()
    }
}

/// The parts of one of the engine's names that may be values, in order.
fn values_in(name: &str, public_from: &dyn Fn(&str) -> Option<usize>) -> Vec<Range<usize>> {
    if let Some(end) = name.rfind(" in WeakMap") {
        return in_weak_map_entry(name, end);
    }
    // An element has its attributes.
    let tag = name.strip_prefix("Detached ").unwrap_or(name);
    if tag.starts_with('<') && !tag.starts_with("<symbol ") {
        let end = name.len() - usize::from(name.ends_with('>'));
        return Vec::from_iter(tag.find(' ').map(|space| name.len() - tag.len() + space + 1..end));
    }
    // A URL may have a password and a query, and a data URL is the script itself.
    let after_labels = name.rfind(" / ").map_or(0, |at| at + " / ".len());
    let is_address = name.contains("://")
        || name[after_labels..].starts_with('/')
        || name.contains("data:")
        || name.contains(['/', '\\']) && !name.contains(" / ") && !name.contains("::")
        || name.starts_with("system / Script");
    let marks: &[char] = if is_address { &['?', '#', ',', '"'] } else { &['"'] };
    let end = name.find(marks).unwrap_or(name.len());
    let start = name[..end].rfind(" / ").map_or(0, |at| at + " / ".len());
    let mut parts = if is_address { private_parts(&name[start..end], public_from) } else { Vec::new() };
    for part in &mut parts {
        *part = start + part.start..start + part.end;
    }
    parts.extend((end + 1 < name.len()).then_some(end + 1..name.len()));
    parts
}

/// The host and the folders of a path or a URL, each by itself, so that equal ones get equal hashes.
fn private_parts(path: &str, public_from: &dyn Fn(&str) -> Option<usize>) -> Vec<Range<usize>> {
    let start = path.find("://").map_or(0, |at| at + "://".len());
    let file = path.rfind(['/', '\\']).map_or(0, |at| at + 1);
    let is_source = file == 0 || path[file..].rsplit_once('.').is_some_and(|(_, it)| SOURCE_EXTENSIONS.contains(&it));
    let end = public_from(path).unwrap_or(if is_source { file } else { path.len() });
    let mut parts = Vec::new();
    let mut at = start;
    for part in path.get(start..end).unwrap_or_default().split(['/', '\\']) {
        if !matches!(part, "" | "." | "..") {
            parts.push(at..at + part.len());
        }
        at += part.len() + 1;
    }
    parts
}

/// The name quotes a key and a value: `3 / part of key (KEY @1) -> value (VALUE @2) pair in WeakMap (table @5)`. Tools pair
/// the entry's two edges by that text, and read the ids in it.
fn in_weak_map_entry(name: &str, end: usize) -> Vec<Range<usize>> {
    const KEY: &str = " / part of key (";
    const VALUE: &str = ") -> value (";
    let before_id = |part: Range<usize>| {
        let quoted =
            name[part.clone()].rsplit_once(" @").filter(|(_, id)| id.bytes().all(|byte| byte.is_ascii_digit()));
        part.start..quoted.map_or(part.end, |(text, _)| part.start + text.len())
    };
    let parts = || {
        let start =
            name.find(|character: char| !character.is_ascii_digit()).filter(|&at| name[at..].starts_with(KEY))?
                + KEY.len();
        let inside = name.get(start..end)?.strip_suffix(") pair")?;
        let middle = start + inside.find(VALUE)?;
        Some(vec![before_id(start..middle), before_id(middle + VALUE.len()..start + inside.len())])
    };
    parts().unwrap_or_else(|| Vec::from_iter(std::iter::once(0..end)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_engine_puts_values_into_some_names() {
        // Each part that must go is in braces.
        for marked in [
            "3 / part of key ({Key} @1) -> value ({a @b) -> value (c} @2) pair in WeakMap (table @5)",
            "{key secret} in WeakMap",
            r#"Detached <a {href="/a?b" class="c"}>"#,
            "Window / https://{bob:secret@shop.example}/{cart}?{token=1#top}",
            "system / Script / /{home}/{alice}/{shop}/cart.js",
            "file:///{home}/{alice}/cart.mjs",
            r"{C:}\{Users}\{alice}\cart.js",
            "/{home}/{Acme},{ Inc/cart.js}",
            "system / Script / {data:text}/{javascript},{go()}",
            "/{app}/node_modules/@shop/cart.js?{v=1}",
            r#"Text "{hello"}"#,
            "Node / Map<int, int>",
            "blink::Frame(int, int)@../frame.cc:12",
            "#privateMethod",
            "<div>",
        ] {
            let name = marked.replace(['{', '}'], "");
            let parts = super::values_in(&name, &|path| path.find("node_modules/"));
            let found: Vec<&str> = parts.into_iter().map(|part| &name[part]).collect();
            assert_eq!(found, Vec::from_iter(marked.split(['{', '}']).skip(1).step_by(2)), "{name}");
        }
    }
}
