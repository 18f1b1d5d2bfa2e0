//! What is said of a suspect's lines.

use std::path::Path;

use heapdom_code::{Line, Removal, Role};
use heapdom_parsers::short_location;

use crate::diagnosis::SeenStack;

const MAX_FRAMES: usize = 4;

/// A part of a sentence. A front end can make a link of a place.
pub enum Phrase<'s> {
    Words(String),
    /// With its text, such as `Cart.java:41`.
    Place(&'s Line, String),
}

/// Such as `Cart.java:41`.
pub fn place(line: &Line) -> String {
    // A class's source file is known by its name. A script keeps its package, or the folder of its `index.js`.
    format!("{}:{}", short_location(&line.file), line.line)
}

/// Such as `Added at Cart.add (Cart.java:41) or Cart.merge (Cart.java:60). Removed at Cart.clear (Cart.java:75).`
pub(in crate::diagnosis) fn phrases(lines: &[Line]) -> Vec<Phrase<'_>> {
    let mut phrases = Vec::new();
    for alike in lines.chunk_by(|one, other| (one.role, one.own) == (other.role, other.own)) {
        let space = if phrases.is_empty() { "" } else { " " };
        phrases.extend(listed(format!("{space}{} at ", verb(&alike[0])), alike, " or "));
    }
    phrases
}

/// Such as `Seen 14 times: made at Cart.add (Cart.java:41) <- Checkout.run (Checkout.java:88).` Of a library's frames,
/// only the innermost is told.
pub(in crate::diagnosis) fn stack(SeenStack { count, frames }: &SeenStack) -> Vec<Phrase<'_>> {
    let has_own = frames.iter().any(|frame| frame.own);
    let told = frames.iter().enumerate().filter(|(depth, frame)| *depth == 0 || frame.own || !has_own);
    let verb = if frames.first().is_some_and(|frame| frame.role == Role::Adds) { "added" } else { "made" };
    let times = if *count == 1 { "once".to_owned() } else { format!("{count} times") };
    listed(format!("Seen {times}: {verb} at "), told.map(|(_, frame)| frame).take(MAX_FRAMES), " <- ")
}

fn listed<'s>(start: String, lines: impl IntoIterator<Item = &'s Line>, separator: &str) -> Vec<Phrase<'s>> {
    let mut phrases = Vec::new();
    let mut before = start;
    for line in lines {
        let (open, close) = if line.function.is_empty() { ("", "") } else { (" (", ")") };
        phrases.push(Phrase::Words(format!("{before}{}{open}", line.function)));
        phrases.extend([Phrase::Place(line, place(line)), Phrase::Words(close.to_owned())]);
        before = separator.to_owned();
    }
    phrases.push(Phrase::Words(".".to_owned()));
    phrases
}

/// Such as `Added at Cart.add (Cart.java:41).`
pub fn sentence(line: &Line) -> String {
    joined(phrases(std::slice::from_ref(line)))
}

pub(in crate::diagnosis) fn joined(phrases: Vec<Phrase<'_>>) -> String {
    phrases.into_iter().map(|(Phrase::Words(text) | Phrase::Place(_, text))| text).collect()
}

fn verb(line: &Line) -> &'static str {
    match (line.role, line.own) {
        (Role::Adds, _) => "Added",
        (Role::Calls, true) => "Added by your call",
        (Role::Calls, false) => "Added by the call",
        (Role::Creates, _) => "Made",
        (Role::Removes, _) => "Removed",
    }
}

pub(in crate::diagnosis) fn removal(removal: &Removal) -> Option<String> {
    match removal {
        Removal::Possible => None,
        Removal::Never => Some("No code removes an entry.".to_owned()),
        Removal::NotCalled(method) => Some(format!("Nothing calls {method}().")),
    }
}

pub(in crate::diagnosis) fn other_build(file: &Path) -> String {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    format!("{name} on disk is not the build that ran, so none of its lines is offered.")
}
