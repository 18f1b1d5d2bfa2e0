//! What fills this heap, who holds it, and what should I change?

use std::path::Path;

use heapdom_storage::os;
use schemars::JsonSchema;
use serde::Serialize;

use super::leaks::LeaksRequest;
use super::loaders::{Loaders, LoadersRequest};
use super::threads::{ThreadGroup, ThreadGroupsRequest, ThreadReport, ThreadsRequest};
use super::waste::{Waste, WasteRequest};
use super::{Document, Question};
use crate::analysis::UNUSED_OWN_MEMO;
use crate::common::Error;
use crate::diagnosis::{self, ConsideredGroup, Finding, Inventory, ProcessMemory, Summary, Suspect};
use crate::index::{Amount, Digest, OpenOptions, TypeTotal};
use crate::retention::View;
use crate::stored::SCHEMA;

/// So many virtual threads are listed unless more are asked for.
const VIRTUAL_THREADS: usize = 1000;

/// Which sections to add to the first screen.
#[derive(Clone, Copy, Default)]
pub struct AnalyzeRequest {
    pub threads: bool,
    pub loaders: bool,
    pub leaks: bool,
    pub waste: bool,
    /// Each group that the diagnosis has considered.
    pub explanation: bool,
    /// The threads have at least so many of the virtual ones.
    pub min_virtual_threads: usize,
}

impl AnalyzeRequest {
    pub const ALL: Self =
        Self { threads: true, loaders: true, leaks: true, waste: true, explanation: false, min_virtual_threads: 0 };

    /// The answer with values hidden, if an earlier run has left it in the cache. The dump is not read.
    pub fn stored_answer(self, dump: &Path, options: &OpenOptions) -> Option<Document<Report>> {
        if self.threads || self.loaders || self.leaks || self.waste || self.explanation {
            return None;
        }
        os::start_thread_pool();
        let digest = Digest::read(dump, options)?;
        // Opening the dump in full gives the warnings about its options.
        digest.memo::<Vec<String>>(UNUSED_OWN_MEMO).filter(Vec::is_empty)?;
        let summary = diagnosis::stored_summary(&digest)?;
        let Digest { source, warnings, census, account, .. } = digest;
        let body = Report {
            process: account.map(|account| ProcessMemory::new(&account, &summary.totals, dump)),
            summary,
            functions: census.listed_functions().to_vec(),
            types: census.types,
            threads: None,
            thread_groups: None,
            unlisted_threads: None,
            loaders: None,
            leaks: None,
            waste: None,
            groups: None,
            unchanged: None,
        };
        Some(Document { schema: SCHEMA, source, rules: options.rules.name(), warnings, body })
    }
}

/// All that `analyze` says. A section that was not asked for is left out.
#[derive(Serialize, JsonSchema)]
pub struct Report {
    #[serde(flatten)]
    pub summary: Summary,
    /// What the whole process had in memory. Absent unless an account of that lies beside the dump.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub process: Option<ProcessMemory>,
    /// Every type with a live instance, largest retained size first.
    pub types: Vec<TypeTotal>,
    /// For scripts: the functions with the most closures, up to 200. They count towards the type `Function` too.
    pub functions: Vec<TypeTotal>,
    /// The thread that ran out of memory first, then by retained size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<Vec<ThreadReport>>,
    /// All threads, by their stacks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thread_groups: Option<Vec<ThreadGroup>>,
    /// The smaller virtual threads, which `threads` leaves out, and what they retain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unlisted_threads: Option<Amount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loaders: Option<Loaders>,
    /// The leaks and backlogs by their shape, and then the signs of one that are no proof.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leaks: Option<Vec<Finding>>,
    /// Most bytes first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waste: Option<Vec<Waste>>,
    /// Each group that was considered: the suspects, and then those that were dismissed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<Vec<ConsideredGroup>>,
    /// With a baseline: the suspects that have not grown since, and so are not among `suspects`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unchanged: Option<Vec<Suspect>>,
}

/// The same, but its suspects are what has grown since an earlier dump.
pub struct AnalyzeChangeRequest<'a> {
    pub sections: AnalyzeRequest,
    pub baseline: &'a Inventory,
}

impl Question for AnalyzeChangeRequest<'_> {
    type Answer = Report;

    fn answer(self, view: &View<'_>) -> Result<Report, Error> {
        self.baseline.baseline.check_comparable_with(view.index)?;
        let mut report = self.sections.answer(view)?;
        report.unchanged = Some(diagnosis::set_aside_unchanged(view, self.baseline, &mut report.summary.suspects));
        Ok(report)
    }
}

impl Question for AnalyzeRequest {
    type Answer = Report;

    /// The summary and the types are those of the heap before any cut.
    fn answer(self, view: &View<'_>) -> Result<Report, Error> {
        let request = ThreadsRequest { max_virtual: VIRTUAL_THREADS.max(self.min_virtual_threads) };
        let threads = self.threads.then(|| request.answer(view)).transpose()?;
        let summary = diagnosis::summary(view);
        let dump = Path::new(view.heap.dump().name());
        Ok(Report {
            process: view.names.beside.account.as_ref().map(|it| ProcessMemory::new(it, &summary.totals, dump)),
            summary,
            types: view.index.types().to_vec(),
            functions: view.index.functions().to_vec(),
            unlisted_threads: threads.as_ref().map(|threads| threads.unlisted).filter(|amount| amount.objects > 0),
            threads: threads.map(|threads| threads.listed),
            thread_groups: self.threads.then(|| ThreadGroupsRequest.answer(view)).transpose()?,
            loaders: self.loaders.then(|| LoadersRequest.answer(view)).transpose()?,
            leaks: self.leaks.then(|| LeaksRequest.answer(view)).transpose()?,
            waste: self.waste.then(|| WasteRequest.answer(view)).transpose()?,
            groups: self.explanation.then(|| diagnosis::explain(&View::new(view.names, view.values))),
            unchanged: None,
        })
    }
}
