//! The one policy for "is this text a name from the program's source, or a value?". When in doubt it is a value.
//!
//! Names may be shown in any report and stay in a redacted copy. Most are known by their place, as a class's is. The
//! rest, such as the names of a script's properties, of events and of threads, can be anything that a program computes.
//! Those count as names only if the program's code spells them, or each word in them.

use std::hash::{Hash, Hasher};

use heapdom_storage::PARALLEL_RUN;
use rayon::prelude::*;
use rustc_hash::{FxHashSet, FxHasher};
use serde::{Deserialize, Serialize};

/// A longer name, or one with more digits, is likely to be an id or a token, even if the source has it.
const MAX_LENGTH: usize = 48;
const MAX_SCATTERED_DIGITS: usize = 3;
/// As in `orders2024`, or in a thread's number or port.
const MAX_DIGITS_IN_A_RUN: usize = 4;
/// Nearly all shorter words occur in any program, so random letters could be split into them.
const MIN_TELLING_WORD: usize = 3;
/// What stands between the words of a thread's name.
const SEPARATORS: &str = " -_#.:,/$()[]";

/// Only hashes are kept.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Vocabulary {
    /// Sorted.
    names: Vec<u64>,
    /// Sorted, and in lower case.
    words: Vec<u64>,
    /// Whether the dump has the code's constants. Hermes and Bun leave them out.
    has_code: bool,
}

impl Vocabulary {
    /// `names` count as a whole, and `sources_of_words` by their words.
    pub(crate) fn new<T: AsRef<[u8]> + Sync>(names: &[T], sources_of_words: &[T], has_code: bool) -> Self {
        let add_words = |mut known: FxHashSet<u64>, text: &T| {
            known.extend(words(text.as_ref()).map(word_hash));
            known
        };
        // The same few thousand words come again and again.
        let runs = sources_of_words.par_iter().with_min_len(PARALLEL_RUN).fold(FxHashSet::default, add_words);
        let sorted = |mut hashes: Vec<u64>| {
            hashes.sort_unstable();
            hashes.dedup();
            hashes
        };
        Self {
            names: sorted(names.iter().map(|name| hash(name.as_ref())).collect()),
            words: sorted(runs.flatten_iter().collect()),
            has_code,
        }
    }

    pub(crate) fn add_names(&mut self, names: &[String]) {
        self.names.extend(names.iter().map(|name| hash(name.as_bytes())));
        self.names.sort_unstable();
        self.names.dedup();
    }

    pub fn has_code(&self) -> bool {
        self.has_code
    }

    /// For a property. Where the dump has no code, only the look of a name can tell.
    pub fn is_name(&self, text: &str) -> bool {
        if self.has_code { self.is_proven_name(text) } else { parts_of_property(text).all(looks_like_a_name) }
    }

    /// The same without that exception, for a copy that leaves the user's hands.
    pub fn is_proven_name(&self, text: &str) -> bool {
        let is_known = |part: &str| part.len() < MIN_TELLING_WORD || self.spells(part) || self.is_made_of_words(part);
        parts_of_property(text).all(|part| looks_like_a_name(part) && is_known(part))
    }

    /// V8 calls an object what its constructor's `name` or its `Symbol.toStringTag` says, and a program can set those.
    /// The engine adds remarks of its own, as in `Window / https://shop.example` and `global (global*)`.
    pub(crate) fn is_name_of_class(&self, text: &str) -> bool {
        let name = [" / ", " (", " ["].iter().fold(text, |name, remark| name.split(remark).next().unwrap_or(name));
        let name = name.trim_start_matches("Detached ");
        let is_of_engine = name == "system" || name.starts_with('<');
        !self.has_code || is_of_engine || self.spells(name) || name.split([' ', '.']).all(|part| self.is_name(part))
    }

    /// Such as `order:created`.
    pub fn is_name_of_event(&self, text: &str) -> bool {
        let mut parts = text.splitn(3, [':', '.', '-']);
        if self.spells(text) { parts.all(looks_like_a_name) } else { parts.all(|part| self.is_name(part)) }
    }

    /// The start of a text such as a thread's name, as far as it has only known words and small counters. That is
    /// `upload-7 for ` in `upload-7 for alice`.
    pub fn named_start<'a>(&self, text: &'a str) -> &'a str {
        const MAX_COUNTERS: usize = 3;
        let mut end = 0;
        let mut counters = 0;
        for token in text.split_inclusive(|character| SEPARATORS.contains(character)) {
            let token_alone = token.trim_end_matches(|character| SEPARATORS.contains(character));
            let letters = token_alone.trim_end_matches(|character: char| character.is_ascii_digit());
            let digits = token_alone.len() - letters.len();
            counters += usize::from(digits > 0);
            // Numbers in a row are an address, a date or a card's number.
            let is_in_a_row = digits > 0 && text[end + token.len()..].starts_with(|next: char| next.is_ascii_digit());
            let is_known = letters.len() <= 1 && !token.ends_with('.') || self.is_made_of_words(letters);
            if !is_known || is_in_a_row || digits > MAX_DIGITS_IN_A_RUN || counters > MAX_COUNTERS {
                break;
            }
            end += token.len();
        }
        &text[..end]
    }

    fn spells(&self, text: &str) -> bool {
        self.names.binary_search(&hash(text.as_bytes())).is_ok()
    }

    fn is_made_of_words(&self, text: &str) -> bool {
        let all = || words(text.as_bytes());
        let short = all().filter(|word| word.len() < MIN_TELLING_WORD).count();
        let telling = all().count() - short;
        text.chars().all(|character| character.is_ascii_alphabetic() || "_$#".contains(character))
            && telling >= short.max(1)
            && all().all(|word| self.words.binary_search(&word_hash(word)).is_ok())
    }
}

/// Whether a text could be an identifier that somebody wrote.
pub fn looks_like_a_name(text: &str) -> bool {
    let is_valid = text.chars().all(|character| character.is_alphanumeric() || "_$#".contains(character))
        && !text.starts_with(|first: char| first.is_ascii_digit());
    let digits = text.chars().filter(char::is_ascii_digit).count();
    let runs = || text.split(|character: char| !character.is_ascii_digit()).filter(|run| !run.is_empty()).count();
    let has_few_digits = digits <= MAX_SCATTERED_DIGITS || digits <= MAX_DIGITS_IN_A_RUN && runs() == 1;
    is_valid && text.len() <= MAX_LENGTH && has_few_digits
}

/// The start, the name and the end of `<symbol name>`, `get name` or `set name`.
pub(crate) fn split_wrapper(text: &str) -> [&str; 3] {
    let wrappers = [("get ", ""), ("set ", ""), ("<symbol ", ">")];
    let split =
        |&(start, end): &(&'static str, &'static str)| Some([start, text.strip_prefix(start)?.strip_suffix(end)?, end]);
    wrappers.iter().find_map(split).unwrap_or(["", text, ""])
}

pub fn without_wrapper(text: &str) -> &str {
    // An accessor may be for a symbol.
    split_wrapper(split_wrapper(text)[1])[1]
}

/// A symbol may have a path of names, as `Symbol.iterator` has.
fn parts_of_property(text: &str) -> impl Iterator<Item = &str> {
    let most = if text.ends_with('>') { 4 } else { 1 };
    without_wrapper(text).splitn(most, '.')
}

/// `parse`, `HTTP` and `Header` in `parseHTTPHeader`.
fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = &rest[rest.iter().position(u8::is_ascii_alphabetic)?..];
        let capitals = rest.iter().take_while(|letter| letter.is_ascii_uppercase()).count();
        let small = rest[capitals..].iter().take_while(|letter| letter.is_ascii_lowercase()).count();
        rest.split_off(..if capitals > 1 && small > 0 { capitals - 1 } else { capitals + small })
    })
}

fn hash(text: &[u8]) -> u64 {
    let mut hasher = FxHasher::default();
    text.hash(&mut hasher);
    hasher.finish()
}

fn word_hash(word: &[u8]) -> u64 {
    let mut hasher = FxHasher::default();
    for letter in word {
        hasher.write_u8(letter.to_ascii_lowercase());
    }
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::Vocabulary;

    fn vocabulary() -> Vocabulary {
        let words = ["parseHTTPHeader", "pending_uploads", "byId", "ThreadPool", "for", "user"];
        Vocabulary::new(&["utf8", "xyzzy", "a1b2c3d4", "cart:emptied"], &words, true)
    }

    #[test]
    fn a_name_is_spelled_by_code_or_made_of_its_words() {
        for name in ["utf8", "xyzzy", "x", "pendingHeader", "_uploadsByHttp", "get utf8", "<symbol xyzzy>"] {
            assert!(vocabulary().is_name(name), "{name}");
        }
        for value in ["alice", "pendingAlice", "user7", "a1b2c3d4", "user@header.pool", "byIdByPool", "plugh", "12"] {
            assert!(!vocabulary().is_name(value), "{value}");
        }
        assert_eq!(
            ["cart:emptied", "user-pending", "user:alice"].map(|it| vocabulary().is_name_of_event(it)),
            [true, true, false]
        );
    }

    #[test]
    fn a_thread_is_named_up_to_its_first_value() {
        // What is told stands before the bar.
        for marked in [
            "pool-12-thread-3|",
            "http-8080-thread0|",
            "uploads for |alice",
            "uploads for |j.user@pool",
            "user-|123456",
            "user |10.0.0.12",
            "user |4111-2222-3333-4444",
            "|Xq7Zk-pool",
        ] {
            let told = marked.split('|').next().unwrap();
            assert_eq!(vocabulary().named_start(&marked.replace('|', "")), told);
        }
    }
}
