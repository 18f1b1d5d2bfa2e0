//! A test in a rule, such as `ucp.closed = true` or `state = STOPPED | DESTROYED`.

use serde::Deserialize;

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct RuleCondition {
    /// Fields, with dots between them.
    pub(crate) path: String,
    pub(crate) comparison: Comparison,
    /// The value must compare so with any of these. For [`Comparison::Differs`], with all.
    pub(crate) choices: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equals,
    Differs,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl TryFrom<String> for RuleCondition {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        use Comparison::{AtLeast, AtMost, Differs, Equals, Greater, Less};
        let signs = [("!=", Differs), ("<=", AtMost), (">=", AtLeast), ("=", Equals), ("<", Less), (">", Greater)];
        let is_word = |word: &str| !word.is_empty() && !word.contains([' ', '=', '<', '>']);
        for (sign, comparison) in signs {
            if let Some((path, values)) = text.split_once(sign) {
                let choices: Vec<String> = values.split('|').map(|choice| choice.trim().to_owned()).collect();
                if is_word(path.trim()) && choices.iter().all(|choice| is_word(choice)) {
                    return Ok(Self { path: path.trim().to_owned(), comparison, choices });
                }
            }
        }
        Err(format!("`{text}` is not a condition; write it like `closed = true` or `state = STOPPED | FAILED`"))
    }
}
