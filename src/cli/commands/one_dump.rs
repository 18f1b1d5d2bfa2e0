//! The commands that ask something of one dump.

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use heapdom_analysis::names::{ObjectRef, Target};
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::analyze::{AnalyzeChangeRequest, AnalyzeRequest};
use heapdom_analysis::questions::cut::{CutRequest, Cuts};
use heapdom_analysis::questions::find::FindRequest;
use heapdom_analysis::questions::histogram::{Grouping, HistogramRequest, Order, Scope};
use heapdom_analysis::questions::inspect::InspectRequest;
use heapdom_analysis::questions::merged_tree::MergedTreeRequest;
use heapdom_analysis::questions::plan::PlanRequest;
use heapdom_analysis::questions::properties::PropertiesRequest;
use heapdom_analysis::questions::raw::RawRequest;
use heapdom_analysis::questions::verify::VerifyRequest;
use heapdom_analysis::questions::why::WhyRequest;
use heapdom_analysis::{Analysis, Error, Question, Values, View};
use serde::Serialize;

use super::series::SeriesReader;
use crate::cli::arguments::{
    AnalyzeArgs, Common, CutArgs, FindArgs, GroupingArg, InspectArgs, OrderArg, OutputFormat, PlanArgs, PropertiesArgs,
    TypesArgs, VerifyArgs, WhyArgs,
};
use crate::cli::formats::PAGES;
use crate::cli::loading::{busy, warn_of_dump};
use crate::cli::output::Output;
use crate::cli::page::Page;
use crate::cli::pages::Stacks;
use crate::cli::{Ending, pages, render, series, warn};

/// The lists of objects in `inspect` and `find` hold at least this many. `--top` can raise it.
const MIN_LISTED: usize = 1000;
/// A picture leaves out the groups below one part in so many of the heap.
const PICTURE_RESOLUTION: u64 = 2000;

impl Common {
    /// `values` is whether the result will have any.
    fn open(&self, also_read: Option<&Path>, values: Values) -> Result<(Output, Analysis), Error> {
        let output = self.prepare(PAGES, also_read.as_slice(), values)?;
        Ok((output, self.reading.open(&self.dump)?))
    }
}

/// `phase` stands beside the spinner.
pub(super) fn ask<Q: Question>(view: &View<'_>, phase: &'static str, request: Q) -> Result<Document<Q::Answer>, Error> {
    let answer = busy(phase, || request.answer(view));
    view.index.check_dump_unchanged()?;
    Ok(Document::new(view.names, answer?))
}

/// The same as [`Output::answer`], but in a browser the page's ids lead to their objects.
fn answer(output: &Output, view: &View<'_>, value: &impl Serialize, page: impl FnOnce() -> Page) -> Result<(), Error> {
    if output.format != OutputFormat::Html {
        return output.answer(value, page);
    }
    let mut page = page().with_type_names(view.names.qualified_type_names());
    busy("following paths", || pages::portraits::add(&mut page, view))?;
    view.index.check_dump_unchanged()?;
    output.answer(value, || page)
}

pub(super) fn analyze(arguments: AnalyzeArgs) -> Result<(), Error> {
    let AnalyzeArgs { common, threads, full_stacks, loaders, leaks, waste, explain, baseline, all } = arguments;
    let output = common.prepare(PAGES, baseline.as_deref().as_slice(), common.writing.values())?;
    let [threads, loaders, leaks, waste] = [threads || full_stacks, loaders, leaks, waste].map(|wanted| wanted || all);
    let request =
        AnalyzeRequest { threads, loaders, leaks, waste, explanation: explain, min_virtual_threads: output.top(0) };
    let options = common.reading.options()?;
    let has_picture = output.format == OutputFormat::Html;
    let may_be_stored = common.writing.values() == Values::Hidden && !has_picture && baseline.is_none();
    let stacks = if full_stacks { Stacks::Full } else { Stacks::Folded };
    if let Some(stored) = may_be_stored.then(|| request.stored_answer(&common.dump, &options)).flatten() {
        warn_of_dump(&stored.source, &stored.warnings);
        return output.answer(&stored, || pages::analyze::page(&stored, None, stacks, output.top(8)));
    }
    let read_baseline =
        |file: PathBuf| series::inventory_of(&SeriesReader::new(&common.reading, Values::Hidden)?, &file, None);
    let baseline = baseline.map(read_baseline).transpose()?;
    // The process ends next. Freeing the names of 30,000 classes one by one would only keep the user waiting.
    let analysis = ManuallyDrop::new(common.reading.open_with(&common.dump, &options)?);
    let view = analysis.view(common.writing.values());
    let document = match &baseline {
        Some(baseline) => ask(&view, "analysing", AnalyzeChangeRequest { sections: request, baseline })?,
        None => ask(&view, "analysing", request)?,
    };
    if !all && document.body.threads.as_ref().is_some_and(Vec::is_empty) {
        warn("this dump has no threads");
    }
    if !all && document.body.loaders.as_ref().is_some_and(|found| found.loaders.is_empty()) {
        warn("this dump has no class loaders");
    }
    let request =
        MergedTreeRequest { resolution: PICTURE_RESOLUTION, picture_of: Some(&document.body.summary.suspects) };
    let picture = has_picture.then(|| ask(&view, "drawing", request)).transpose()?.map(|picture| picture.body);
    answer(&output, &view, &document, || pages::analyze::page(&document, picture, stacks, output.top(8)))
}

pub(super) fn why(WhyArgs { common, target, avoid }: WhyArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(None, Values::Shown)?;
    let request = WhyRequest { target: Target::Name(target), avoid: avoid.map(ObjectRef::Name) };
    let view = analysis.view(Values::Shown);
    let document = ask(&view, "following paths", request)?;
    answer(&output, &view, &document, || pages::objects::why(&document, analysis.index.live().bytes, output.top(30)))
}

pub(super) fn cut(CutArgs { common, references, from }: CutArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(from.as_deref(), common.writing.values())?;
    let request = CutRequest { cuts: Cuts { file: from, references } };
    let view = analysis.view(common.writing.values());
    let document = ask(&view, "cutting", request)?;
    answer(&output, &view, &document, || pages::cuts::cut(&document, analysis.index.live().bytes, output.top(10)))
}

pub(super) fn plan(PlanArgs { common, target }: PlanArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(None, common.writing.values())?;
    let request = PlanRequest { target: Target::Name(target) };
    let view = analysis.view(common.writing.values());
    let document = ask(&view, "planning", request)?;
    answer(&output, &view, &document, || pages::cuts::plan(&document, analysis.index.live().bytes, output.top(5)))
}

pub(super) fn verify(VerifyArgs { common, references, from }: VerifyArgs) -> Result<Ending, Error> {
    let (output, analysis) = common.open(from.as_deref(), common.writing.values())?;
    let request = VerifyRequest { cuts: Cuts { file: from, references } };
    let document = ask(&analysis.view(common.writing.values()), "verifying", request)?;
    output.answer(&document, || pages::cuts::verify(&document))?;
    Ok(Ending::of(document.body.certified))
}

pub(super) fn inspect(InspectArgs { common, object, raw }: InspectArgs) -> Result<(), Error> {
    if raw {
        return inspect_raw(&common, object);
    }
    let (output, analysis) = common.open(None, Values::Shown)?;
    let top = output.top(30);
    // One line more than is shown tells the page that there are more.
    let request = InspectRequest {
        object: ObjectRef::Name(object),
        limit: MIN_LISTED.max(top.saturating_add(1)),
        counts_entries: true,
    };
    let view = analysis.view(Values::Shown);
    let document = ask(&view, "inspecting", request)?;
    answer(&output, &view, &document, || pages::objects::inspect(&document, top))
}

fn inspect_raw(common: &Common, object: String) -> Result<(), Error> {
    let output = common.writing.prepare_file(common.writing.output.as_deref(), common.inputs(&[]), Values::Shown)?;
    let analysis = common.reading.open(&common.dump)?;
    let raw = ask(&analysis.view(Values::Shown), "reading", RawRequest { object: ObjectRef::Name(object) })?.body;
    if raw.is_cut_short() {
        warn("the dump has only the start of this string");
    }
    output.write(|out| {
        if output.file().is_none() && io::stdout().is_terminal() {
            let mut bytes = Vec::new();
            raw.write(&mut bytes)?;
            return render::terminal::write_raw(out, &bytes);
        }
        raw.write(out)?;
        analysis.index.check_dump_unchanged().map_err(io::Error::other)
    })
}

pub(super) fn find(arguments: FindArgs) -> Result<(), Error> {
    let FindArgs { common, type_name, subclasses, conditions, text, min_retained, unreachable, columns } = arguments;
    let (output, analysis) = common.open(None, Values::Shown)?;
    let top = output.top(20);
    let min_retained = min_retained.unwrap_or(0);
    let limit = MIN_LISTED.max(top);
    let request = FindRequest { type_name, subclasses, conditions, text, min_retained, unreachable, columns, limit };
    let view = analysis.view(Values::Shown);
    let document = ask(&view, "searching", request)?;
    answer(&output, &view, &document, || pages::objects::find(&document, top))
}

pub(super) fn types(arguments: TypesArgs) -> Result<(), Error> {
    let TypesArgs { common, pattern, by, sort, garbage, unreachable, retained_by } = arguments;
    let (output, analysis) = common.open(None, Values::Hidden)?;
    let scope = match retained_by {
        Some(object) => Scope::RetainedBy(ObjectRef::Name(object)),
        None if garbage => Scope::Garbage,
        None if unreachable => Scope::Unreachable,
        None => Scope::Live,
    };
    let by = match by {
        GroupingArg::Type => Grouping::Type,
        GroupingArg::Package => Grouping::Package,
        GroupingArg::Library => Grouping::Library,
        GroupingArg::Loader => Grouping::Loader,
        GroupingArg::Heap => Grouping::Heap,
    };
    let order = match sort {
        OrderArg::Bytes => Order::Bytes,
        OrderArg::Objects => Order::Objects,
        OrderArg::Retained => Order::Retained,
    };
    let document = ask(&analysis.view(Values::Hidden), "counting", HistogramRequest { pattern, by, scope, order })?;
    output.answer(&document, || pages::tables::types(&document, output.top(30)))
}

pub(super) fn properties(PropertiesArgs { common, filter }: PropertiesArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(None, Values::Shown)?;
    let document = ask(&analysis.view(Values::Shown), "reading", PropertiesRequest { filter })?;
    output.answer(&document, || pages::tables::properties(&document, output.top(MIN_LISTED)))
}
