//! Describe this heap in a few figures, so that a later dump can be compared with it.

use std::path::Path;

use super::{Question, check};
use crate::common::{Error, Values};
use crate::retention::{View, holdings};
use crate::stored::{Baseline, Budget, LiveTotals, SCHEMA};

/// What the baseline is for, which decides what is measured. It describes the heap before any cut.
pub enum BaselineRequest<'a> {
    /// For `diff`: the types and the holders.
    ForDiff,
    /// For one check against this budget: the types, and the limits on growth.
    ForCheck(&'a Budget),
    /// To be stored, and used in any way: the types, the holders, and all limits of a budget.
    ToSave(Option<&'a Budget>),
}

impl Question for BaselineRequest<'_> {
    type Answer = Baseline;

    fn answer(self, view: &View<'_>) -> Result<Baseline, Error> {
        let view = &View::new(view.names, Values::Hidden);
        let (index, mut source) = (view.index, view.names.source());
        if let Self::ToSave(_) = self {
            check::refuse_partial(&source)?;
        }
        if !matches!(self, Self::ForDiff) {
            // A folder would tell about the machine, and differ from run to run.
            source.file = Path::new(&source.file).file_name().unwrap_or_default().to_string_lossy().into_owned();
        }
        let limits = match self {
            Self::ForCheck(budget) => check::figures(view, budget, |limit| limit.max_growth.is_some())?,
            Self::ToSave(Some(budget)) => check::figures(view, budget, |_| true)?,
            Self::ForDiff | Self::ToSave(None) => Vec::new(),
        };
        Ok(Baseline {
            schema: SCHEMA,
            source,
            rules: index.heap.facts().rules.name().to_owned(),
            warnings: view.names.warnings(),
            totals: LiveTotals {
                live_objects: index.live().objects,
                live_bytes: index.live().bytes,
                native_bytes: Some(view.rules.native_memory().bytes()),
            },
            types: index.types().to_vec(),
            functions: Some(index.functions().to_vec()),
            // The holders take a pass over the whole heap.
            holders: (!matches!(self, Self::ForCheck(_))).then(|| holdings::find(view)),
            limits,
        })
    }
}
