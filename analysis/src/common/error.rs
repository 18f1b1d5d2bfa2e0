//! Everything that can go wrong. Each message names the cause.
//!
//! Where the next step is a setting, the error has a variant of its own, and the front end names the setting.

use std::path::Path;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Dump(#[from] heapdom_parsers::Error),
    #[error(transparent)]
    OutOfSpace(#[from] heapdom_storage::OutOfSpace),
    #[error(transparent)]
    GaveUp(#[from] heapdom_graph::GaveUp),
    #[error("this dump has no {what} `{name}`{}", suggest(.nearest))]
    Unknown { what: &'static str, name: String, nearest: Vec<String> },
    #[error("`{name}` could mean any of these; give one in full: {}", .choices.join(", "))]
    Ambiguous { name: String, choices: Vec<String> },
    /// A file that the user wrote or stored, with the line if it is known.
    #[error("{file}{}: {problem}", .line.map(|line| format!(":{line}")).unwrap_or_default())]
    File { file: String, line: Option<usize>, problem: String },
    #[error("{file} {what}, and would be lost; choose another name")]
    WouldReplace { file: String, what: &'static str },
    #[error("{file}: there is no such budget file")]
    NoBudget { file: String },
    #[error("{file}:{line}: max_growth needs a baseline")]
    NoBaseline { file: String, line: usize },
    #[error("{file}:{line}: the baseline has no figure for this limit")]
    NotInBaseline { file: String, line: usize },
    #[error("{file}:{}: this is not a whole baseline or `analyze` report ({cause})", .cause.line())]
    NotABaseline { file: String, cause: serde_json::Error },
    #[error("a path that avoids an object must lead to one object, and {type_name} is a type")]
    AvoidingForType { type_name: String },
    #[error("that needs the values in the dump, which are withheld")]
    ValuesWithheld,
    /// The question cannot be answered for this dump.
    #[error("{0}")]
    Refused(String),
}

impl Error {
    pub fn in_file(path: &Path, line: Option<usize>, problem: impl ToString) -> Self {
        Self::File { file: path.display().to_string(), line, problem: problem.to_string() }
    }
}

fn suggest(nearest: &[String]) -> String {
    if nearest.is_empty() { String::new() } else { format!("; the nearest are {}", nearest.join(", ")) }
}
