//! The few fields whose clearing frees a target.

use heapdom_graph::{EdgeId, Lost};
use schemars::JsonSchema;
use serde::Serialize;

use crate::cut_report::Freed;
use crate::holders::Holders;
use crate::scenarios::Scenarios;
use crate::{Reference, Target, View, Way, text};

/// More fields than this are no plan. Each also costs a search.
const MOST_CANDIDATES: usize = 64;

#[derive(Serialize, JsonSchema)]
pub struct Plan {
    pub target: String,
    /// How many live objects the target has, and how many of them the cuts free.
    pub target_objects: u64,
    pub target_objects_freed: u64,
    /// The fields to clear. Without any one of them, less of the target is freed.
    pub cuts: Vec<String>,
    /// All that applying the cuts frees.
    pub freed: Freed,
    /// One for each cut, and then the ways in which the rest of the target is held.
    pub ways: Vec<Way>,
    /// Why some of the target cannot be freed.
    pub reason: Option<String>,
}

impl View<'_> {
    /// The plan comes on top of the cuts that are already made.
    pub fn plan(&self, target: &Target, show_values: bool) -> Plan {
        let analysis = self.analysis;
        let live: Vec<_> = target.nodes().filter(|&node| self.is_live(node)).collect();
        let holders = Holders::of(self, live.iter().copied());
        let mut places = holders.ranked();
        let too_many = places.len().checked_sub(MOST_CANDIDATES).filter(|&more| more > 0);
        places.truncate(MOST_CANDIDATES);

        let references: Vec<Reference> = places.iter().map(|place| analysis.reference(place)).collect();
        let made: Vec<EdgeId> = self.cut_edges().collect();
        let groups = [&made[..]].into_iter().chain(references.iter().map(|reference| &reference.edges[..]));
        let scenarios = Scenarios::new(analysis, groups.collect());
        let lost_with = |chosen: &[bool]| scenarios.lost(|group| group == 0 || chosen[group - 1]);
        let reached = |lost: &Lost| live.iter().filter(|&&node| lost.contains(analysis.tree.position(node))).count();

        // Try to do without each field. Those in many objects go first, as clearing them disturbs the most.
        let mut chosen = vec![true; places.len()];
        let goal = reached(&lost_with(&chosen));
        for index in 0..chosen.len() {
            chosen[index] = false;
            chosen[index] = reached(&lost_with(&chosen)) < goal;
        }
        let lost = lost_with(&chosen);

        let way = |index: usize| {
            let alone = analysis.amount_lost(&scenarios.lost(|group| group == 0 || group == index + 1));
            Way { frees: Some(alone.bytes - self.freed_bytes()), ..holders.way(self, places[index], show_values) }
        };
        let mut ways: Vec<Way> = (0..chosen.len()).filter(|&index| chosen[index]).map(way).collect();
        ways.sort_by(|a, b| a.holder.cmp(&b.holder));
        let cuts = ways.iter().filter_map(|way| way.holder.clone()).collect();
        let left = (live.len() - reached(&lost)) as u64;
        if left > 0 {
            ways.extend(holders.other_ways(self, show_values));
        }
        let reason = match too_many {
            _ if live.is_empty() => Some("nothing of it is live, so the collector frees it as it is".to_owned()),
            _ if left == 0 => None,
            Some(more) => Some(format!(
                "{} would stay: they are spread over {more} more fields than the {MOST_CANDIDATES} tried; plan for a narrower target",
                text::counted(left, "object")
            )),
            None => {
                Some(format!("{} would stay, held without any field of your own code", text::counted(left, "object")))
            }
        };
        let freed = analysis.freed(|node| self.is_live(node) && lost.contains(analysis.tree.position(node)));
        let (target_objects, target_objects_freed) = (live.len() as u64, live.len() as u64 - left);
        Plan { target: target.name.clone(), target_objects, target_objects_freed, cuts, freed, ways, reason }
    }
}
