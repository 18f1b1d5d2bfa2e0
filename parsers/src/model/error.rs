//! Why a dump could not be read. Each message names the cause and a next step.

use std::io;

use heapdom_storage::os;

use super::{Rules, Suspicion};

#[derive(Debug, thiserror::Error)]
#[error("{file}: {problem}")]
pub struct Error {
    pub file: String,
    pub problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error("{0}{advice}", advice = advice_on(.0))]
    Unreadable(#[from] io::Error),
    #[error("this is {what}, not a heap dump that heapdom can read; {advice}")]
    WrongFile { what: String, advice: &'static str },
    #[error("{what} at offset {offset:#x}; {advice}")]
    Damaged { what: String, offset: usize, advice: &'static str },
    #[error("it has more than {limit} {what}, which is heapdom's limit")]
    OverLimit { what: &'static str, limit: u64 },
    #[error("it must be unpacked, but {why}", why = os::explain_scratch_failure(.0))]
    NoScratchSpace(io::Error),
    #[error("it changed while it was being read; wait until it is complete, and run again")]
    Changed,
    #[error(
        "it was compressed with a dictionary of over {megabytes} MiB; pipe it through `{command}` to `heapdom analyze -`"
    )]
    LargeDictionary { megabytes: u32, command: &'static str },
    #[error("{0}")]
    PartsLeftBehind(String),
    #[error("the {} way of counting is for {made_for}", .given.name())]
    WrongRules { given: Rules, made_for: &'static str, alternative: Rules },
    #[error("a layout, a mapping and a choice among several dumps, are for HPROF dumps")]
    OptionsForHprof,
    #[error("source maps are for V8 snapshots")]
    OptionsForV8,
    #[error("{file} is no usable source map: {cause}; give the .map file that the bundler wrote")]
    BadSourceMap { file: String, cause: String },
    #[error("there is no dump {wanted} in it")]
    NoSuchDump { wanted: usize, count: usize },
}

fn advice_on(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::PermissionDenied | io::ErrorKind::NotADirectory => {
            "; check the path and its permissions"
        }
        _ => "",
    }
}

impl Suspicion {
    /// What to say once the dump is known to be damaged.
    pub(crate) fn problem(&self) -> Problem {
        match self {
            Self::Mangled { what, advice } => Problem::wrong_file(*what, advice),
            Self::PartsLeftBehind { first } => Problem::PartsLeftBehind(format!(
                "the JVM stopped while dumping, and left the objects in {first} and any further parts; \
                 join them with `cat NAME NAME.p* > whole.hprof`"
            )),
        }
    }
}

impl Problem {
    /// Puts the likely cause of damage in place of its symptom.
    pub(crate) fn explained_by(self, suspicion: Option<&Suspicion>) -> Self {
        match (self, suspicion) {
            (Self::Damaged { .. } | Self::WrongFile { .. }, Some(suspicion)) => suspicion.problem(),
            (problem, _) => problem,
        }
    }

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
