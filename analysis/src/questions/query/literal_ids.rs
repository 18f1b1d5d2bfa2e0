//! Ids that are pasted into a query as they were printed. SQL would take `0x7f3a1c20` for a number, and `@4711` for a parameter.

use std::sync::LazyLock;

use regex_lite::{Captures, Regex};

/// An id, or else something whose inside must be left alone: a string, a quoted name, a comment or another word.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?i)'(0x[0-9a-f]+)'|(0x[0-9a-f]+|@\d+)\b|'(?:[^']|'')*'|"[^"]*"|--.*|/\*(?s:.*?)\*/|\w+"#;
    Regex::new(pattern).expect("the pattern is fixed")
});
const ARITHMETIC: [char; 8] = ['&', '|', '+', '-', '*', '/', '%', '~'];

/// Puts each id in quotes. `spelling` gives an id as the tables have it, or `None` if no object has it.
pub(super) fn quote(sql: &str, spelling: impl Fn(&str) -> Option<String>) -> String {
    let rewrite = |token: &Captures<'_>| {
        let is_operand = |id: &regex_lite::Match<'_>| {
            sql[..id.start()].trim_end().ends_with(ARITHMETIC) || sql[id.end()..].trim_start().starts_with(ARITHMETIC)
        };
        let id = token.get(1).or(token.get(2).filter(|id| !is_operand(id))).map(|id| id.as_str());
        let parameter = id.filter(|id| id.starts_with('@')).map(str::to_owned);
        id.and_then(&spelling).or(parameter).map_or_else(|| token[0].to_owned(), |id| format!("'{id}'"))
    };
    TOKEN.replace_all(sql, rewrite).into_owned()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_ids_are_quoted() {
        let quote = |sql| super::quote(sql, |id| id.eq_ignore_ascii_case("0xab").then(|| "0xab".to_owned()));
        assert_eq!(quote("id IN (0xAB, '0XAB', @7) OR n = 0xcd"), "id IN ('0xab', '0xab', '@7') OR n = 0xcd");
        for untouched in ["flags & 0xab", "'it''s 0xab'", "\"0xab\"", "a0xab", "1 -- 0xab", "/* it's\n0xab */"] {
            assert_eq!(quote(untouched), untouched);
        }
    }
}
