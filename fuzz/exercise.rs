//! What the targets do with their input. An error is a fine result. A panic, a hang or a huge allocation is a find.

use std::sync::Arc;

use heapdom_parsers::{Options, Progress, Rules};

/// Parses a dump, and decodes all that can be asked of each object.
pub fn parse(bytes: &[u8], rules: Rules) {
    let progress = Progress::default();
    let Ok(dump) = heapdom_parsers::read("input", bytes, &progress) else { return };
    let Ok(heap) = heapdom_parsers::parse(Arc::new(dump), Options { rules, ..Options::default() }, &progress) else {
        return;
    };
    for node in heap.graph().node_ids() {
        let mut decoded = Vec::new();
        heap.fields(node, |field| decoded.extend(field.value.edge().zip(field.value.object())));
        let edges = heap.graph().edges_of(node).filter(|(_, target)| target.0 != 0);
        assert!(edges.eq(decoded), "the fields of {node:?} are not its edges");
        _ = (heap.text(node, 100), heap.constant(node), heap.label(node), heap.location(node), heap.array(node));
        _ = (heap.find(heap.id(node)), heap.shallow(node), heap.lineage(heap.type_id(node)).count());
    }
}
