//! Holds the dominator tree, and the retained sizes, against a certificate.

use heapdom_graph::{Column, LowHighOrder, NodeId, Rejection, SpanningTrees};
use schemars::JsonSchema;
use serde::Serialize;

use crate::View;

#[derive(Serialize, JsonSchema)]
pub struct Verification {
    /// Whether every dominator and retained size is proven right for this graph.
    pub certified: bool,
    /// The cuts that were made first.
    pub cuts: Vec<String>,
    pub live_objects: u64,
    pub references: u64,
    /// The first thing that was found wrong.
    pub failure: Option<String>,
}

impl View<'_> {
    pub fn verify(&self) -> Verification {
        let (flow, id) = (self.flow(), |node| self.analysis.id(node));
        let order = LowHighOrder::new(&SpanningTrees::new(flow));
        let failure = match heapdom_graph::check(flow.forward, |node| self.dominator(node), |node| order.rank(node)) {
            Ok(()) => {
                self.wrong_sum().map(|node| format!("the retained size of {} is not the sum of its parts", id(node)))
            }
            Err(Rejection::WrongMembership(node)) => {
                Some(format!("the tree is wrong about whether {} is live", id(node)))
            }
            Err(Rejection::Unrooted(node)) => Some(format!("the dominators of {} do not lead to the root", id(node))),
            Err(Rejection::Bypassed { source, target }) => {
                Some(format!("the reference from {} to {} bypasses its dominator", id(source), id(target)))
            }
            Err(Rejection::Unproven(node)) => Some(format!("{} may have a nearer dominator", id(node))),
        };
        let live = || flow.forward.all.node_ids().filter(|&node| self.is_live(node));
        Verification {
            certified: failure.is_none(),
            cuts: self.cuts().into_iter().map(|cut| cut.reference).collect(),
            live_objects: live().count() as u64 - 1,
            references: live()
                .map(|node| flow.forward.of(node).filter(|&target| target != NodeId::ROOT).count() as u64)
                .sum(),
            failure,
        }
    }

    /// The first object that does not retain just itself and what its children retain.
    fn wrong_sum(&self) -> Option<NodeId> {
        let heap = &self.analysis.heap;
        let mut sums =
            Column::from_fn(heap.graph().nodes(), |node| if self.is_live(node) { heap.shallow(node) } else { 0 });
        for node in heap.objects() {
            self.dominator(node).into_iter().for_each(|above| sums[above] += self.retained(node));
        }
        sums.indices().find(|&node| sums[node] != self.retained(node))
    }
}
