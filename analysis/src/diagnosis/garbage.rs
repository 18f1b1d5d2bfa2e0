//! What the garbage is, if there is much. After a full collection there should be next to none, so either the dump
//! followed no collection, or the runtime holds these objects in a way that the dump does not show.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Totals;
use crate::common::text;
use crate::index::TypeShare;
use crate::retention::View;

/// Garbage is much if it is at least this many bytes, and one part in so many of the dump.
const MIN_BYTES: u64 = 100_000;
const MIN_SHARE: u64 = 10;
const MAX_TYPES: usize = 10;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Garbage {
    /// Without the collector's own filler.
    pub bytes: u64,
    /// The types with the most bytes.
    pub types: Vec<TypeShare>,
}

impl Garbage {
    /// `None` unless there is much.
    pub(crate) fn of(view: &View<'_>) -> Option<Self> {
        let totals = Totals::of(view);
        let bytes = totals.garbage_bytes - totals.filler_bytes;
        if bytes < MIN_BYTES.max(totals.bytes / MIN_SHARE) {
            return None;
        }
        let mut amounts = view.index.census.dead.garbage_by_type.clone();
        for node in super::totals::fillers(view) {
            let (_, amount) = &mut amounts[view.heap.type_id(node).0 as usize];
            amount.objects -= 1;
            amount.bytes -= view.heap.shallow(node);
        }
        let mut types = TypeShare::list(view.heap, amounts);
        types.truncate(MAX_TYPES);
        Some(Self { bytes, types })
    }

    pub fn warning(&self) -> String {
        let describe = |share: &TypeShare| {
            format!("{} in {} {}", text::bytes(share.bytes), text::count(share.objects), share.name)
        };
        let largest: Vec<String> = self.types.iter().take(3).map(describe).collect();
        format!(
            "{} is garbage, and counts towards nothing: {}. If the dump followed a full collection, something that it \
             does not record holds these objects",
            text::bytes(self.bytes),
            largest.join(", ")
        )
    }
}
