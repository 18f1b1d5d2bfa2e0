//! A script as it lies on disk: whether it is the one in the snapshot, where its map is, and which properties it sets.

use crate::model::KeyedHash;

/// A snapshot has only the start of a script, and the size of the string that has all of it.
pub(super) struct ScriptInSnapshot {
    pub(super) start: String,
    pub(super) string_bytes: u64,
}

/// A string's header and padding.
const STRING_OVERHEAD: u64 = 40;
/// A string that is no larger may keep its characters outside the heap, as Chrome's scripts do.
const MAX_EXTERNAL_STRING: u64 = 64;
/// A server may add the comment with the map's URL to a script that has none.
const MAX_ADDED_COMMENT: u64 = 200;
/// A snapshot has the first 1,024 characters, and few scripts have under half as many letters as this in those.
const TELLING_LETTERS: usize = 100;
const MAP_COMMENTS: [&str; 4] =
    ["//# sourceMappingURL=", "//@ sourceMappingURL=", "/*# sourceMappingURL=", "/*@ sourceMappingURL="];

impl ScriptInSnapshot {
    pub(super) fn is_same_build(&self, text: &str) -> bool {
        let code = map_comment(text).map_or(text, |(start, _)| &text[..start]);
        self.has_same_start(code) && self.has_same_length(text)
    }

    /// Whether the snapshot has so much of the start that no other file would agree with it by chance.
    pub(super) fn shows_start_of(&self, text: &str) -> bool {
        let count = |text: &str| letters(text).take(TELLING_LETTERS).count();
        !KeyedHash::has_made(&self.start)
            && count(self.start_without_wrapper().unwrap_or(&self.start)) >= count(text) / 2
    }

    fn has_same_start(&self, text: &str) -> bool {
        // A loader may blank a first line that starts with `#!`.
        let without_first_line = text.strip_prefix("#!").and_then(|rest| rest.split_once('\n')).map(|(_, rest)| rest);
        let starts = [Some(&*self.start), self.start_without_wrapper()];
        let agrees = |text: &str| {
            starts.iter().flatten().any(|start| letters(text).zip(letters(start)).all(|(one, other)| one == other))
        };
        KeyedHash::has_made(&self.start) || [text].into_iter().chain(without_first_line).any(agrees)
    }

    /// A loader such as Jest's puts the head of a function before a module's first line, which moves no line.
    fn start_without_wrapper(&self) -> Option<&str> {
        let (wrapper, code) = self.start.split_once("__filename")?;
        let (more_parameters, code) = code.split_once('{')?;
        (wrapper.starts_with('(') && !wrapper.contains('\n') && !more_parameters.contains('\n')).then_some(code)
    }

    /// A build may lose or gain the comment with its map's URL on its way to the server.
    fn has_same_length(&self, text: &str) -> bool {
        let fits = |text: &str, slack: u64| {
            let length = if text.is_ascii() { text.len() } else { text.encode_utf16().count() } as u64;
            [1, 2]
                .iter()
                .any(|width| (width * length..=width * (length + slack) + STRING_OVERHEAD).contains(&self.string_bytes))
        };
        let is_unknown = self.string_bytes <= MAX_EXTERNAL_STRING;
        match map_comment(text) {
            Some((start, _)) => is_unknown || fits(text, 0) || fits(text[..start].trim_end(), 0),
            None => is_unknown || fits(text, MAX_ADDED_COMMENT),
        }
    }
}

/// V8 writes other characters in ways of its own.
fn letters(text: &str) -> impl Iterator<Item = u8> {
    text.bytes().filter(u8::is_ascii_alphanumeric)
}

/// The properties that a script assigns to, such as `orders` in `this.orders = []`.
pub(super) fn assigned_properties(text: &str) -> Vec<String> {
    let is_of_a_name = |character: char| character.is_alphanumeric() || "_$#".contains(character);
    let mut names = Vec::new();
    for after_dot in text.split('.').skip(1) {
        let rest = after_dot.trim_start_matches(is_of_a_name);
        let name = &after_dot[..after_dot.len() - rest.len()];
        if rest.starts_with(" = ") && !name.is_empty() {
            names.push(name.to_owned());
        }
    }
    names
}

pub(super) fn map_url(text: &str) -> Option<&str> {
    map_comment(text).map(|(_, url)| url)
}

/// Where the comment starts, and its URL. No code may follow it, since a bundle has such comments in strings too.
fn map_comment(text: &str) -> Option<(usize, &str)> {
    let mut end = text.len();
    for line in text.split_inclusive('\n').rev() {
        end -= line.len();
        if let Some((at, comment)) = MAP_COMMENTS.iter().find_map(|it| Some((line.rfind(it)?, it))) {
            let url = line[at + comment.len()..].trim_end().trim_end_matches("*/").trim();
            return (!url.contains(['"', '\'', '`'])).then_some((end + at, url));
        }
        if !line.trim().is_empty() && !line.trim_start().starts_with("//") {
            break;
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_assigned_to_is_a_property() {
        let script = "app.orders2024 = [];\nif (a.kind == 'j.smith') this.#open = fetch('a.example/?b.user=7');";
        assert_eq!(assigned_properties(script), ["orders2024", "#open"]);
    }

    #[test]
    fn the_url_is_in_a_comment_that_no_code_follows() {
        for (script, url) in [
            ("f()\n//# sourceMappingURL=a.map", Some("a.map")),
            ("f()\r\n//# sourceMappingURL=a.map\r\n\r\n//# debugId=1\r\n", Some("a.map")),
            ("f();//@ sourceMappingURL=a.map\n", Some("a.map")),
            ("f()\n/*# sourceMappingURL=a.map */\n", Some("a.map")),
            ("//# sourceMappingURL=old.map\n//# sourceMappingURL=new.map", Some("new.map")),
            ("//# sourceMappingURL=a.map\nf()", None),
            ("eval(\"f()\\n//# sourceMappingURL=a.map\");", None),
        ] {
            assert_eq!(map_url(script), url, "{script}");
        }
    }
}
