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
use crate::retention::users_fields::UsersFields;
use crate::retention::what_if::WhatIf;
use crate::retention::{FreeingField, RetentionPath, View, freeing_field};
use crate::runtime::Selector;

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
    /// The fields to clear: your own, or else one of a library. Without any one of them, less of the target is freed.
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
        let target = view.names.objects_of(self.target)?;
        let live: Vec<NodeId> = target.nodes().filter(|&node| view.is_live(node)).collect();
        let users_fields = UsersFields::of(view, &live);
        let soft = users_fields.soft_edges(view);
        let mut fields: Vec<Selector> = users_fields.ranked().into_iter().cloned().collect();
        let mut untried = fields.len().saturating_sub(MAX_FIELDS);
        fields.truncate(MAX_FIELDS);
        let mut choice = Choice::among(view, &live, fields, &soft);
        let mut ways: Vec<RetentionPath> = (choice.fields.iter())
            .map(|(field, frees)| RetentionPath { frees: Some(*frees), ..users_fields.path_through(view, field) })
            .collect();

        let mut suspects = if view.has_cuts() { Vec::new() } else { diagnosis::suspects_with(view, &live) };
        if choice.goal < live.len() && suspects.is_empty() && !view.has_cuts() {
            suspects = diagnosis::for_objects(view, &live);
            suspects.retain(|suspect| !suspect.fix.cuts.is_empty());
        }
        // A container is emptied, but what is in none may hang on one field of a library.
        let is_in_container = suspects.iter().flat_map(|it| &it.fix.cuts).any(|cut| !is_field(&cut.value));
        if 2 * choice.goal <= live.len()
            && !is_in_container
            && !view.has_cuts()
            && let Some(FreeingField { field, path, .. }) = freeing_field(view, &live)
        {
            choice = Choice::among(view, &live, vec![field], &soft);
            untried = 0;
            let describe = |(field, frees): &(Selector, u64)| RetentionPath::through(view, field, &path, *frees);
            ways = choice.fields.iter().map(describe).collect();
        }
        ways.sort_by_cached_key(|way| way.holder.as_ref().map(|holder| holder.name.clone()));
        let cuts = ways.iter().filter_map(|way| way.holder.clone()).collect();
        if choice.goal < live.len() {
            ways.extend(users_fields.other_paths(view));
        }

        let is_lost = |node| view.is_live(node) && choice.lost.contains(view.index.tree.position(node));
        let all = live.len() as u64;
        let freed = live.iter().filter(|&&node| is_lost(node)).count() as u64;
        Ok(Plan {
            target: target.name,
            target_objects: all,
            target_objects_freed: freed,
            cuts,
            freed: Freed::new(view, &Bits::from_fn(view.flow().nodes(), is_lost)),
            ways,
            reason: why_not_all(all, choice.goal as u64, untried),
            target_objects_softly_held: choice.goal as u64 - freed,
            suspects,
        })
    }
}

fn is_field(selector: &Selector) -> bool {
    !matches!(selector, Selector::Entries(..) | Selector::Threads(..))
}

/// The fewest of some fields that free as much of the target as all of them do.
struct Choice {
    /// Each with the bytes that it frees alone.
    fields: Vec<(Selector, u64)>,
    /// How many of the target's objects go, at once or when memory is short.
    goal: usize,
    /// What goes at once.
    lost: Lost,
}

impl Choice {
    /// The fields with the most references come first. `soft` has the soft references to the target.
    fn among(view: &View<'_>, target: &[NodeId], fields: Vec<Selector>, soft: &[EdgeId]) -> Self {
        // Group 0 is the cuts that are already made. Each field follows, and last the soft references.
        let references: Vec<Reference> = fields.iter().map(|field| view.names.reference(field)).collect();
        let made: Vec<EdgeId> = view.cut_edges().collect();
        let groups = [&made[..]].into_iter().chain(references.iter().map(|reference| &reference.edges[..]));
        let what_if = WhatIf::new(view.index, groups.chain([soft]).collect());
        let lost_with = |chosen: &[bool]| what_if.lost(|group| group == 0 || chosen.get(group - 1) != Some(&false));
        let freed_with = |chosen: &[bool]| {
            let lost = lost_with(chosen);
            target.iter().filter(|&&node| lost.contains(view.index.tree.position(node))).count()
        };

        // Try to do without each field. Those with the most references are tried first, as clearing them disturbs most.
        let mut chosen = vec![true; fields.len()];
        let goal = freed_with(&chosen);
        for number in 0..chosen.len() {
            chosen[number] = false;
            chosen[number] = freed_with(&chosen) < goal;
        }
        let with_bytes = |(number, field): (usize, Selector)| {
            let alone = what_if.freed(|group| group == 0 || group == number + 1);
            (field, alone.bytes - view.freed_bytes())
        };
        let fields = fields.into_iter().enumerate().filter(|&(number, _)| chosen[number]).map(with_bytes).collect();
        Self { fields, goal, lost: lost_with(&[&chosen[..], &[false]].concat()) }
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
