//! The frames of a thread's stack.

use heapdom_graph::NodeId;
use heapdom_parsers::Frame;

use super::View;
use crate::runtime::Owner;

impl<'a> View<'a> {
    /// Innermost first. Empty if the object is no thread.
    fn stack(&self, thread: NodeId) -> &'a [Frame] {
        let threads = &self.heap.facts().threads;
        threads.binary_search_by_key(&thread, |it| it.object).map_or(&[], |found| &threads[found].frames)
    }

    pub(crate) fn frame(&self, thread: NodeId, depth: Option<u32>) -> Option<&'a Frame> {
        self.stack(thread).get(depth? as usize)
    }

    pub(crate) fn owner_of_frame(&self, frame: &Frame) -> Owner {
        self.runtime.threads().map_or(Owner::Runtime, |threads| threads.owner_of_method(&frame.method))
    }

    /// The innermost frame of the user's own code from a depth on, and the frame that it called.
    pub(crate) fn own_frame(&self, thread: NodeId, depth: Option<u32>) -> Option<(&'a Frame, Option<&'a Frame>)> {
        let frames = self.stack(thread);
        let at = (depth? as usize..frames.len()).find(|&at| self.owner_of_frame(&frames[at]) == Owner::Own)?;
        Some((&frames[at], at.checked_sub(1).map(|callee| &frames[callee])))
    }

    /// The outermost frame that is a library's.
    pub(crate) fn library_frame(&self, thread: NodeId) -> Option<&'a Frame> {
        self.stack(thread).iter().rfind(|frame| self.owner_of_frame(frame) == Owner::Library)
    }

    /// Such as `Cart.add (Cart.java:41)`.
    pub(crate) fn frame_text(&self, frame: &Frame) -> String {
        let method = self.names.method_name(&frame.method);
        if frame.place.contains(':') { format!("{method} ({})", frame.place) } else { method }
    }
}
