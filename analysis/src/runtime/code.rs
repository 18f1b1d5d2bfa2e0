//! What the program's code on disk says of some objects. A runtime puts them into the words of its language, and the
//! crate `heapdom-code` does the reading.

use std::path::PathBuf;

use heapdom_code::{Findings, Limit, Line, Reach};
use heapdom_graph::NodeId;
use heapdom_parsers::{RawFrame, Slot, TypeId, Value};

use crate::knowledge::RegistryRule;

/// Objects that pile up, and the way to them.
pub(crate) struct Lead<'a> {
    /// From where a reader would start, to the container. Without a container, to one of the objects.
    pub(crate) steps: Vec<LeadStep<'a>>,
    /// The step through the field that a reader would call the holder.
    pub(crate) holding: Option<usize>,
    pub(crate) end: LeadEnd,
    /// Whether the container lets go of an entry only if it is told to, which a weak map does not.
    pub(crate) is_plain: bool,
    /// One of the objects as its holder has it, and then what that only wraps.
    pub(crate) entries: Vec<NodeId>,
    /// One object of each function or class that they all keep.
    pub(crate) kept: Vec<NodeId>,
    pub(crate) rule: Option<&'a RegistryRule>,
}

/// What the last step leads to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LeadEnd {
    Container,
    /// One of the objects, which a field holds.
    Object,
    /// Something that no line has added, such as a thread or one large object.
    Other,
}

pub(crate) struct LeadStep<'a> {
    pub(crate) source: NodeId,
    pub(crate) slot: Option<Slot<'a>>,
    pub(crate) object: NodeId,
    pub(crate) is_users_field: bool,
    /// Whether the object has entries that the code looks up, as a map or a thread-local has.
    pub(crate) is_container: bool,
    pub(crate) is_chain: bool,
}

pub(crate) trait Code: Send + Sync {
    fn find_lines(&self, lead: &Lead<'_>, reach: Reach) -> Findings;

    /// A check of the container's size beside each line that adds to it.
    fn limit(&self, lead: &Lead<'_>) -> Option<Limit>;

    /// The file that should have the holder's code, and is not what ran.
    fn other_build(&self, lead: &Lead<'_>) -> Option<PathBuf>;

    /// `None` for a frame of the runtime's own code.
    fn line_of(&self, frame: &RawFrame) -> Option<Line>;

    /// Whether the code is there, and only constructors set this field, which now has this value.
    fn is_set_only_at_first(&self, _declarer: TypeId, _field: &str, _value: Value) -> bool {
        false
    }

    /// If none of the living closures of a scope mentions one of its variables, the line of a function that does.
    fn only_capturer(&self, _scope: NodeId, _variable: &str) -> Option<Line> {
        None
    }

    /// The files that were missing or of another build, beside those that the parser has consulted.
    fn unusable_files(&self) -> Vec<PathBuf> {
        Vec::new()
    }
}

impl Lead<'_> {
    /// How many containers lie between a step and the next one that has a name, or else the container that grows.
    pub(super) fn depth_after(&self, step: usize) -> usize {
        let onward = self.steps[step..].windows(2);
        onward.take_while(|pair| pair[1].name().is_none()).filter(|pair| pair[0].is_container).count()
    }

    pub(super) fn is_filled(&self) -> bool {
        self.end != LeadEnd::Other
    }

    /// Whether setting the field of a step is what adds, as it is for the head of a chain.
    pub(super) fn is_replaced(&self, step: usize) -> bool {
        self.steps[step..].iter().skip(1).all(|later| later.name().is_none() && !later.is_container)
            && (self.end == LeadEnd::Object || self.steps[step..].iter().any(|it| it.is_chain))
    }
}

impl LeadStep<'_> {
    pub(super) fn name(&self) -> Option<&str> {
        self.slot.as_ref()?.name()
    }
}
