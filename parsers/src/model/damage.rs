//! What is wrong with a dump that can still be used.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Warning {
    /// The file holds so many dumps, and none was chosen.
    SeveralDumps(usize),
    Obfuscated,
    Other(String),
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SeveralDumps(count) => write!(out, "the file holds {count} dumps; the first is used"),
            Self::Obfuscated => out.write_str("the program's code looks obfuscated"),
            Self::Other(text) => out.write_str(text),
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Damage {
    /// Whether some of the heap may be missing.
    pub(crate) partial: bool,
    pub(crate) warnings: Vec<Warning>,
}

impl Damage {
    pub(crate) fn warn(&mut self, warning: String) {
        self.warnings.push(Warning::Other(warning));
    }

    /// Warns of something that has cost part of the heap.
    pub(crate) fn warn_of_loss(&mut self, warning: String) {
        self.partial = true;
        self.warn(warning);
    }
}
