//! The flags with which a Node process was started.

use super::process::Process;
use crate::Error;

/// Flags whose value may be the next word. After any other flag that word counts as the script, and the flags after it
/// as the script's own. That errs on the safe side: a flag that Node never saw must not make us send a signal.
const WITH_VALUE: [&str; 19] = [
    "-r",
    "--require",
    "--import",
    "--loader",
    "--experimental-loader",
    "-C",
    "--conditions",
    "-e",
    "--eval",
    "--env-file",
    "--title",
    "--input-type",
    "--disable-warning",
    "--unhandled-rejections",
    "--diagnostic-dir",
    "--heapsnapshot-signal",
    "--heapsnapshot-near-heap-limit",
    "--inspect-port",
    "--debug-port",
];

#[derive(Default)]
pub(super) struct NodeFlags(Vec<Flag>);

struct Flag {
    name: String,
    value: Option<String>,
}

impl NodeFlags {
    /// A process that has set its title has overwritten its command line. Only `NODE_OPTIONS` is left then.
    pub(super) fn of(process: &Process) -> Result<Self, Error> {
        let mut flags = Self::default();
        flags.read(&split(&process.variable("NODE_OPTIONS")?.unwrap_or_default()));
        flags.read(process.arguments()?.get(1..).unwrap_or_default());
        Ok(flags)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.iter().any(|flag| flag.name == name)
    }

    /// The values that any of these flags was given. A later one overrides an earlier one.
    pub(super) fn values(&self, names: &[&str]) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|flag| names.contains(&&*flag.name)).filter_map(|flag| flag.value.as_deref())
    }

    /// Returns the word after the flags.
    fn read<'a>(&mut self, words: &'a [String]) -> Option<&'a str> {
        let mut words = words.iter();
        while let Some(word) = words.next() {
            if word == "--" {
                return words.next().map(String::as_str);
            } else if word == "-" || !word.starts_with('-') {
                return Some(word);
            }
            let (name, value) = word.split_once('=').map_or((&**word, None), |(name, value)| (name, Some(value)));
            let name = name.replace('_', "-");
            let value = match value {
                None if WITH_VALUE.contains(&&*name) => words.next().cloned(),
                value => value.map(str::to_owned),
            };
            self.0.push(Flag { name, value });
        }
        None
    }
}

/// `None` if the code came on the command line, where it could be secret.
pub(super) fn script(arguments: &[String]) -> Option<&str> {
    let mut flags = NodeFlags::default();
    let script = flags.read(arguments.get(1..)?).filter(|script| !script.is_empty())?;
    let has_inline_code = ["-e", "--eval", "-p", "--print", "-pe"].iter().any(|name| flags.has(name));
    (!has_inline_code).then_some(script)
}

/// `NODE_OPTIONS` is split at spaces, but for those in double quotes. There a backslash escapes.
fn split(options: &str) -> Vec<String> {
    let (mut words, mut is_quoted, mut characters) = (vec![String::new()], false, options.chars());
    while let Some(character) = characters.next() {
        let last = words.len() - 1;
        match character {
            '"' => is_quoted = !is_quoted,
            '\\' if is_quoted => words[last].extend(characters.next()),
            ' ' if !is_quoted => words.push(String::new()),
            _ => words[last].push(character),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signal(line: &str) -> Option<String> {
        let mut flags = NodeFlags::default();
        flags.read(&split(line));
        flags.values(&["--heapsnapshot-signal"]).last().map(str::to_owned)
    }

    #[test]
    fn a_flag_is_found_however_it_is_spelled() {
        for line in [
            "--heapsnapshot-signal=SIGUSR2 app.js",
            "--heapsnapshot_signal SIGUSR2 app.js",
            r#"-r "my \"setup\" file.js"  --heapsnapshot-signal=SIGHUP --heapsnapshot-signal=SIGUSR2"#,
        ] {
            assert_eq!(signal(line).as_deref(), Some("SIGUSR2"), "{line}");
        }
    }

    #[test]
    fn a_flag_after_the_script_is_the_scripts_own() {
        for line in ["app.js", "--", "-"] {
            assert_eq!(signal(&format!("{line} --heapsnapshot-signal=SIGUSR2")), None, "{line}");
        }
    }

    #[test]
    fn inline_code_is_no_script() {
        assert_eq!(script(&split("node -r setup.js app.js secret")), Some("app.js"));
        assert_eq!(script(&split("node -p secret")), None);
    }
}
