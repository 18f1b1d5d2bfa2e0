//! What the code says of a container, and the choice of the few lines that are offered.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const MAX_LINES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "LineRole")]
pub enum Role {
    /// It puts an entry into the container.
    Adds,
    /// It calls code that does.
    Calls,
    /// It makes the entries, or an object that each keeps.
    Creates,
    Removes,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Line {
    pub role: Role,
    /// A script's path, or a class's source file under the folders of its package.
    pub file: String,
    /// From 1.
    pub line: u32,
    /// Empty at the top level of a script, and in a function that has no name.
    pub function: String,
    /// Whether it is in the user's own code.
    pub own: bool,
}

impl Line {
    pub fn is_at(&self, other: &Self) -> bool {
        self.file == other.file && self.line == other.line
    }
}

/// How much code a search reads.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// The holder's own code, and the user's next to that.
    Near,
    /// All of the user's code too, and the libraries that lie between that and the entries.
    Far,
}

#[derive(Default)]
pub struct Findings {
    /// The likeliest first.
    pub lines: Vec<Line>,
    pub removal: Removal,
}

#[derive(Debug, Default, PartialEq)]
pub enum Removal {
    /// Some code removes entries, or code that was not read may.
    #[default]
    Possible,
    /// No code removes an entry.
    Never,
    /// This method would, and none of the user's code calls it.
    NotCalled(String),
}

/// A check of the container's size, which keeps it from growing.
pub struct Limit {
    pub line: Line,
    /// What the size is compared with, if that is a constant.
    pub entries: Option<u64>,
}

/// How likely a line is the one to change. Only the order of these figures matters.
pub(crate) mod weight {
    pub(crate) const ADDS: i32 = 100;
    /// A rule names the call, or it is given what the container is seen to hold.
    pub(crate) const KNOWN_CALL: i32 = 88;
    /// Calls lead from it to a line that adds. Each call between them takes one `STEP` off.
    pub(crate) const LEADS_THERE: i32 = 72;
    pub(crate) const STEP: i32 = 4;
    /// The call is on the very object that has the container.
    pub(crate) const ON_THE_PATH: i32 = 12;
    pub(crate) const CREATES: i32 = 62;
    /// It is the only thing that the user's code does with the object that has the container.
    pub(crate) const ONLY_USE: i32 = 55;
    /// Of several lines in a library that add, it is one that the user's calls lead to.
    pub(crate) const REACHED: i32 = 10;
    /// A constructor, or the top level of a script, mostly runs once.
    pub(crate) const RUNS_ONCE: i32 = -35;
    /// It adds to a map, and the entries are in the lists inside that, or the other way round.
    pub(crate) const OTHER_LEVEL: i32 = -25;
    /// It adds to an object that wraps the container, or that only has the same name.
    pub(crate) const INEXACT: i32 = -8;

    /// A line that weighs less is not offered, and neither is one that is so far behind the best.
    pub(super) const LEAST: i32 = 45;
    pub(super) const MAX_BEHIND: i32 = 12;
}

/// The lines that a search has found.
#[derive(Default)]
pub(crate) struct Candidates {
    weighed: Vec<(i32, Line)>,
    removing: Vec<Line>,
}

impl Candidates {
    pub(crate) fn add(&mut self, weight: i32, line: Option<Line>) {
        match line {
            Some(line) if line.role == Role::Removes => self.removing.push(line),
            Some(line) => self.weighed.push((weight, line)),
            None => {}
        }
    }

    /// The user's own lines come first. A library's line that adds keeps a place, since the fault may be the library's.
    pub(crate) fn into_lines(mut self) -> Vec<Line> {
        self.weighed.sort_by_cached_key(|(weight, line)| (Reverse(*weight), line.file.clone(), line.line));
        let (own, of_libraries): (Vec<_>, Vec<_>) = self.weighed.into_iter().partition(|(_, line)| line.own);
        let mut lines = best_of(own);
        let of_libraries = best_of(of_libraries);
        lines.truncate(MAX_LINES - of_libraries.len().min(1));
        let room_for_libraries = if lines.is_empty() { MAX_LINES } else { 1 };
        lines.extend(of_libraries.into_iter().take(room_for_libraries));

        // Of many lines that remove, any one would only mislead.
        self.removing.dedup();
        if let [removes] = &self.removing[..]
            && (1..MAX_LINES).contains(&lines.len())
            && (removes.own || lines.iter().any(|line| line.file == removes.file))
        {
            lines.push(removes.clone());
        }
        lines
    }
}

/// `weighed` has the heaviest first.
fn best_of(weighed: Vec<(i32, Line)>) -> Vec<Line> {
    let best = weighed.first().map_or(0, |(weight, _)| *weight);
    // Among many calls that are equally likely, any three would be a guess.
    let as_good = weighed.iter().take_while(|(weight, line)| *weight == best && line.role != Role::Adds);
    if FxHashSet::from_iter(as_good.map(|(_, line)| (&line.file, line.line))).len() > MAX_LINES {
        return Vec::new();
    }
    let least = weight::LEAST.max(best - weight::MAX_BEHIND);
    let mut lines = Vec::<Line>::new();
    for (_, line) in weighed.into_iter().filter(|(weight, _)| *weight >= least) {
        if lines.len() < MAX_LINES && !lines.iter().any(|other| other.is_at(&line)) {
            lines.push(line);
        }
    }
    lines
}
