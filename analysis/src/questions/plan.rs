//! What must I clear to free this?

use heapdom_graph::{EdgeId, Lost, NodeId};
use heapdom_storage::Bits;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use super::cut::Freed;
use crate::common::{Error, text};
use crate::diagnosis::{self, Suspect};
use crate::names::{Reference, ReferenceName, Target};
use crate::retention::holders::Holders;
use crate::retention::what_if::WhatIf;
use crate::retention::{RetentionPath, View};

/// A plan with more fields than this would help nobody. Each field also costs a search.
const MAX_FIELDS: usize = 64;

/// The plan comes on top of the cuts that the view has.
pub struct PlanRequest {
    pub target: Target,
}

#[derive(Serialize, JsonSchema)]
pub struct Plan {
    pub target: String,
    /// How many live objects the target has, and how many of them the cuts free.
    pub target_objects: u64,
    pub target_objects_freed: u64,
    /// The fields to clear. Without any one of them, less of the target is freed.
    pub cuts: Vec<ReferenceName>,
    /// All that applying the cuts frees.
    pub freed: Freed,
    /// One for each cut, and then the ways in which the rest of the target is held.
    pub ways: Vec<RetentionPath>,
    /// Why some of the target cannot be freed.
    pub reason: Option<String>,
    /// How many of the target's objects the cuts leave held only softly, so that they go when memory is short.
    pub target_objects_softly_held: u64,
    /// What `analyze` says of the target. If clearing fields is not enough, also any smaller container that holds it.
    pub suspects: Vec<Suspect>,
}

impl Question for PlanRequest {
    type Answer = Plan;

    fn answer(self, view: &View<'_>) -> Result<Plan, Error> {
        let (target, tree) = (view.names.objects_of(self.target)?, &view.index.tree);
        let live: Vec<NodeId> = target.nodes().filter(|&node| view.is_live(node)).collect();
        let holders = Holders::of(view, &live);
        let mut fields = holders.ranked();
        let untried = fields.len().saturating_sub(MAX_FIELDS);
        fields.truncate(MAX_FIELDS);

        // Group 0 is the cuts that are already made. Each field follows, and last the soft references.
        let references: Vec<Reference> = fields.iter().map(|field| view.names.reference(field)).collect();
        let made: Vec<EdgeId> = view.cut_edges().collect();
        let groups = [&made[..]].into_iter().chain(references.iter().map(|reference| &reference.edges[..]));
        let soft = holders.soft_edges(view);
        let what_if = WhatIf::new(view.index, groups.chain([&soft[..]]).collect());
        let lost_with = |chosen: &[bool]| what_if.lost(|group| group == 0 || chosen.get(group - 1) != Some(&false));
        let freed_of_target = |lost: &Lost| live.iter().filter(|&&node| lost.contains(tree.position(node))).count();

        // Try to do without each field. Those with the most references are tried first, as clearing them disturbs most.
        let mut chosen = vec![true; fields.len()];
        let goal = freed_of_target(&lost_with(&chosen));
        for index in 0..chosen.len() {
            chosen[index] = false;
            chosen[index] = freed_of_target(&lost_with(&chosen)) < goal;
        }
        let lost = lost_with(&[&chosen[..], &[false]].concat());

        let path_through = |index: usize| {
            let alone = what_if.freed(|group| group == 0 || group == index + 1);
            RetentionPath { frees: Some(alone.bytes - view.freed_bytes()), ..holders.path_through(view, fields[index]) }
        };
        let mut ways: Vec<RetentionPath> = (0..chosen.len()).filter(|&index| chosen[index]).map(path_through).collect();
        ways.sort_by_cached_key(|way| way.holder.as_ref().map(|holder| holder.name.clone()));
        let cuts = ways.iter().filter_map(|way| way.holder.clone()).collect();
        let (all, freed) = (live.len() as u64, freed_of_target(&lost) as u64);
        let mut suspects = if view.has_cuts() { Vec::new() } else { diagnosis::suspects_with(view, &live) };
        if goal < live.len() {
            ways.extend(holders.other_paths(view));
            if suspects.is_empty() && !view.has_cuts() {
                suspects = diagnosis::for_objects(view, &live);
                suspects.retain(|suspect| !suspect.fix.cuts.is_empty());
            }
        }
        Ok(Plan {
            target: target.name,
            target_objects: all,
            target_objects_freed: freed,
            cuts,
            freed: Freed::new(
                view,
                &Bits::from_fn(view.flow().nodes(), |node| view.is_live(node) && lost.contains(tree.position(node))),
            ),
            ways,
            reason: why_not_all(all, goal as u64, untried),
            target_objects_softly_held: goal as u64 - freed,
            suspects,
        })
    }
}

fn why_not_all(all: u64, freed: u64, untried_fields: usize) -> Option<String> {
    let left = text::counted(all - freed, "object");
    if all == 0 {
        Some("nothing of it is live, so the collector frees it as it is".to_owned())
    } else if freed == all {
        None
    } else if untried_fields > 0 {
        Some(format!(
            "{left} would stay: they are spread over {untried_fields} more fields than the {MAX_FIELDS} tried; \
             plan for a narrower target"
        ))
    } else {
        Some(format!("{left} would stay, held without any field of your own code"))
    }
}
