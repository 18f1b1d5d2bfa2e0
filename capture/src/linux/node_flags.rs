//! The flags with which a Node process was started.

use super::process::Process;
use crate::Error;

/// Flags whose value may be the next word. After any other flag without `=`, a word may be its value or the script.
const WITH_VALUE: [&str; 22] = [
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
    "--env-file-if-exists",
    "--allow-fs-read",
    "--allow-fs-write",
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

/// These give Node more flags from a file.
const FROM_FILES: [&str; 4] =
    ["--env-file", "--env-file-if-exists", "--experimental-config-file", "--experimental-default-config-file"];
/// These decide what the snapshot signal does.
const ABOUT_SNAPSHOTS: [&str; 4] =
    ["--heapsnapshot-signal", "--diagnostic-dir", "--permission", "--experimental-permission"];

#[derive(Default)]
pub(super) struct NodeFlags {
    /// Those that Node has surely seen.
    flags: Vec<Flag>,
    /// Why it may have others that matter.
    pub(super) doubt: Option<&'static str>,
}

struct Flag {
    name: String,
    value: Option<String>,
}

impl NodeFlags {
    pub(super) fn of(process: &Process) -> Result<Self, Error> {
        Ok(Self::new(&process.variable("NODE_OPTIONS")?.unwrap_or_default(), &process.arguments()?))
    }

    fn new(node_options: &str, command_line: &[String]) -> Self {
        let arguments = command_line.get(1..).unwrap_or_default();
        let mut flags = Self::default();
        flags.read(&split(node_options));
        flags.read(arguments);
        // A title overwrites the command line with itself and zeroes.
        if arguments.iter().all(String::is_empty) {
            flags.doubt = Some("its title hides its flags");
        } else if FROM_FILES.iter().any(|name| flags.has(name)) {
            flags.doubt = Some("it may have read flags from a file");
        }
        flags
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.flags.iter().any(|flag| flag.name == name)
    }

    /// The values that any of these flags was given. A later one overrides an earlier one.
    pub(super) fn values(&self, names: &[&str]) -> impl Iterator<Item = &str> {
        self.flags.iter().filter(|flag| names.contains(&&*flag.name)).filter_map(|flag| flag.value.as_deref())
    }

    /// Returns the word after the flags.
    fn read<'a>(&mut self, words: &'a [String]) -> Option<&'a str> {
        let mut words = words.iter();
        while let Some(word) = words.next() {
            if word == "--" {
                return words.next().map(String::as_str);
            } else if word == "-" || !word.starts_with('-') {
                let may_be_a_value = self.flags.last().is_some_and(|flag| flag.value.is_none());
                let matters = |name: &str| ABOUT_SNAPSHOTS.contains(&name) || FROM_FILES.contains(&name);
                if may_be_a_value && words.any(|later| matters(&name_and_value(later).0)) {
                    self.doubt = Some("its command line does not show where Node's own flags end");
                }
                return Some(word);
            }
            let (name, value) = name_and_value(word);
            let value = match value {
                None if WITH_VALUE.contains(&&*name) => words.next().cloned(),
                value => value.map(str::to_owned),
            };
            self.flags.push(Flag { name, value });
        }
        None
    }
}

fn name_and_value(word: &str) -> (String, Option<&str>) {
    let (name, value) = word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value)));
    (name.replace('_', "-"), value)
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
    let mut words = vec![String::new()];
    let mut is_quoted = false;
    let mut characters = options.chars();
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
    fn flags_that_cannot_be_seen_for_sure_are_in_doubt() {
        let is_in_doubt = |words: &[&str]| {
            let words: Vec<String> = words.iter().map(|&word| word.to_owned()).collect();
            NodeFlags::new("--heapsnapshot-signal=SIGWINCH", &words).doubt.is_some()
        };
        assert!(is_in_doubt(&["my-server", "", ""]));
        assert!(is_in_doubt(&["node", "--env-file", ".env", "app.js"]));
        assert!(is_in_doubt(&["node", "--report-dir", "reports", "--permission", "app.js"]));
        assert!(!is_in_doubt(&["node", "--no-warnings", "app.js", "--port", "80"]));
        assert!(!is_in_doubt(&["node", "app.js", "--permission"]));
    }

    #[test]
    fn inline_code_is_no_script() {
        assert_eq!(script(&split("node -r setup.js app.js secret")), Some("app.js"));
        assert_eq!(script(&split("node -p secret")), None);
    }
}
