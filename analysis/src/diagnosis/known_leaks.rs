//! Leaks that the runtime recognises by their shape, with their sizes and paths.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use schemars::JsonSchema;
use serde::Serialize;

use crate::common::Values;
use crate::retention::{RootPath, View, routes};
use crate::runtime::{LeakShape, LeakedObjects};

/// Healthy programs have a little memory outside the heap too.
const MIN_NATIVE_BYTES: u64 = 4 << 20;

#[derive(Serialize, JsonSchema)]
pub struct Finding {
    pub shape: LeakShape,
    pub objects: u64,
    /// What they retain. For direct buffers, their native bytes.
    pub bytes: u64,
    /// Why this is a leak, and what to do.
    pub reason: String,
    /// To the largest of them.
    pub path: Option<RootPath>,
}

/// Largest first.
pub(crate) fn known_leaks(view: &View<'_>) -> Vec<Finding> {
    let mut findings = Vec::from_iter(finalizer_backlog(view));
    for (shape, objects) in view.runtime.known_leaks(&|node| view.retained(node)) {
        findings.extend(match objects {
            LeakedObjects::OnHeap(nodes) => finding(view, shape, &view.retained_once(nodes)),
            LeakedObjects::Native(mut owners) => {
                owners.retain(|&(node, _)| view.is_live(node));
                finding(view, shape, &owners).filter(|finding| finding.bytes >= MIN_NATIVE_BYTES)
            }
        });
    }
    findings.sort_by_key(|finding| (Reverse(finding.bytes), finding.shape));
    findings
}

fn finding(view: &View<'_>, shape: LeakShape, sized: &[(NodeId, u64)]) -> Option<Finding> {
    let &(largest, _) = sized.iter().min_by_key(|&&(node, bytes)| (Reverse(bytes), node))?;
    Some(Finding {
        shape,
        objects: sized.len() as u64,
        bytes: sized.iter().fold(0u64, |sum, (_, bytes)| sum.saturating_add(*bytes)),
        reason: shape.reason().to_owned(),
        path: RootPath::to(view, largest),
    })
}

/// The objects are dead already, so no cut changes this.
pub(super) fn finalizer_backlog(view: &View<'_>) -> Option<Finding> {
    let backlog = view.runtime.finalizer_backlog()?;
    let (uncut, shape) = (View::new(view.names, Values::Hidden), LeakShape::FinalizerBacklog);
    let route = routes::preferred(&uncut, backlog.queue).zip(backlog.first);
    Some(Finding {
        shape,
        objects: backlog.waiting,
        bytes: backlog.bytes,
        reason: shape.reason().to_owned(),
        path: route.map(|(to_queue, first)| RootPath::along(&uncut, &[&to_queue[..], &first].concat())),
    })
}
