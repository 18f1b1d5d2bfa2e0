//! An app's bitmaps, by their dimensions, and which are copies of one another.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::handles::places_of;
use crate::retention::View;

/// So many of the largest groups get their holders, by the paths to so many of their bitmaps.
const TRACED_GROUPS: usize = 20;
const SAMPLED: usize = 8;

/// Bitmaps with the same dimensions. Those that have the same pixels too are a group of their own.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Bitmaps {
    pub width: u32,
    pub height: u32,
    pub count: u64,
    /// What they retain on the heap.
    pub bytes: u64,
    pub native_bytes: u64,
    /// Whether they are several, and all have the same pixels. Absent if the dump lacks their pixels.
    pub are_duplicates: Option<bool>,
    /// For people: the places that hold them, the commonest first. Empty for a small group.
    pub holders: Vec<String>,
}

/// The most bytes first. Those that all apps share are left out.
pub(super) fn find(view: &View<'_>) -> Vec<Bitmaps> {
    let mut all = view.runtime.contents.bitmaps();
    all.retain(|bitmap| !view.heap.is_shared(bitmap.node));
    let mut copies = FxHashMap::<_, u64>::default();
    for bitmap in &all {
        *copies.entry((bitmap.width, bitmap.height, bitmap.content)).or_default() += 1;
    }
    let mut groups = BTreeMap::<_, Vec<NodeId>>::new();
    for bitmap in &all {
        let are_duplicates = bitmap.content.map(|_| copies[&(bitmap.width, bitmap.height, bitmap.content)] > 1);
        let shared_content = if are_duplicates == Some(true) { bitmap.content } else { None };
        groups.entry((bitmap.width, bitmap.height, are_duplicates, shared_content)).or_default().push(bitmap.node);
    }

    let native = view.rules.native_memory();
    let measure = |((width, height, are_duplicates, _), nodes): ((u32, u32, Option<bool>, _), Vec<NodeId>)| {
        let bytes = nodes.iter().map(|&node| view.retained(node)).sum();
        let native_bytes = nodes.iter().map(|&node| native.measured_of(node)).sum();
        let count = nodes.len() as u64;
        (Bitmaps { width, height, count, bytes, native_bytes, are_duplicates, holders: Vec::new() }, nodes)
    };
    let mut measured: Vec<_> = groups.into_iter().map(measure).collect();
    measured.sort_by_key(|(group, _)| Reverse(group.bytes + group.native_bytes));
    for (group, nodes) in measured.iter_mut().take(TRACED_GROUPS) {
        let places = places_of(view, nodes, SAMPLED);
        group.holders = places.into_iter().map(|(place, _)| place).collect();
    }
    measured.into_iter().map(|(group, _)| group).collect()
}
