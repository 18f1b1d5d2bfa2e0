//! What fills this heap, who holds it, and what should I change?

use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use super::leaks::LeaksRequest;
use super::loaders::{Loaders, LoadersRequest};
use super::threads::{ThreadReport, ThreadsRequest};
use super::waste::{Waste, WasteRequest};
use crate::common::Error;
use crate::diagnosis::{self, Finding, Summary};
use crate::index::TypeTotal;
use crate::retention::View;

/// Which sections to add to the first screen.
#[derive(Clone, Copy, Default)]
pub struct AnalyzeRequest {
    pub threads: bool,
    pub loaders: bool,
    pub leaks: bool,
    pub waste: bool,
}

impl AnalyzeRequest {
    pub const ALL: Self = Self { threads: true, loaders: true, leaks: true, waste: true };
}

/// All that `analyze` says. A section that was not asked for is left out.
#[derive(Serialize, JsonSchema)]
pub struct Report {
    #[serde(flatten)]
    pub summary: Summary,
    /// Every type with a live instance, largest retained size first.
    pub types: Vec<TypeTotal>,
    /// The thread that ran out of memory first, then by retained size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<Vec<ThreadReport>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loaders: Option<Loaders>,
    /// Known shapes of leak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leaks: Option<Vec<Finding>>,
    /// Most bytes first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waste: Option<Vec<Waste>>,
}

impl Question for AnalyzeRequest {
    type Answer = Report;

    /// The summary and the types are those of the heap before any cut.
    fn answer(self, view: &View<'_>) -> Result<Report, Error> {
        Ok(Report {
            summary: diagnosis::summary(view),
            types: view.index.types().to_vec(),
            threads: self.threads.then(|| ThreadsRequest.answer(view)).transpose()?,
            loaders: self.loaders.then(|| LoadersRequest.answer(view)).transpose()?,
            leaks: self.leaks.then(|| LeaksRequest.answer(view)).transpose()?,
            waste: self.waste.then(|| WasteRequest.answer(view)).transpose()?,
        })
    }
}
