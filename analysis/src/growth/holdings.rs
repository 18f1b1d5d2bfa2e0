//! How much of the heap lies beyond each field of the user's own code.
//!
//! Each object counts towards the fields on its shortest path. Dominators would credit no field with what has two
//! owners, and addresses mean nothing in another dump, but the names on a path are the same in each.

use heapdom_graph::Idx;
use rustc_hash::FxHashMap;

use super::{Holding, stable};
use crate::paths::{BranchId, Hop, Merged};
use crate::{Amount, Analysis, View};

/// Keeps a baseline small.
const MOST_HOLDERS: usize = 400;
/// How many steps a path goes on beyond its holder.
const STEPS_BEYOND: usize = 2;

pub(super) fn find(analysis: &Analysis) -> Vec<Holding> {
    let view = View::new(analysis);
    let merged = Merged::new(&view, analysis.tree.preorder().iter().copied());
    let totals = merged.totals(analysis.tree.preorder()[1..].iter().map(|&node| (node, analysis.heap.shallow(node))));
    let hop = |id: BranchId| merged.branches[id.index()].hop.as_ref();
    let ids = || (1..merged.branches.len()).map(BranchId::new);
    let mut heaviest_child = vec![None::<BranchId>; totals.len()];
    for id in ids() {
        let heaviest = &mut heaviest_child[merged.branches[id.index()].parent.index()];
        *heaviest = heaviest.filter(|other| totals[other.index()].bytes >= totals[id.index()].bytes).or(Some(id));
    }

    // A collection that no field of the user's holds, such as a thread's locals, stands for itself.
    let is_holder = |id: BranchId| {
        let is_free_standing = || {
            matches!(hop(id), Some(Hop::Collection(_) | Hop::Listeners(_) | Hop::Elements(_)))
                && merged.lineage(id).all(|id| !merged.branches[id.index()].is_editable)
        };
        merged.branches[id.index()].is_editable || is_free_standing()
    };
    let name_of = |id: BranchId| {
        let type_name = |id: &heapdom_parsers::TypeId| &analysis.heap.type_info(*id).name;
        let text = |id: BranchId| hop(id).map(|hop| analysis.hop_text(hop, None));
        let name = match hop(id) {
            Some(Hop::Static(class, field) | Hop::Field(class, field)) => format!("{}.{field}", type_name(class)),
            _ if merged.branches[id.index()].is_editable => text(id).unwrap_or_default(),
            _ => [text(merged.branches[id.index()].parent), text(id)]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(" -> "),
        };
        stable(&name).into_owned()
    };

    // By hop first: there can be a million branches, and a name is costly.
    let mut by_hop = FxHashMap::<(Option<&Hop<'_>>, Option<&Hop<'_>>), Tally>::default();
    for id in ids().filter(|&id| is_holder(id) && merged.lineage(id).skip(1).all(|above| hop(above) != hop(id))) {
        let branch = &merged.branches[id.index()];
        let key = (hop(id), hop(branch.parent).filter(|_| !branch.is_editable));
        by_hop.entry(key).or_default().add(Tally {
            amount: totals[id.index()],
            references: branch.references,
            heaviest: (totals[id.index()].bytes, id),
        });
    }
    let mut by_name = std::collections::BTreeMap::<String, Tally>::new();
    by_hop.into_values().for_each(|tally| by_name.entry(name_of(tally.heaviest.1)).or_default().add(tally));
    let mut ranked: Vec<(String, Tally)> = by_name.into_iter().collect();
    ranked.sort_by_key(|(_, tally)| std::cmp::Reverse(tally.amount.bytes));

    let describe = |(name, Tally { amount, references, heaviest: (_, id) }): (String, Tally)| {
        let mut lineage: Vec<BranchId> = merged.lineage(id).collect();
        lineage.reverse();
        let above =
            lineage.iter().filter(|&&other| other != id && is_holder(other)).map(|&other| name_of(other)).collect();
        let anchor = lineage.iter().rposition(|&id| matches!(hop(id), Some(Hop::Static(..) | Hop::Global(_))));
        let anchor = anchor.or(lineage.iter().position(|&id| matches!(hop(id), Some(Hop::Variable(_))))).unwrap_or(0);
        let beyond =
            std::iter::successors(heaviest_child[id.index()], |child| heaviest_child[child.index()]).take(STEPS_BEYOND);
        let steps = lineage[anchor..].iter().copied().chain(beyond).filter_map(hop);
        let path = steps.map(|hop| stable(&analysis.hop_text(hop, None)).into_owned()).collect();
        Holding { name, references, objects: amount.objects, bytes: amount.bytes, above, path }
    };
    ranked.into_iter().take(MOST_HOLDERS).map(describe).collect()
}

#[derive(Default)]
struct Tally {
    amount: Amount,
    references: u64,
    /// The bytes and the id of its largest branch.
    heaviest: (u64, BranchId),
}

impl Tally {
    fn add(&mut self, other: Self) {
        self.amount += other.amount;
        self.references += other.references;
        self.heaviest = self.heaviest.max(other.heaviest);
    }
}
