//! Can I trust this dominator tree? It is checked against a certificate, and the retained sizes against their parts.

use heapdom_graph::{LowHighOrder, NodeId, Rejection, SpanningTrees};
use heapdom_storage::Column;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use super::cut::Cuts;
use crate::common::Error;
use crate::retention::View;

pub struct VerifyRequest {
    /// To be made first, so that the updated tree is checked.
    pub cuts: Cuts,
}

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

impl Question for VerifyRequest {
    type Answer = Verification;

    fn answer(self, view: &View<'_>) -> Result<Verification, Error> {
        Ok(view.with_more_cuts(self.cuts.resolve(view.names)?, verify))
    }
}

fn verify(view: &View<'_>) -> Verification {
    let graph = view.flow().forward;
    let failure = first_failure(view);
    let live = || graph.all.node_ids().filter(|&node| view.is_live(node));
    Verification {
        certified: failure.is_none(),
        cuts: view.cuts().into_iter().map(|cut| cut.reference).collect(),
        live_objects: live().count() as u64 - 1,
        references: live().map(|node| graph.of(node).filter(|&target| target != NodeId::ROOT).count() as u64).sum(),
        failure,
    }
}

fn first_failure(view: &View<'_>) -> Option<String> {
    let flow = view.flow();
    let id = |node| view.names.id(node);
    let order = LowHighOrder::new(&SpanningTrees::new(flow.joins()));
    Some(match heapdom_graph::check(flow.forward, |node| view.dominator(node), |node| order.rank(node)) {
        Ok(()) => format!("the retained size of {} is not the sum of its parts", id(wrong_sum(view)?)),
        Err(Rejection::WrongMembership(node)) => format!("the tree is wrong about whether {} is live", id(node)),
        Err(Rejection::Unrooted(node)) => format!("the dominators of {} do not lead to the root", id(node)),
        Err(Rejection::Bypassed { source, target }) => {
            format!("the reference from {} to {} bypasses its dominator", id(source), id(target))
        }
        Err(Rejection::Unproven(node)) => format!("{} may have a nearer dominator", id(node)),
    })
}

/// The first object whose retained size is not its own size plus its children's retained sizes.
fn wrong_sum(view: &View<'_>) -> Option<NodeId> {
    let own_size = |node| if view.is_live(node) { view.heap.shallow(node) } else { 0 };
    let mut sums = Column::from_fn(view.heap.graph().nodes(), own_size);
    for node in view.heap.objects() {
        if let Some(above) = view.dominator(node) {
            sums[above] += view.retained(node);
        }
    }
    sums.indices().find(|&node| sums[node] != view.retained(node))
}
