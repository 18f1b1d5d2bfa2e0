//! Picks the fields that cause growth from among all those that grew.
//!
//! When a list grows, so does every field above it, and every field inside its elements. Only the list's own field is
//! reported. It is the deepest field whose size grew while its number of instances did not.

use std::collections::BTreeMap;

use super::Growth;
use crate::index::Amount;
use crate::stored::{Baseline, HolderTotal};

/// Fields below a field explain its growth if they grew by at least this share of it.
const EXPLAINING_SHARE: f64 = 0.8;
/// A field is inside the elements of a field above it only if that one grew by at least this share of its growth.
const CONTAINING_SHARE: f64 = 0.2;

struct GrownField<'a> {
    /// In the last dump.
    holding: &'a HolderTotal,
    growth: Growth,
    /// How many more objects have the field than in the first dump.
    added_references: u64,
}

pub(super) fn causes_of_growth(dumps: &[&Baseline]) -> Vec<Growth> {
    let grown = grown_fields(dumps);
    let outside_elements: Vec<&GrownField<'_>> =
        grown.iter().filter(|field| !field.is_in_new_elements(&grown)).collect();
    let causes = outside_elements.iter().filter(|field| !field.is_explained_by(&outside_elements));
    causes.map(|field| field.growth.clone()).collect()
}

/// What grew when time is run backwards.
pub(super) fn causes_of_shrinking(dumps: &[&Baseline]) -> Vec<Growth> {
    let mut causes = causes_of_growth(&dumps.iter().copied().rev().collect::<Vec<_>>());
    for cause in &mut causes {
        cause.objects.reverse();
        cause.bytes.reverse();
        cause.growth = cause.growth.saturating_neg();
    }
    causes.sort_by_key(|cause| cause.growth);
    causes
}

fn grown_fields<'a>(dumps: &[&'a Baseline]) -> Vec<GrownField<'a>> {
    let by_name =
        |dump: &&'a Baseline| dump.holders.iter().flatten().map(|holding| (&*holding.name, holding)).collect();
    let tables: Vec<BTreeMap<&str, &HolderTotal>> = dumps.iter().map(by_name).collect();
    let max_unlisted: Vec<u64> = dumps.iter().map(|dump| dump.max_unlisted_holder()).collect();
    let mut grown = Vec::new();
    for (&name, &holding) in &tables[tables.len() - 1] {
        // A field that a full list leaves out is no larger than the last one on it. Taking it to be that large never
        // overstates its growth.
        let amount = |(table, &max_bytes): (&BTreeMap<&str, &HolderTotal>, &u64)| match table.get(name) {
            Some(listed) => Amount { objects: listed.objects, bytes: listed.bytes },
            None => Amount { objects: 0, bytes: max_bytes.min(holding.bytes) },
        };
        let series: Vec<Amount> = tables.iter().zip(&max_unlisted).map(amount).collect();
        let is_estimate =
            tables.iter().zip(&max_unlisted).any(|(table, &bytes)| bytes > 0 && !table.contains_key(name));
        let growth = Growth { path: holding.path.clone(), at_least: is_estimate, ..Growth::new(name, &series) };
        let references_before = tables[0].get(name).map_or(0, |before| before.references);
        if growth.growth > 0 {
            grown.push(GrownField {
                holding,
                growth,
                added_references: holding.references.saturating_sub(references_before),
            });
        }
    }
    grown
}

impl GrownField<'_> {
    fn bytes(&self) -> f64 {
        self.growth.growth as f64
    }

    /// Whether the field grew mainly because more objects have it, and a field above it grew by holding those objects.
    fn is_in_new_elements(&self, all: &[Self]) -> bool {
        let HolderTotal { references, bytes, above, .. } = self.holding;
        let from_new_objects = self.added_references as f64 * *bytes as f64 / *references as f64;
        let holds_them =
            |outer: &Self| above.contains(&outer.growth.name) && outer.bytes() >= CONTAINING_SHARE * self.bytes();
        *references > 1 && from_new_objects >= self.bytes() / 2.0 && all.iter().any(holds_them)
    }

    /// Whether one field at any depth below it, or all the fields directly below it, account for its growth.
    fn is_explained_by(&self, others: &[&Self]) -> bool {
        let (name, needed) = (&self.growth.name, EXPLAINING_SHARE * self.bytes());
        let directly_below = others.iter().filter(|inner| inner.holding.above.last() == Some(name));
        directly_below.map(|inner| inner.bytes()).sum::<f64>() >= needed
            || others.iter().any(|inner| inner.holding.above.contains(name) && inner.bytes() >= needed)
    }
}
