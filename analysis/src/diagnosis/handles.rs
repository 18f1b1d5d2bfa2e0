//! The open files, sockets and native streams of a heap, and who holds them.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::judge::FEW;
use super::words::names::{self, Lines};
use crate::common::picking::{by_frequency, evenly};
use crate::retention::{PathBuilder, Place, View};
use crate::runtime::OpenHandles;

/// The paths to so many of a kind show where most are.
const SAMPLED: usize = 16;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Handles {
    /// Such as `files` or `Deflaters`.
    pub name: String,
    pub count: u64,
    /// Outside the heap.
    pub estimated_bytes: u64,
    /// For people: the place that holds most of them. Absent if they are few, or no one place has half.
    pub holder: Option<String>,
}

/// The commonest first.
pub(super) fn find(view: &View<'_>) -> Vec<Handles> {
    let describe = |open: &OpenHandles| Handles {
        name: open.name.clone(),
        count: open.objects.len() as u64,
        estimated_bytes: open.estimated_bytes,
        holder: if open.objects.len() as u64 >= FEW { main_holder(view, open) } else { None },
    };
    let mut all: Vec<Handles> = view.rules.native_memory().handles.iter().map(describe).collect();
    all.sort_by_key(|handles| Reverse(handles.count));
    all
}

fn main_holder(view: &View<'_>, open: &OpenHandles) -> Option<String> {
    let places = places_of(view, &open.objects, SAMPLED);
    let sampled: usize = places.iter().map(|(_, count)| count).sum();
    let (place, count) = places.into_iter().next()?;
    (2 * count >= sampled).then_some(place)
}

/// What holds a sample of some objects: each place with how many it has, the commonest first.
pub(super) fn places_of(view: &View<'_>, objects: &[NodeId], sampled: usize) -> Vec<(String, usize)> {
    let mut paths = PathBuilder::new(view, None);
    let places = evenly(objects, sampled).filter_map(|object| Place::of(view, &mut paths, object, &[]));
    by_frequency(places.map(|place| names::short_place(view, &place, Lines::Shown)))
}
