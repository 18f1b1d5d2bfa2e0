//! The facts by their shape: first those that are proof, and then the signs that fall short of it.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use schemars::JsonSchema;
use serde::Serialize;

use super::facts::Fact;
use super::groups::{Group, scans};
use super::suspect::{Suspect, SuspectKind};
use super::words::reason_of_sign;
use crate::knowledge::{LeakShape, Verdict};
use crate::retention::{RootPath, View};

/// Healthy programs have a little memory outside the heap too.
const MIN_NATIVE_BYTES: u64 = 4 << 20;
/// The platform keeps small buffers in thread-locals on purpose.
const MIN_PLATFORM_THREAD_LOCAL: u64 = 256 << 10;

#[derive(Serialize, JsonSchema)]
pub struct Finding {
    pub shape: LeakShape,
    /// That of its suspect. Absent for a sign that is no proof.
    pub verdict: Option<Verdict>,
    pub objects: u64,
    /// What they retain. For direct buffers, their native bytes.
    pub bytes: u64,
    /// What was seen, and for a suspect what to do.
    pub reason: String,
    /// To one of them.
    pub path: Option<RootPath>,
}

pub(super) fn shape_of(view: &View<'_>, group: &Group<'_>, proof: &Fact<'_>) -> LeakShape {
    let is_detached = |node| view.runtime.types.is_detached(view.heap.type_id(node));
    match *proof {
        Fact::ValuesHoldKeys { .. } => LeakShape::WeakMapValueHoldsKey,
        Fact::KeepsDead { example, .. } if is_detached(example) => LeakShape::DetachedDom,
        Fact::Dead { .. } if is_detached(group.members.entries[0]) => LeakShape::DetachedDom,
        Fact::Dead { .. } | Fact::KeepsDead { .. } => {
            let of_rule = view.rules.state_rule(group.members.example).and_then(|rule| rule.shape);
            of_rule.unwrap_or(LeakShape::DeadObjects)
        }
        Fact::InRegistry { rule, .. } if rule.verdict == Some(Verdict::Leak) => LeakShape::Registry,
        _ => LeakShape::Backlog,
    }
}

/// Each kind is the largest first. What the view's cuts have freed is left out.
pub(crate) fn findings(view: &View<'_>, suspects: &[Suspect]) -> Vec<Finding> {
    let mut findings: Vec<Finding> = suspects.iter().filter_map(|suspect| of_suspect(view, suspect)).collect();
    let detached = view.index.instances(&view.index.types_where(|id| view.runtime.types.is_detached(id)));
    let mut native = Vec::from_iter(view.rules.native_memory().owners.iter().map(|&(owner, it)| (owner, it.measured)));
    native.retain(|&(owner, bytes)| bytes > 0 && view.is_live(owner));
    let signs = [
        (LeakShape::ThreadLocalOnPoolThread, view.retained_once(thread_locals_of_idle_pools(view))),
        (LeakShape::WeakMapValueHoldsKey, view.retained_once(scans::values_holding_their_keys(view))),
        (LeakShape::DetachedDom, view.retained_once(detached)),
        (LeakShape::DirectBuffers, native),
    ];
    for (shape, sized) in signs {
        let least_bytes = if shape == LeakShape::DirectBuffers { MIN_NATIVE_BYTES } else { 0 };
        if findings.iter().all(|finding| finding.shape != shape) {
            findings.extend(of_sign(view, shape, &sized).filter(|sign| sign.bytes >= least_bytes));
        }
    }
    findings.sort_by_key(|finding| (finding.verdict.is_none(), Reverse(finding.bytes), finding.shape));
    findings
}

fn of_suspect(view: &View<'_>, suspect: &Suspect) -> Option<Finding> {
    let shape = suspect.internals.shape?;
    // The objects in the finalizer's queue are dead already, so no cut changes them.
    let is_as_dumped = !view.has_cuts() || suspect.kind == SuspectKind::FinalizerBacklog;
    if !is_as_dumped && !view.is_live(suspect.object.node()) {
        return None;
    }
    Some(Finding {
        shape,
        verdict: Some(suspect.verdict),
        objects: suspect.objects,
        bytes: if is_as_dumped { suspect.bytes } else { suspect.internals.region.live_bytes(view) },
        reason: format!("{}. {}", suspect.headline, suspect.fix.advice),
        path: suspect.ways.first().map(|way| way.path.clone()),
    })
}

fn of_sign(view: &View<'_>, shape: LeakShape, sized: &[(NodeId, u64)]) -> Option<Finding> {
    let &(largest, _) = sized.iter().min_by_key(|&&(node, bytes)| (Reverse(bytes), node))?;
    Some(Finding {
        shape,
        verdict: None,
        objects: sized.len() as u64,
        bytes: sized.iter().fold(0u64, |sum, (_, bytes)| sum.saturating_add(*bytes)),
        reason: reason_of_sign(shape).to_owned(),
        path: RootPath::to(view, largest),
    })
}

fn thread_locals_of_idle_pools(view: &View<'_>) -> Vec<NodeId> {
    let Some(threads) = view.runtime.threads() else { return Vec::new() };
    let idle = view.heap.facts().threads.iter().filter(|thread| threads.is_idle_in_pool(thread));
    let mut values: Vec<NodeId> = idle.flat_map(|thread| threads.thread_locals(thread.object)).collect();
    values.retain(|&value| {
        !view.runtime.types.is_platform_type(view.heap.type_id(value))
            || view.retained(value) >= MIN_PLATFORM_THREAD_LOCAL
    });
    values
}
