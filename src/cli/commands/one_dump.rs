//! The commands that ask something of one dump.

use std::io::{self, IsTerminal};
use std::path::Path;

use heapdom_analysis::names::{ObjectRef, Target};
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::analyze::AnalyzeRequest;
use heapdom_analysis::questions::cut::{CutRequest, Cuts};
use heapdom_analysis::questions::export::ExportRequest;
use heapdom_analysis::questions::find::FindRequest;
use heapdom_analysis::questions::inspect::InspectRequest;
use heapdom_analysis::questions::merged_tree::MergedTreeRequest;
use heapdom_analysis::questions::plan::PlanRequest;
use heapdom_analysis::questions::verify::VerifyRequest;
use heapdom_analysis::questions::why::WhyRequest;
use heapdom_analysis::{Analysis, Error, Question, Values, View};

use crate::cli::arguments::{
    AnalyzeArgs, Common, CutArgs, ExportArgs, FindArgs, InspectArgs, OutputFormat, PlanArgs, VerifyArgs, WhyArgs,
};
use crate::cli::formats::{PAGES, PROFILES, TABLES};
use crate::cli::loading::busy;
use crate::cli::output::Output;
use crate::cli::pages::Stacks;
use crate::cli::{Ending, pages, render};

/// The lists of objects in `inspect` and `find` hold at least this many. `--top` can raise it.
const MIN_LISTED: usize = 1000;
/// A picture, and a profile, leave out the groups below one part in so many of the heap.
const PICTURE_RESOLUTION: u64 = 2000;
const PROFILE_RESOLUTION: u64 = 20_000;

impl Common {
    fn open(&self, also_read: Option<&Path>) -> Result<(Output, Analysis), Error> {
        let output = self.writing.prepare(PAGES, &[Some(&self.dump), also_read])?;
        Ok((output, self.reading.open(&self.dump)?))
    }
}

/// `phase` stands beside the spinner.
pub(super) fn ask<Q: Question>(view: &View<'_>, phase: &'static str, request: Q) -> Result<Document<Q::Answer>, Error> {
    let answer = busy(phase, || request.answer(view));
    view.index.check_dump_unchanged()?;
    Ok(Document::new(view.index, answer?))
}

pub(super) fn analyze(arguments: AnalyzeArgs) -> Result<(), Error> {
    let AnalyzeArgs { common, threads, full_stacks, loaders, leaks, waste, all } = arguments;
    let (output, analysis) = common.open(None)?;
    let view = analysis.view(common.writing.values());
    let [threads, loaders, leaks, waste] = [threads || full_stacks, loaders, leaks, waste].map(|wanted| wanted || all);
    let request = AnalyzeRequest { threads, loaders, leaks, waste, min_virtual_threads: output.top(0) };
    let document = ask(&view, "analysing", request)?;
    let picture = match output.format {
        OutputFormat::Html => Some(ask(&view, "drawing", MergedTreeRequest { resolution: PICTURE_RESOLUTION })?.body),
        _ => None,
    };
    let stacks = if full_stacks { Stacks::Full } else { Stacks::Folded };
    output.answer(&document, || pages::analyze::page(&document, picture, stacks, output.top(8)))
}

pub(super) fn why(WhyArgs { common, target, avoid }: WhyArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(None)?;
    let request = WhyRequest { target: Target::Name(target), avoid: avoid.map(ObjectRef::Name) };
    let document = ask(&analysis.view(Values::Shown), "following paths", request)?;
    output.answer(&document, || pages::objects::why(&document, analysis.index.live().bytes, output.top(30)))
}

pub(super) fn cut(CutArgs { common, references, from }: CutArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(from.as_deref())?;
    let request = CutRequest { cuts: Cuts { file: from, references } };
    let document = ask(&analysis.view(common.writing.values()), "cutting", request)?;
    output.answer(&document, || pages::cuts::cut(&document, analysis.index.live().bytes, output.top(10)))
}

pub(super) fn plan(PlanArgs { common, target }: PlanArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(None)?;
    let request = PlanRequest { target: Target::Name(target) };
    let document = ask(&analysis.view(common.writing.values()), "planning", request)?;
    output.answer(&document, || pages::cuts::plan(&document, analysis.index.live().bytes, output.top(5)))
}

pub(super) fn verify(VerifyArgs { common, references, from }: VerifyArgs) -> Result<Ending, Error> {
    let (output, analysis) = common.open(from.as_deref())?;
    let request = VerifyRequest { cuts: Cuts { file: from, references } };
    let document = ask(&analysis.view(common.writing.values()), "verifying", request)?;
    output.answer(&document, || pages::cuts::verify(&document))?;
    Ok(Ending::of(document.body.certified))
}

pub(super) fn inspect(InspectArgs { common, object }: InspectArgs) -> Result<(), Error> {
    let (output, analysis) = common.open(None)?;
    let top = output.top(30);
    // One line more than is shown tells the page that there are more.
    let request = InspectRequest { object: ObjectRef::Name(object), limit: MIN_LISTED.max(top.saturating_add(1)) };
    let document = ask(&analysis.view(Values::Shown), "inspecting", request)?;
    output.answer(&document, || pages::objects::inspect(&document, top))
}

pub(super) fn find(arguments: FindArgs) -> Result<(), Error> {
    let FindArgs { common, type_name, subclasses, conditions, text, min_retained, unreachable } = arguments;
    let (output, analysis) = common.open(None)?;
    let top = output.top(20);
    let (min_retained, limit) = (min_retained.unwrap_or(0), MIN_LISTED.max(top));
    let request = FindRequest { type_name, subclasses, conditions, text, min_retained, unreachable, limit };
    let document = ask(&analysis.view(Values::Shown), "searching", request)?;
    output.answer(&document, || pages::objects::find(&document, top))
}

pub(super) fn export(ExportArgs { common, references }: ExportArgs) -> Result<(), Error> {
    let profiles = if references { &[] } else { PROFILES };
    let output = common.writing.prepare(&[TABLES, profiles].concat(), &[Some(&common.dump)])?;
    if output.format == OutputFormat::Pprof && !output.is_file() && io::stdout().is_terminal() {
        return Err(Error::Refused("a pprof profile is binary; write it to a file with -o heap.pprof".to_owned()));
    }
    let analysis = common.reading.open(&common.dump)?;
    let view = analysis.view(common.writing.values());
    if TABLES.contains(&output.format) {
        let export = ExportRequest.answer(&view)?;
        let write = if references { render::tables::references } else { render::tables::objects };
        // The rows are read as they are written, so only now can a change be ruled out.
        return output.write(|out| {
            write(out, &export, output.format)?;
            analysis.index.check_dump_unchanged().map_err(io::Error::other)
        });
    }
    let tree = ask(&view, "merging", MergedTreeRequest { resolution: PROFILE_RESOLUTION })?.body;
    let write = if output.format == OutputFormat::Pprof { render::profiles::pprof } else { render::profiles::folded };
    output.write(|out| write(out, &tree))
}
