//! Writing a copy of a dump without its secrets.

use std::io;

use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::redact::{self, Packing};
use heapdom_analysis::{Error, Values};

use crate::cli::arguments::RedactArgs;
use crate::cli::formats::PAGES;
use crate::cli::loading::busy;
use crate::cli::output::is_stream;
use crate::cli::render::terminal::Colour;
use crate::cli::{pages, render};

/// Of each kind of thing that was kept, people see so many.
const SHOWN_NAMES: usize = 12;

pub(super) fn redact(RedactArgs { dump, output: file, reporting, reading }: RedactArgs) -> Result<(), Error> {
    let packing = Packing::of_name(&file).map_err(Error::Refused)?;
    let writing = reporting.beside(Some(&file))?;
    let report = writing.prepare(PAGES, Vec::new(), Values::Hidden)?;
    let copy = writing.prepare_file(Some(&file), reading.inputs([&*dump]), Values::Hidden)?;
    let analysis = reading.open(&dump)?;

    let view = analysis.view(Values::Hidden);
    let snapshot = reading.snapshot.map(usize::from);
    let mut redacted = None;
    busy("redacting", || {
        copy.write(|out| packing.write(out, |out| redact::write(&view, snapshot, out).map(|it| redacted = Some(it))))
    })?;
    // The reader of a pipe may have left early.
    let Some(redacted) = redacted else { return Ok(()) };
    let document = Document::new(&analysis.names, redacted);
    let page = || pages::redact::page(&document, &file, report.top(SHOWN_NAMES));
    if is_stream(&file) {
        // There is nowhere left to report a failure to write here.
        let _ = render::terminal::write(&mut io::stderr(), &page(), Colour::Off);
        return Ok(());
    }
    report.answer(&document, page)
}
