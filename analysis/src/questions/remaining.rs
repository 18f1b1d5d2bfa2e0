//! What is in a suspect, and how much of it is left after the cuts?

use heapdom_graph::NodeId;

use super::Question;
use crate::common::Error;
use crate::diagnosis::Suspect;
use crate::retention::View;

pub struct RemainingRequest<'a> {
    pub suspect: &'a Suspect,
}

impl Question for RemainingRequest<'_> {
    /// Bytes on the heap.
    type Answer = u64;

    fn answer(self, view: &View<'_>) -> Result<u64, Error> {
        Ok(if view.has_cuts() { self.suspect.internals.region.live_bytes(view) } else { self.suspect.bytes })
    }
}

/// The objects that pile up, and none of the others of their type.
pub struct CrowdRequest<'a> {
    pub suspect: &'a Suspect,
}

impl Question for CrowdRequest<'_> {
    /// As they were before the cuts.
    type Answer = Vec<NodeId>;

    fn answer(self, view: &View<'_>) -> Result<Vec<NodeId>, Error> {
        let Suspect { internals, object, objects, .. } = self.suspect;
        let index = view.index;
        let mut members = internals.region.instances(index, |id| view.heap.type_info(id).name == object.type_name);
        // Members may own more objects of their type.
        if members.len() as u64 > *objects {
            members.sort_by_cached_key(|&node| index.tree.position(node));
            members.dedup_by(|inner, outer| index.tree.dominates(*outer, *inner));
        }
        Ok(if members.is_empty() { vec![object.node()] } else { members })
    }
}
