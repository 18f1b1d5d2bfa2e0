//! Quoting a word so that the user's shell reads it back as it is.

use std::path::Path;
use std::sync::LazyLock;

use heapdom_analysis::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shell {
    /// sh, bash, zsh and fish.
    Posix,
    /// Version 7.3 and later.
    PowerShell7,
    /// Version 5, which comes with Windows. It hands a program the double quotes in a word without escaping them.
    PowerShell5,
    Cmd,
}

static USERS_SHELL: LazyLock<Shell> = LazyLock::new(|| {
    let named_in = |variable| Shell::of_program(std::env::var_os(variable)?.as_ref());
    let usual = if cfg!(windows) { Shell::PowerShell5 } else { Shell::Posix };
    named_in("HEAPDOM_SHELL").or_else(|| named_in("SHELL")).unwrap_or(usual)
});

pub(super) fn quote(word: &str) -> String {
    USERS_SHELL.quote(&text::printable(word))
}

impl Shell {
    fn of_program(program: &Path) -> Option<Self> {
        match &*program.file_stem()?.to_str()?.to_lowercase() {
            "sh" | "bash" | "dash" | "ksh" | "zsh" | "fish" => Some(Self::Posix),
            "pwsh" => Some(Self::PowerShell7),
            "powershell" => Some(Self::PowerShell5),
            "cmd" => Some(Self::Cmd),
            _ => None,
        }
    }

    fn quote(self, word: &str) -> String {
        match self {
            Self::Posix => shlex::try_quote(word).map(String::from).unwrap_or_default(),
            _ if is_plain_on_windows(word) => word.to_owned(),
            Self::PowerShell5 if word.is_empty() || word.contains('"') || word.ends_with('\\') => {
                in_single_quotes(&in_double_quotes(word))
            }
            Self::PowerShell7 | Self::PowerShell5 => in_single_quotes(word),
            // Variables are expanded even within quotes, and a caret escapes only outside them.
            Self::Cmd => {
                let part = |part: &str| if part.is_empty() { String::new() } else { in_double_quotes(part) };
                if word.is_empty() {
                    in_double_quotes(word)
                } else {
                    word.split('%').map(part).collect::<Vec<_>>().join("^%")
                }
            }
        }
    }
}

/// PowerShell reads a word that starts with a digit as a number, and splits a flag at its dot or colon.
fn is_plain_on_windows(word: &str) -> bool {
    let others = if word.starts_with('-') { "-" } else { r"-_./\:" };
    let is_plain = |character: char| character.is_ascii_alphanumeric() || others.contains(character);
    !word.is_empty() && word.chars().all(is_plain) && !word.starts_with(|first: char| first.is_ascii_digit())
}

/// For PowerShell, to which the typographic quotes are quotes too.
fn in_single_quotes(word: &str) -> String {
    let is_quote = |character| matches!(character, '\'' | '\u{2018}'..='\u{201b}');
    let doubled =
        word.chars().flat_map(|character| std::iter::repeat_n(character, 1 + usize::from(is_quote(character))));
    format!("'{}'", String::from_iter(doubled))
}

/// As a Windows program splits its command line. A quote is doubled, and not escaped with a backslash, because cmd
/// would take that for the end of the quotes and run what follows an `&`.
fn in_double_quotes(word: &str) -> String {
    let part = |part: &str| {
        let backslashes = &part[part.trim_end_matches('\\').len()..];
        format!("\"{part}{backslashes}\"")
    };
    word.split('"').map(part).collect()
}

#[cfg(test)]
mod tests {
    use super::Shell;

    #[test]
    fn each_shell_gets_its_own_quotes() {
        // The word, then for PowerShell 7, for PowerShell 5 and for cmd.
        let cases = [
            [r"C:\dumps\app.hprof"; 4],
            ["--source-map"; 4],
            ["@4711", "'@4711'", "'@4711'", r#""@4711""#],
            ["0x7f.next", "'0x7f.next'", "'0x7f.next'", r#""0x7f.next""#],
            ["A$B.c[*]", "'A$B.c[*]'", "'A$B.c[*]'", r#""A$B.c[*]""#],
            ["it's \u{2019}", "'it''s \u{2019}\u{2019}'", "'it''s \u{2019}\u{2019}'", "\"it's \u{2019}\""],
            [r#"m["a & b"]"#, r#"'m["a & b"]'"#, r#"'"m[""a & b""]"'"#, r#""m[""a & b""]""#],
            [r"my maps\", r"'my maps\'", r#"'"my maps\\"'"#, r#""my maps\\""#],
            ["%PATH%", "'%PATH%'", "'%PATH%'", r#"^%"PATH"^%"#],
            ["", "''", r#"'""'"#, r#""""#],
        ];
        for [word, expected @ ..] in cases {
            assert_eq!([Shell::PowerShell7, Shell::PowerShell5, Shell::Cmd].map(|it| it.quote(word)), expected);
        }
    }
}
