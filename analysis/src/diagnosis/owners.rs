//! Memory by library. An object of the runtime, such as a string, counts for the nearest library that dominates it.

use heapdom_graph::{NodeId, Position};
use heapdom_storage::Idx;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::retention::View;
use crate::runtime::Owner;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct OwnerShare {
    /// A jar, a package, the runtime, `your code`, or a fixed cost such as `indexes of jars`.
    pub name: String,
    pub owner: Owner,
    /// Whether every user of that library or runtime pays for it.
    pub fixed: bool,
    pub bytes: u64,
}

/// The most bytes first. They add up to the live heap.
pub(super) fn find(view: &View<'_>) -> Vec<OwnerShare> {
    let (heap, index) = (view.heap, view.index);
    let (mut shares, mut places) = (Vec::<OwnerShare>::new(), FxHashMap::default());
    let mut share_of = |id| {
        let (origin, fixed) = (view.runtime.origins.origin(id), view.rules.fixed_cost(id));
        let name = fixed.unwrap_or(&origin.name);
        let place = *places.entry(name).or_insert(shares.len());
        if place == shares.len() {
            shares.push(OwnerShare { name: name.to_owned(), owner: origin.owner, fixed: fixed.is_some(), bytes: 0 });
        }
        (place as u32, origin.owner == Owner::Runtime && fixed.is_none())
    };
    // By type: its share, and whether its objects count for their dominator's instead.
    let by_type: Vec<(u32, bool)> = heap.types().map(|(id, _)| share_of(id)).collect();

    let passes_on: Vec<bool> = shares.iter().map(|share| share.owner != Owner::Runtime || share.fixed).collect();

    // Class objects have the root's type, and count for the classes that they stand for.
    let class = heap.type_id(NodeId::ROOT);
    let outermost = by_type[view.rules.code_of(NodeId::ROOT).index()].0;
    let may_tell = index.types_where(|id| id == class || by_type[id.index()] != (outermost, true));
    let telling = index.positions_with(&may_tell, 1..index.tree.reached());

    // Each entry is the end of a subtree, and the share that it counts for.
    let mut open = vec![(index.tree.reached(), outermost)];
    let mut counted = 0;
    let mut count_up_to = |end: usize, share: u32| {
        shares[share as usize].bytes += index.retained.within(std::mem::replace(&mut counted, end)..end);
    };
    for at in telling {
        let id = index.type_at.get(at);
        let (share, is_inherited) =
            by_type[if id == class { view.rules.code_of(index.tree.node(at)) } else { id }.index()];
        let at = at.index();
        if is_inherited && share == outermost {
            continue;
        }
        while let Some((end, share)) = open.pop_if(|(end, _)| *end <= at) {
            count_up_to(end, share);
        }
        let around = open[open.len() - 1].1;
        // One part of the runtime does not inherit from another, as the browser would from the engine.
        if around != share && !(is_inherited && passes_on[around as usize]) {
            count_up_to(at, around);
            open.push((index.tree.end(Position::new(at)).index(), share));
        }
    }
    while let Some((end, share)) = open.pop() {
        count_up_to(end, share);
    }
    shares.retain(|share| share.bytes > 0);
    shares.sort_by(|one, other| (other.bytes, &one.name).cmp(&(one.bytes, &other.name)));
    shares
}
