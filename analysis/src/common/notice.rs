//! Warnings as values, so that each front end can add how its own user acts on them.

use std::fmt;

use heapdom_parsers::{AccountProblem, Shortage, Warning};
use heapdom_storage::os;

use super::text;

pub enum Notice {
    Dump(Warning),
    Slow(Shortage),
    IndexNotKept {
        folder: String,
        cause: String,
    },
    IndexOverLimit {
        folder: String,
        limit: u64,
    },
    /// A report that `diff` reads was not saved as a baseline.
    NoHolders {
        file: String,
    },
    /// The dumps of a series are not given oldest first.
    OutOfOrder {
        given_first: String,
        older: String,
    },
    /// A pattern for the user's own code.
    OwnFitsNothing(String),
    /// The account of the process that lies beside a dump cannot be used.
    Account(AccountProblem),
}

impl fmt::Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dump(warning) => warning.fmt(out),
            Self::Slow(Shortage { needed, spare }) => write!(
                out,
                "this run will be slow: it needs about {} of memory and {} can be spared, so it uses files in {}",
                text::bytes(*needed),
                text::bytes(*spare),
                os::scratch_folder().display()
            ),
            Self::IndexNotKept { folder, cause } => {
                write!(out, "the index is not kept in {folder} ({cause}), so the next run starts again")
            }
            Self::IndexOverLimit { folder, limit } => {
                let cause = format!("it is larger than the cache's limit, {}", text::bytes(*limit));
                Self::IndexNotKept { folder: folder.clone(), cause }.fmt(out)
            }
            Self::OutOfOrder { given_first, older } => {
                write!(
                    out,
                    "{older} was taken before {given_first}, so growth shows as shrinking; give the oldest first"
                )
            }
            Self::OwnFitsNothing(pattern) => write!(out, "`{pattern}` fits no code in this dump"),
            Self::Account(problem) => write!(out, "its process file is left out, because {problem}"),
            Self::NoHolders { file } => write!(out, "the report of {file} has no holders, so only types are compared"),
        }
    }
}

/// How a front end speaks to its own user.
#[derive(Clone)]
pub struct Wording {
    /// The default names no setting.
    pub notice: fn(&Notice) -> String,
    /// The options with which a dump was opened, for a command that the front end prints.
    pub option_words: Vec<String>,
}

impl Wording {
    pub(crate) fn of(&self, notice: &Notice) -> String {
        (self.notice)(notice)
    }

    pub(crate) fn of_warnings(&self, warnings: &[Warning]) -> Vec<String> {
        warnings.iter().map(|warning| self.of(&Notice::Dump(warning.clone()))).collect()
    }
}

impl Default for Wording {
    fn default() -> Self {
        Self { notice: Notice::to_string, option_words: Vec::new() }
    }
}
