//! Opens the user's editor at a line of their code.

use std::path::{Path, PathBuf};
use std::process::Command;

use heapdom_analysis::diagnosis::{Line, place_of_line};
use heapdom_analysis::find_source_file;

use crate::Explorer;
use crate::explorer::Exit;

/// These take `file:line`. The editors of a terminal take `+line file`.
const WITH_COLON: [&str; 3] = ["subl", "zed", "hx"];
const WITH_GOTO: [&str; 3] = ["code", "codium", "cursor"];

impl Explorer {
    /// A suspect's own row has its likeliest line.
    pub(crate) fn ask_to_edit(&mut self) {
        let line = self.screen().row().and_then(|row| row.text().line.clone());
        match line
            .as_ref()
            .ok_or_else(|| "Select a suspect that has a line, or one of its lines.".to_owned())
            .and_then(command_for)
        {
            Ok(command) => self.exit = Some(Exit::Edit(Box::new(command))),
            Err(problem) => self.status = problem,
        }
    }
}

fn command_for(line: &Line) -> Result<Command, String> {
    let here = std::env::current_dir().map_err(|cause| cause.to_string())?;
    let file: PathBuf = find_source_file(&line.file, &here)
        .ok_or_else(|| format!("{} is not in this folder. Start heapdom in its checkout.", place_of_line(line)))?;
    let editor = std::env::var("EDITOR").unwrap_or_default();
    command(&editor, &file, line.line).ok_or_else(|| format!("Set EDITOR to open {}.", place_of_line(line)))
}

/// No shell runs it, since the file's name may come from a dump.
fn command(editor: &str, file: &Path, line: u32) -> Option<Command> {
    let words = shlex::split(editor)?;
    let (program, arguments) = words.split_first()?;
    let mut command = Command::new(program);
    command.args(arguments);
    match Path::new(program).file_stem()?.to_str()? {
        name if WITH_COLON.contains(&name) => command.arg(format!("{}:{line}", file.display())),
        name if WITH_GOTO.contains(&name) => command.arg("--goto").arg(format!("{}:{line}", file.display())),
        _ => command.arg(format!("+{line}")).arg(file),
    };
    Some(command)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_editor_is_told_the_line_in_its_own_way() {
        let words = |editor| command(editor, Path::new("/my app/cart.js"), 41).map(|it| format!("{it:?}"));
        assert_eq!(words("vim").unwrap(), r#""vim" "+41" "/my app/cart.js""#);
        assert_eq!(words("/usr/bin/code -w").unwrap(), r#""/usr/bin/code" "-w" "--goto" "/my app/cart.js:41""#);
        assert_eq!(words(""), None);
    }
}
