//! Describe this heap in a few figures, so that a later dump can be compared with it.

use std::path::Path;

use super::{Question, check};
use crate::common::{Error, Values};
use crate::diagnosis::Inventory;
use crate::retention::View;
use crate::stored::{Baseline, Budget, MAX_HOLDERS};

/// To be stored, and used in any way. It describes the heap before any cut, and has a figure for each limit of a budget.
pub struct BaselineRequest<'a>(pub Option<&'a Budget>);

/// For one check against a budget, with figures for its limits on growth.
pub struct InventoryRequest<'a>(pub Option<&'a Budget>);

impl Question for BaselineRequest<'_> {
    type Answer = Baseline;

    fn answer(self, view: &View<'_>) -> Result<Baseline, Error> {
        let view = &View::new(view.names, Values::Hidden);
        let mut baseline = Inventory::of(view).baseline;
        check::refuse_partial(&baseline.source)?;
        // A folder would tell about the machine, and differ from run to run.
        let file = Path::new(&baseline.source.file).file_name().unwrap_or_default();
        baseline.source.file = file.to_string_lossy().into_owned();
        baseline.functions = Some(view.index.functions().to_vec());
        if let Some(holders) = &mut baseline.holders {
            holders.truncate(MAX_HOLDERS);
        }
        if let Some(budget) = self.0 {
            baseline.limits = check::figures(view, budget, |_| true)?;
        }
        Ok(baseline)
    }
}

impl Question for InventoryRequest<'_> {
    type Answer = Inventory;

    fn answer(self, view: &View<'_>) -> Result<Inventory, Error> {
        let view = &View::new(view.names, Values::Hidden);
        let mut inventory = Inventory::of(view);
        if let Some(budget) = self.0 {
            inventory.baseline.limits = check::figures(view, budget, |limit| limit.max_growth.is_some())?;
        }
        Ok(inventory)
    }
}
