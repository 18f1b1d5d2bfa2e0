//! How the dumped process was started. This is the user's data, and may be secret.

use heapdom_graph::NodeId;
use heapdom_parsers::Heap;

/// The numbers at the start of a property such as `java.version`. Those are no secret.
pub(super) fn version_of_runtime(heap: &Heap, process: &dyn Process, property: &str) -> Option<String> {
    const MAX_LENGTH: usize = 16;
    let (_, value) = process.properties().into_iter().find(|(name, _)| name == property)?;
    let text = heap.text(value, MAX_LENGTH)?.content;
    let version = text.split(|character: char| !character.is_ascii_digit() && !"._".contains(character)).next()?;
    version.starts_with(|first: char| first.is_ascii_digit()).then(|| version.to_owned())
}

/// Each is a string, unless the dump is damaged.
pub(crate) trait Process: Send + Sync {
    /// The options that the runtime itself was given. If the dump lacks them, a sentence that says why.
    fn runtime_arguments(&self) -> Result<Vec<NodeId>, &'static str>;

    /// The program and its arguments, as one string or as several.
    fn command(&self) -> Vec<NodeId>;

    /// The name and the value of each.
    fn properties(&self) -> Vec<(String, NodeId)>;

    /// A number that is the same in all dumps of one process, and that is hard to guess without one.
    fn salt(&self) -> u64;

    /// The most that the heap may grow to, if the dump tells.
    fn heap_limit(&self) -> Option<u64>;

    /// Whether the dump tells of memory outside the heap at all.
    fn shows_native_memory(&self) -> bool;
}
