//! `export`: rows, profiles, and a folder of Parquet files.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::LazyLock;

use heapdom_analysis::questions::export::{Export, ExportRequest};
use heapdom_analysis::questions::merged_tree::MergedTreeRequest;
use heapdom_analysis::questions::summaries::{Summaries, SummariesRequest};
use heapdom_analysis::{Analysis, Error, Question, catch_out_of_space, files};

use super::one_dump::ask;
use crate::cli::arguments::{ExportArgs, OutputFormat};
use crate::cli::formats::{FOLDERS, PROFILES, TABLES};
use crate::cli::loading::busy;
use crate::cli::output::Output;
use crate::cli::render::{self, parquet};

/// A profile leaves out the groups below one part in so many of the heap.
const PROFILE_RESOLUTION: u64 = 20_000;
const REFERENCES_FILE: &str = "references.parquet";

pub(super) fn export(ExportArgs { common, references, skeleton }: ExportArgs) -> Result<(), Error> {
    let profiles = if references { &[] } else { PROFILES };
    let output = common.prepare(&[TABLES, FOLDERS, profiles].concat(), &[], common.writing.values())?;
    let refuse = |problem: &str| Err(Error::Refused(problem.to_owned()));
    match (output.format, output.file()) {
        (OutputFormat::Pprof, None) if io::stdout().is_terminal() => {
            return refuse("a pprof profile is binary; write it to a file with -o heap.pprof");
        }
        (OutputFormat::Parquet, None) => {
            return refuse("a Parquet export is several files; name their folder with -o FOLDER");
        }
        (OutputFormat::Parquet, Some(folder)) if !references && folder.join(REFERENCES_FILE).exists() => {
            let problem = "it would not belong to the new export; remove it, or add --references";
            return Err(Error::in_file(&folder.join(REFERENCES_FILE), None, problem));
        }
        _ => {}
    }
    let analysis = common.reading.open(&common.dump)?;
    let view = analysis.view(common.writing.values());
    if PROFILES.contains(&output.format) {
        let tree = ask(&view, "merging", MergedTreeRequest { resolution: PROFILE_RESOLUTION, picture_of: None })?.body;
        let write =
            if output.format == OutputFormat::Pprof { render::profiles::pprof } else { render::profiles::folded };
        return output.write(|out| write(out, &tree));
    }
    let export = ask(&view, "preparing", ExportRequest { skeleton })?.body;
    if let (OutputFormat::Parquet, Some(folder)) = (output.format, output.file()) {
        return write_folder(&output, folder, &analysis, &export, references);
    }
    let write = if references { render::tables::references } else { render::tables::objects };
    output.write(|out| {
        write(out, &export, output.format)?;
        export.check_dump_unchanged().map_err(io::Error::other)
    })
}

fn write_folder(
    output: &Output,
    folder: &Path,
    analysis: &Analysis,
    export: &Export,
    with_references: bool,
) -> Result<(), Error> {
    let sum_up =
        || catch_out_of_space(|| SummariesRequest.answer(&analysis.view(export.values))).map_err(Error::from).flatten();
    let summaries = &LazyLock::new(sum_up);
    let of_summaries = |write: fn(&mut dyn Write, &Summaries) -> io::Result<()>| -> files::Contents<'_> {
        Box::new(move |out| {
            write(out, summaries.as_ref().map_err(|error| io::Error::other(error.to_string()))?)?;
            export.check_dump_unchanged().map_err(io::Error::other)
        })
    };
    let mut all: Vec<(&str, files::Contents<'_>)> =
        vec![("objects.parquet", Box::new(|out| parquet::objects(out, export)))];
    if with_references {
        all.push((REFERENCES_FILE, Box::new(|out| parquet::references(out, export))));
    }
    all.extend([
        ("types.parquet", of_summaries(parquet::types)),
        ("holders.parquet", of_summaries(parquet::holders)),
        ("suspects.parquet", of_summaries(parquet::suspects)),
        ("dump.parquet", of_summaries(parquet::dump)),
    ]);
    std::thread::scope(|scope| {
        // The summaries are made while the objects are written, or afterwards if there is no thread for that.
        let _ = std::thread::Builder::new().spawn_scoped(scope, || LazyLock::force(summaries));
        busy("writing", || output.write_folder(folder, &all))
    })
}
