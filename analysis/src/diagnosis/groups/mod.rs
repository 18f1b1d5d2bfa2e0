//! Groups of like objects, and the ways to find them. Finding a group says nothing yet about a leak.

pub(super) mod copies;
mod cut_names;
pub(super) mod entries;
mod members;
pub(super) mod other_holders;
pub(super) mod pinned;
mod place_key;
mod rule_on_path;
pub(super) mod sampling;
pub(super) mod scans;
pub(super) mod single;
pub(super) mod store_steps;
pub(super) mod tangles;
pub(crate) mod threads;

use heapdom_graph::{EdgeId, NodeId};

use super::facts::Fact;
use super::growth::trend::Trend;
use crate::knowledge::RegistryRule;
use crate::retention::{Path, Place, Step, StepId, View};
use crate::runtime::{EntryFilter, Selector};
use crate::structure::Store;
pub(super) use members::Members;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum GroupKind {
    /// Of containers in one place.
    Entries,
    /// Objects of one type that are in no container.
    Copies,
    /// Dead objects in no container, with the references that pin them.
    Pinned,
    Threads,
    Single,
}

pub(super) struct Group<'a> {
    pub(super) kind: GroupKind,
    pub(super) members: Members,
    /// The headline names the first. Never empty.
    pub(super) holders: Vec<Holder<'a>>,
    /// All that these objects dominate belongs to the group.
    pub(super) objects: Vec<NodeId>,
    /// The samples by bytes whose paths pass a member.
    pub(super) samples: Vec<Sample<'a>>,
    pub(super) facts: Vec<Fact<'a>>,
}

/// One place that holds the members, and the cut that lets go of them.
pub(super) struct Holder<'a> {
    pub(super) place: Place<'a>,
    /// The first is the one at the place. Empty unless the members are entries.
    pub(super) stores: Vec<Store>,
    /// How many objects have those.
    pub(super) owners: u64,
    /// In all stores, and in the fullest.
    pub(super) entries: u64,
    pub(super) most_entries: u64,
    pub(super) rule: Option<&'a RegistryRule>,
    /// Which entries the cut removes.
    pub(super) filter: EntryFilter,
    /// What the cut clears. Ascending.
    pub(super) edges: Vec<EdgeId>,
    /// Names for that. Empty if there is none that a maintainer would accept.
    pub(super) cuts: Vec<Selector>,
}

/// An object that stands for a share of the memory, and the step of its path that leads to a member of a group.
#[derive(Clone)]
pub(super) struct Sample<'a> {
    pub(super) path: Path<'a>,
    pub(super) member_at: StepId,
}

impl<'a> Holder<'a> {
    pub(super) fn at(place: Place<'a>) -> Self {
        Self {
            place,
            stores: Vec::new(),
            owners: 0,
            entries: 0,
            most_entries: 0,
            rule: None,
            filter: EntryFilter::All,
            edges: Vec::new(),
            cuts: Vec::new(),
        }
    }

    pub(super) fn set_cuts(&mut self, view: &View<'_>, cuts: impl IntoIterator<Item = Selector>) {
        self.cuts = cuts.into_iter().collect();
        self.edges = self.cuts.iter().flat_map(|cut| view.names.reference(cut).edges).collect();
        self.edges.sort_unstable();
        self.edges.dedup();
    }
}

impl<'a> Group<'a> {
    fn new(kind: GroupKind, members: Members, holder: Holder<'a>, objects: Vec<NodeId>) -> Self {
        Self { kind, members, holders: vec![holder], objects, samples: Vec::new(), facts: Vec::new() }
    }

    pub(super) fn holder(&self) -> &Holder<'a> {
        &self.holders[0]
    }

    pub(super) fn trend(&self) -> Option<&Trend> {
        self.facts.iter().find_map(|fact| if let Fact::Grew(trend) = fact { Some(trend) } else { None })
    }

    pub(super) fn has_store(&self, node: NodeId) -> bool {
        self.holders.iter().flat_map(|holder| &holder.stores).any(|store| store.node == node)
    }
}

impl<'a> Sample<'a> {
    pub(super) fn member(&self) -> Option<NodeId> {
        Some(self.path.get(self.member_at)?.last)
    }

    /// From the member to the sampled object.
    pub(super) fn inner_steps(&self) -> &[Step<'a>] {
        self.path.steps_from(self.member_at)
    }
}
