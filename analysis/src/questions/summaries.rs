//! A heap in a few tables whose keys are the same in every dump, so that a fleet's dumps can be compared.

use super::Question;
use crate::common::Error;
use crate::diagnosis::{self, Inventory, Summary};
use crate::index::{Source, TypeTotal};
use crate::retention::View;
use crate::runtime::stable_name;
use crate::stored::{HolderTotal, MAX_HOLDERS};

/// The view must have no cuts.
pub struct SummariesRequest;

pub struct Summaries {
    pub source: Source,
    pub rules: &'static str,
    pub first_screen: Summary,
    pub types: Vec<TypeSummary>,
    pub holders: Vec<HolderTotal>,
}

pub struct TypeSummary {
    pub total: TypeTotal,
    /// Its name without the parts that differ in each process. Several types can share one.
    pub key: String,
    pub library: String,
}

impl Question for SummariesRequest {
    type Answer = Summaries;

    fn answer(self, view: &View<'_>) -> Result<Summaries, Error> {
        let describe = |(id, total): (_, &TypeTotal)| TypeSummary {
            key: stable_name(&total.name).into_owned(),
            library: view.runtime.origins.origin(id).name.clone(),
            total: total.clone(),
        };
        Ok(Summaries {
            source: view.names.source(),
            rules: view.heap.facts().rules.name(),
            first_screen: diagnosis::summary(view),
            types: view.index.types_with_ids().map(describe).collect(),
            holders: Inventory::of(view).baseline.holders.into_iter().flatten().take(MAX_HOLDERS).collect(),
        })
    }
}
