//! How much of the heap lies beyond each field of the user's own code.
//!
//! Each object counts towards the fields on its shortest path. Dominators would not do here, because an object with two
//! owners would count for neither. And unlike addresses, the names on a path are the same in every dump.

use std::collections::BTreeMap;

use heapdom_storage::Idx;
use rustc_hash::FxHashMap;

use super::View;
use super::merged_paths::{BranchId, MergedPaths};
use super::printed_path::hop_text;
use crate::index::Amount;
use crate::runtime::{Hop, stable_name};
use crate::stored::{HolderTotal, MAX_HOLDERS};

/// How many steps a path goes on beyond its holder.
const STEPS_BEYOND: usize = 2;

/// The largest first. The view has no cuts.
pub(crate) fn find(view: &View<'_>) -> Vec<HolderTotal> {
    let tree = HolderTree::new(view);
    let merged = &tree.merged;
    // There can be a million branches, and a name is costly. So they are added up by their hops first.
    let mut by_hop = FxHashMap::<[Option<&Hop<'_>>; 2], HolderTally>::default();
    for id in merged.ids() {
        let is_nested_in_itself = || merged.lineage(id).skip(1).any(|above| tree.hop(above) == tree.hop(id));
        if tree.is_holder(id) && !is_nested_in_itself() {
            let context = if merged[id].is_declared { None } else { tree.hop(merged[id].parent) };
            let amount = tree.totals[id.index()];
            let tally = HolderTally { amount, references: merged[id].references, heaviest: (amount.bytes, id) };
            by_hop.entry([tree.hop(id), context]).or_default().add(tally);
        }
    }
    let mut by_name = BTreeMap::<String, HolderTally>::new();
    for tally in by_hop.into_values() {
        by_name.entry(tree.name(tally.heaviest.1)).or_default().add(tally);
    }
    let mut ranked: Vec<(String, HolderTally)> = by_name.into_iter().collect();
    ranked.sort_by_key(|(_, tally)| std::cmp::Reverse(tally.amount.bytes));
    ranked.into_iter().take(MAX_HOLDERS).map(|(name, tally)| tree.describe(name, tally)).collect()
}

/// The merged paths to all live objects.
struct HolderTree<'v, 'a> {
    view: &'v View<'a>,
    merged: MergedPaths<'a>,
    /// Both by branch.
    totals: Vec<Amount>,
    heaviest_child: Vec<Option<BranchId>>,
}

impl<'v, 'a> HolderTree<'v, 'a> {
    fn new(view: &'v View<'a>) -> Self {
        let live = || view.heap.objects().filter(|&node| view.index.tree.reaches(node));
        let merged = MergedPaths::new(view, live());
        let totals = merged.totals(live().map(|node| (node, view.heap.shallow(node))));
        let mut heaviest_child = vec![None::<BranchId>; totals.len()];
        for id in merged.ids() {
            let heaviest = &mut heaviest_child[merged[id].parent.index()];
            if heaviest.is_none_or(|other| totals[other.index()].bytes < totals[id.index()].bytes) {
                *heaviest = Some(id);
            }
        }
        Self { view, merged, totals, heaviest_child }
    }

    fn hop(&self, id: BranchId) -> Option<&Hop<'a>> {
        self.merged[id].hop.as_ref()
    }

    /// A field of the user's own code is a holder. So is a collection with no such field above it, such as a local's.
    fn is_holder(&self, id: BranchId) -> bool {
        let is_collection = matches!(self.hop(id), Some(Hop::Collection(_) | Hop::Listeners(_) | Hop::Elements(_)));
        self.merged[id].is_declared || (is_collection && self.merged.lineage(id).all(|id| !self.merged[id].is_declared))
    }

    fn name(&self, id: BranchId) -> String {
        let text = |id: BranchId| self.hop(id).map(|hop| hop_text(self.view, hop, None));
        let name = match self.hop(id) {
            Some(Hop::Static(class, field) | Hop::Field(class, field)) => {
                format!("{}.{field}", self.view.heap.type_info(*class).name)
            }
            _ if self.merged[id].is_declared => text(id).unwrap_or_default(),
            _ => [text(self.merged[id].parent), text(id)].into_iter().flatten().collect::<Vec<_>>().join(" -> "),
        };
        stable_name(&name).into_owned()
    }

    fn describe(
        &self,
        name: String,
        HolderTally { amount, references, heaviest: (_, id) }: HolderTally,
    ) -> HolderTotal {
        let mut lineage: Vec<BranchId> = self.merged.lineage(id).collect();
        lineage.reverse();
        let holders_above = lineage.iter().filter(|&&other| other != id && self.is_holder(other));
        let above = holders_above.map(|&other| self.name(other)).collect();

        let last_static =
            lineage.iter().rposition(|&id| matches!(self.hop(id), Some(Hop::Static(..) | Hop::Global(_))));
        let first_variable = lineage.iter().position(|&id| matches!(self.hop(id), Some(Hop::Variable(_))));
        let start = last_static.or(first_variable).unwrap_or(0);
        let beyond = std::iter::successors(self.heaviest_child[id.index()], |child| self.heaviest_child[child.index()]);
        let hops = lineage[start..].iter().copied().chain(beyond.take(STEPS_BEYOND)).filter_map(|id| self.hop(id));
        let path = hops.map(|hop| stable_name(&hop_text(self.view, hop, None)).into_owned()).collect();
        HolderTotal { name, references, objects: amount.objects, bytes: amount.bytes, above, path }
    }
}

#[derive(Default)]
struct HolderTally {
    amount: Amount,
    references: u64,
    /// The bytes and the id of its largest branch.
    heaviest: (u64, BranchId),
}

impl HolderTally {
    fn add(&mut self, other: Self) {
        self.amount += other.amount;
        self.references += other.references;
        self.heaviest = self.heaviest.max(other.heaviest);
    }
}
