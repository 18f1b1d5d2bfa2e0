//! The stacks that were seen in the running process, by the suspect that they belong to.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use heapdom_code::{Line, MAX_LINES, Role};
use heapdom_parsers::{RawStack, Traced};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Suspect;
use crate::retention::View;

const MAX_STACKS: usize = 3;

/// Several stacks that reach the user's code in one line.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct SeenStack {
    /// How many were seen.
    pub count: u64,
    /// Of one of them, innermost first, without the runtime's own.
    pub frames: Vec<Line>,
}

/// The view is of the dump that the stacks belong to.
pub fn add_stacks(view: &View<'_>, suspects: &mut [Suspect], stacks: &[RawStack]) {
    for suspect in suspects {
        let mut by_line = BTreeMap::<Vec<(String, u32)>, SeenStack>::new();
        for frames in stacks.iter().filter_map(|stack| frames_for(view, suspect, stack)) {
            let adding = frames.iter().find(|frame| frame.role == Role::Adds);
            let key =
                adding.into_iter().chain(telling_line(&frames)).map(|line| (line.file.clone(), line.line)).collect();
            by_line.entry(key).or_insert(SeenStack { count: 0, frames }).count += 1;
        }
        // Large objects are sampled more often. The stack that makes those need not be the one that keeps them.
        let has_known_line = |stack: &SeenStack| {
            let mut known = suspect.lines.iter().filter(|line| line.role != Role::Removes);
            known.any(|line| stack.frames.iter().any(|frame| frame.is_at(line)))
        };
        let mut seen = Vec::from_iter(by_line.into_values());
        seen.sort_by_key(|stack| Reverse((has_known_line(stack), stack.count)));
        seen.truncate(MAX_STACKS);
        // Where objects are made says less than a line of the user's that is known to add them.
        let is_news = |line: &&Line| line.own && (line.role != Role::Creates || suspect.lines.iter().all(|it| !it.own));
        if let Some(line) = seen.first().and_then(|first| telling_line(&first.frames)).filter(is_news) {
            suspect.lines.retain(|other| !other.is_at(line));
            suspect.lines.insert(0, line.clone());
            suspect.lines.truncate(MAX_LINES);
        }
        suspect.stacks.extend(seen);
    }
}

/// `None` if the stack is of another object.
fn frames_for(view: &View<'_>, suspect: &Suspect, stack: &RawStack) -> Option<Vec<Line>> {
    let belongs = match stack.object {
        Traced::Container(_) => suspect.traceable() == Some(stack.object),
        Traced::Example(id) => {
            let node = view.heap.find(id).filter(|&node| stack.fits_type(&view.heap.type_of(node).name))?;
            suspect.traceable() == Some(stack.object) || suspect.internals.region.contains(view.index, node)
        }
    };
    if !belongs {
        return None;
    }
    let mut frames: Vec<_> = stack.frames.iter().filter_map(|it| view.runtime.code.line_of(it)).collect();
    for (depth, frame) in frames.iter_mut().enumerate() {
        frame.role = match (stack.object, depth) {
            (Traced::Container(_), 0) => Role::Adds,
            (Traced::Container(_), _) => Role::Calls,
            (Traced::Example(_), _) => Role::Creates,
        };
    }
    (!frames.is_empty()).then_some(frames)
}

fn telling_line(frames: &[Line]) -> Option<&Line> {
    frames.iter().find(|frame| frame.own).or(frames.first())
}
