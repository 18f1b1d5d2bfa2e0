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
    let heap = view.heap;
    let index = view.index;
    let (mut shares, by_type) = empty_shares(view);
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
        shares[share as usize].bytes += index.retained.within(counted..end);
        counted = end;
    };
    for at in telling {
        let id = index.type_at.get(at);
        let code = if id == class { view.rules.code_of(index.tree.node(at)) } else { id };
        let (share, is_inherited) = by_type[code.index()];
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

/// One share for each library and each fixed cost. For each type it also returns the number of its share, and whether its
/// objects count for their dominator's share instead.
fn empty_shares(view: &View<'_>) -> (Vec<OwnerShare>, Vec<(u32, bool)>) {
    let mut shares = Vec::new();
    let mut numbers = FxHashMap::default();
    let mut by_type = Vec::new();
    for (id, _) in view.heap.types() {
        let origin = view.runtime.origins.origin(id);
        let fixed = view.rules.fixed_cost(id);
        let name = fixed.unwrap_or(&origin.name);
        let number = *numbers.entry(name).or_insert(shares.len());
        if number == shares.len() {
            shares.push(OwnerShare { name: name.to_owned(), owner: origin.owner, fixed: fixed.is_some(), bytes: 0 });
        }
        by_type.push((number as u32, origin.owner == Owner::Runtime && fixed.is_none()));
    }
    (shares, by_type)
}
