//! Why a dump could not be read. Each message names the cause and a next step.

use std::io;

use super::Rules;

#[derive(Debug, thiserror::Error)]
#[error("{file}: {problem}")]
pub struct Error {
    pub file: String,
    pub problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error("{0}; check the path and its permissions")]
    Unreadable(#[from] io::Error),
    #[error("this is {what}, not a heap dump that heapdom can read; {advice}")]
    WrongFile { what: String, advice: &'static str },
    #[error("{what} at offset {offset:#x}; {advice}")]
    Damaged { what: String, offset: usize, advice: &'static str },
    #[error("it has more than {limit} {what}, which is heapdom's limit")]
    OverLimit { what: &'static str, limit: u64 },
    #[error("cannot unpack it into {folder} ({cause}); set TMPDIR to a folder with more room")]
    NoScratchSpace { folder: String, cause: String },
    #[error("the {} rules are for {made_for}", .given.name())]
    WrongRules { given: Rules, made_for: &'static str, alternative: Rules },
    #[error("a layout, and a choice among several dumps, are for HPROF dumps")]
    OptionsForHprof,
    #[error("there is no dump {wanted} in it")]
    NoSuchDump { wanted: usize, count: usize },
}

impl Problem {
    pub(crate) fn wrong_file(what: impl Into<String>, advice: &'static str) -> Self {
        Self::WrongFile { what: what.into(), advice }
    }

    pub(crate) fn damaged(what: impl Into<String>, offset: usize) -> Self {
        let advice = "compare its size and checksum with the original, and copy or take the dump again";
        Self::Damaged { what: what.into(), offset, advice }
    }

    /// Refuses a count that the graph's four-byte indices cannot hold.
    pub(crate) fn check_count(count: usize, what: &'static str) -> Result<(), Self> {
        let limit = heapdom_graph::MAX_INDEX;
        if count as u64 > limit { Err(Self::OverLimit { what, limit }) } else { Ok(()) }
    }
}
