//! The prompt for queries, with history and completion.

use std::io::{self, Write};
use std::path::PathBuf;

use anstyle::AnsiColor;
use heapdom_analysis::questions::query::{Completions, Database, manual};
use heapdom_analysis::{Error, files, text};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::{messages, tell, warn};

const GREETING: &str = "End a query with ; and try: SELECT * FROM types LIMIT 10;\n\
    Tab completes, `help` lists the tables, Ctrl-C stops a query, and Ctrl-D leaves.\n";
const HISTORY_FILE: &str = "query-history";

enum Input {
    Nothing,
    Help,
    Leave,
    Query,
    Unfinished,
}

impl Input {
    /// A query ends at a semicolon or at an empty line.
    fn of(typed: &str) -> Self {
        match &*typed.trim().trim_matches(['.', '\\', ';']).to_lowercase() {
            "" => Self::Nothing,
            "help" | "?" | "tables" | "schema" => Self::Help,
            "exit" | "quit" | "q" => Self::Leave,
            _ if typed.trim_end().ends_with(';') || typed.ends_with('\n') => Self::Query,
            _ => Self::Unfinished,
        }
    }
}

struct SqlHelper(Completions);

impl Completer for SqlHelper {
    type Candidate = String;

    fn complete(&self, line: &str, position: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let (start, words) = self.0.of(&line[..position]);
        // The names come from the dump, and go to the terminal as they are.
        Ok((start, words.into_iter().filter(|word| !word.contains(text::is_unprintable)).map(str::to_owned).collect()))
    }
}

impl Validator for SqlHelper {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(match Input::of(context.input()) {
            Input::Unfinished => ValidationResult::Incomplete,
            _ => ValidationResult::Valid(None),
        })
    }
}

impl Hinter for SqlHelper {
    type Hint = String;
}

impl Highlighter for SqlHelper {}

impl Helper for SqlHelper {}

/// The history is kept in `folder`. A mistake in a query does not end the prompt.
pub(super) fn run(
    database: &Database,
    folder: Option<PathBuf>,
    answer: impl Fn(&str) -> Result<(), Error>,
) -> Result<(), Error> {
    let failed = |cause: ReadlineError| Error::Refused(format!("cannot use the terminal: {cause}"));
    signal_hook::flag::register(signal_hook::consts::SIGINT, database.stop_flag())
        .map_err(|cause| failed(cause.into()))?;
    let config = Config::builder().completion_type(CompletionType::List).auto_add_history(true).build();
    let mut editor = Editor::<SqlHelper, FileHistory>::with_config(config).map_err(failed)?;
    editor.set_helper(Some(SqlHelper(database.completions())));
    let mut history =
        folder.filter(|folder| files::create_private_folder(folder).is_ok()).map(|it| it.join(HISTORY_FILE));
    // There is none at first.
    let _ = history.as_ref().map(|file| editor.load_history(file));
    let _ = write!(io::stdout(), "{GREETING}");
    loop {
        let typed = match editor.readline("heapdom> ") {
            Ok(typed) => typed,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(cause) => return Err(failed(cause)),
        };
        if let Some(Err(cause)) = history.as_ref().map(|file| editor.append_history(file)) {
            warn(&format!("the history is not kept: {cause}"));
            history = None;
        }
        match Input::of(&typed) {
            Input::Nothing => {}
            Input::Help => {
                let _ = write!(io::stdout(), "{}", manual());
            }
            Input::Leave => return Ok(()),
            Input::Query | Input::Unfinished => {
                if let Err(error) = answer(&typed) {
                    tell("error", AnsiColor::Red, &messages::error(&error));
                }
            }
        }
    }
}
