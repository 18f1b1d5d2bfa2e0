//! The commands that ask something of one dump.

use std::io::{self, IsTerminal};
use std::path::Path;

use heapdom_analysis::sections::Wanted;
use heapdom_analysis::{Analysis, Error, NodeId, Query, View, cut_list};

use crate::cli::Verdict;
use crate::cli::arguments::{Analyze, Common, Cut, Export, Find, Format, Inspect, Plan, Verify, Why};
use crate::cli::loading::busy;
use crate::cli::output::{Output, PAGE_FORMATS};
use crate::cli::{pages, render};

/// The lists of objects in `inspect` and `find` hold at least this many. `--top` can raise it.
const LISTED: usize = 1000;
/// A picture, and a profile, leave out the groups below one part in so many of the heap.
const PICTURE_RESOLUTION: u64 = 2000;
const PROFILE_RESOLUTION: u64 = 20_000;

impl Common {
    fn open(&self, also_read: Option<&Path>) -> Result<(Output, Analysis), Error> {
        let output = self.writing.prepare(PAGE_FORMATS, &[Some(&self.dump), also_read])?;
        Ok((output, self.reading.open(&self.dump)?))
    }
}

pub(super) fn analyze(arguments: &Analyze) -> Result<(), Error> {
    let &Analyze { ref common, threads, loaders, leaks, waste, all } = arguments;
    let (output, analysis) = common.open(None)?;
    let wanted = if all { Wanted::ALL } else { Wanted { threads, loaders, leaks, waste } };
    let document = analysis.document(busy("analysing", || analysis.report(wanted, common.writing.show_values)));
    let picture = (output.format == Format::Html)
        .then(|| busy("drawing", || View::new(&analysis).outline(NodeId::ROOT, PICTURE_RESOLUTION)));
    output.answer(&document, || pages::analyze::page(&document, picture, output.top(8)))
}

pub(super) fn why(Why { common, target, avoid }: &Why) -> Result<(), Error> {
    let (output, analysis) = common.open(None)?;
    let (target, avoided) =
        (analysis.resolve_target(target)?, avoid.as_ref().map(|name| analysis.resolve_object(name)).transpose()?);
    let document = analysis.document(busy("following paths", || View::new(&analysis).why(&target, avoided))?);
    output.answer(&document, || pages::objects::why(&document, output.top(30)))
}

/// Every name is resolved before the first cut, so that a slip in the last shows at once.
fn with_cuts<'a>(analysis: &'a Analysis, file: Option<&Path>, names: &[String]) -> Result<View<'a>, Error> {
    let mut references = file.map_or(Ok(Vec::new()), |file| cut_list::read(file, analysis))?;
    for name in names {
        references.push(analysis.resolve_reference(name)?);
    }
    let mut view = View::new(analysis);
    busy("cutting", || references.into_iter().for_each(|reference| view.cut(reference)));
    Ok(view)
}

pub(super) fn cut(Cut { common, references, from }: &Cut) -> Result<(), Error> {
    let (output, analysis) = common.open(from.as_deref())?;
    let view = with_cuts(&analysis, from.as_deref(), references)?;
    let document = analysis.document(busy("adding up", || view.cut_report(common.writing.show_values)));
    output.answer(&document, || pages::cuts::cut(&document, analysis.live().bytes, output.top(10)))
}

pub(super) fn plan(Plan { common, target }: &Plan) -> Result<(), Error> {
    let (output, analysis) = common.open(None)?;
    let target = analysis.resolve_target(target)?;
    let document =
        analysis.document(busy("planning", || View::new(&analysis).plan(&target, common.writing.show_values)));
    output.answer(&document, || pages::cuts::plan(&document, output.top(5)))
}

pub(super) fn verify(Verify { common, references, from }: &Verify) -> Result<Verdict, Error> {
    let (output, analysis) = common.open(from.as_deref())?;
    let view = with_cuts(&analysis, from.as_deref(), references)?;
    let document = analysis.document(busy("verifying", || view.verify()));
    output.answer(&document, || pages::cuts::verify(&document))?;
    Ok(Verdict::of(document.body.certified))
}

pub(super) fn inspect(Inspect { common, object }: &Inspect) -> Result<(), Error> {
    let (output, analysis) = common.open(None)?;
    let top = output.top(30);
    let document = analysis
        .document(View::new(&analysis).inspect(analysis.resolve_object(object)?, LISTED.max(top.saturating_add(1))));
    output.answer(&document, || pages::objects::inspect(&document, top))
}

pub(super) fn find(
    Find { common, type_name, subclasses, conditions, text, min_retained, unreachable }: Find,
) -> Result<(), Error> {
    let (output, analysis) = common.open(None)?;
    let (query, top) = (
        Query { type_name, subclasses, conditions, text, min_retained: min_retained.unwrap_or(0), unreachable },
        output.top(20),
    );
    let document = analysis.document(busy("searching", || View::new(&analysis).find(&query, LISTED.max(top)))?);
    output.answer(&document, || pages::objects::find(&document, top))
}

pub(super) fn export(Export { common, references }: &Export) -> Result<(), Error> {
    const FORMATS: [Format; 5] = [Format::Tsv, Format::Csv, Format::Jsonl, Format::Folded, Format::Pprof];
    let output = common.writing.prepare(&FORMATS[..if *references { 3 } else { 5 }], &[Some(&common.dump)])?;
    if output.format == Format::Pprof && !output.is_file() && io::stdout().is_terminal() {
        return Err(Error::Refused("a pprof profile is binary; write it to a file with -o heap.pprof".to_owned()));
    }
    let (analysis, show_values) = (common.reading.open(&common.dump)?, common.writing.show_values);
    let outline = || View::new(&analysis).outline(NodeId::ROOT, PROFILE_RESOLUTION);
    output.write(|out| match output.format {
        Format::Folded => render::profiles::folded(out, &outline()),
        Format::Pprof => render::profiles::pprof(out, &outline()),
        format if *references => render::tables::references(out, &analysis, format, show_values),
        format => render::tables::objects(out, &analysis, format, show_values),
    })
}
