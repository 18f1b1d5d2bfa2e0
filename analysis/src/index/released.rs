//! What weak references let go once cuts have freed their referents, such as the values of a `WeakHashMap`.
//!
//! This takes a collection for each step: the key goes first, and then the map drops the value. So a value that refers
//! to its own key keeps it, unlike in the [weak maps](super::weak_maps) of a script.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::Idx;

use super::Index;

/// A value may hold the key of another entry, and so on. More collections than this do not count as "freed by the cut".
pub(crate) const MAX_COLLECTIONS: usize = 4;

pub(super) struct Releaser {
    reference: NodeId,
    referent: NodeId,
    field: &'static str,
}

impl Index {
    /// The edges that are dropped once the objects that pass `is_freed` are gone, but for those whose target is gone too.
    pub(crate) fn released_edges(&self, is_freed: impl Fn(NodeId) -> bool) -> Vec<EdgeId> {
        let edge_of = |&Releaser { reference, referent, field }: &Releaser| {
            if !is_freed(referent) || is_freed(reference) {
                return None;
            }
            let value = self.heap.value(reference, field)?;
            if is_freed(value.object()?) { None } else { value.edge() }
        };
        let mut edges: Vec<EdgeId> =
            self.releasers.get_or_init(|| self.find_releasers()).iter().filter_map(edge_of).collect();
        edges.sort_unstable();
        edges
    }

    fn find_releasers(&self) -> Vec<Releaser> {
        let heap = &self.heap;
        let fields: Vec<Option<&str>> = heap.types().map(|(id, _)| heap.released_field(id)).collect();
        let mut releasers = Vec::new();
        if fields.iter().all(Option::is_none) {
            return releasers;
        }
        for &[reference, referent] in heap.weak_references() {
            if let Some(field) = fields[heap.type_id(reference).index()]
                && self.tree.reaches(reference)
                && self.tree.reaches(referent)
            {
                releasers.push(Releaser { reference, referent, field });
            }
        }
        releasers
    }
}
