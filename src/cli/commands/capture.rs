//! Taking one dump of a running process, or a series and its `diff`.

use std::path::PathBuf;
use std::time::Duration;

use anstyle::AnsiColor;
use heapdom_analysis::stored::SCHEMA;
use heapdom_analysis::{Error, Values, text};
use heapdom_capture::{Destination, IfTaken, Listed, Options, Target};
use schemars::JsonSchema;
use serde::Serialize;

use super::series;
use super::target::{self, FileNames, announce, catching_interruptions, size_of_file};
use crate::cli::arguments::{CaptureArgs, DiffArgs, TargetArg};
use crate::cli::formats::PAGES;
use crate::cli::loading::busy;
use crate::cli::messages::capture_error;
use crate::cli::output::is_stream;
use crate::cli::{pages, tell, warn};

/// Two dumps show a change, and three show a trend.
const DEFAULT_COUNT: usize = 3;
const DEFAULT_GAP: Duration = Duration::from_secs(60);

#[derive(Serialize, JsonSchema)]
pub(super) struct ProcessList {
    schema: u32,
    /// The largest first.
    processes: Vec<Listed>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Captured {
    schema: u32,
    process: Listed,
    file: String,
    bytes: u64,
    /// The dumps of its worker threads.
    worker_files: Vec<String>,
}

pub(super) fn capture(arguments: CaptureArgs) -> Result<(), Error> {
    let CaptureArgs { target, adb, page, output: name, inspector, count, every, force, reporting, reading } = arguments;
    let writing = reporting.beside(name.as_deref())?;
    let output = writing.prepare(PAGES, Vec::new(), Values::Hidden)?;
    let Some(target) = target.or(adb.map(TargetArg::App)) else {
        let list = ProcessList { schema: SCHEMA, processes: heapdom_capture::list().map_err(capture_error)? };
        return output.answer(&list, || pages::capture::processes(&list.processes, output.top(usize::MAX)));
    };
    let count = count.map_or(if every.is_some() { DEFAULT_COUNT } else { 1 }, usize::from);
    let is_stream = name.as_deref().is_some_and(is_stream);
    if is_stream && count > 1 {
        return Err(Error::Refused("a series needs the dump in a file; name one with -o".to_owned()));
    }
    // A mistake in a file of rules should not come out only after the last dump.
    reading.options()?;

    let options = target::options(inspector, force);
    let mut target = target::find(&target, page.as_deref(), &options)?;
    let if_taken = if writing.overwrite { IfTaken::Replace } else { IfTaken::Fail };
    let names = FileNames::new(name, target.listed(), count)?;
    names.check(if_taken)?;
    announce(target.listed(), count);
    let plan = Plan { names, count, gap: every.unwrap_or(DEFAULT_GAP), if_taken };
    let mut taken = Taken::default();
    let outcome = catching_interruptions(&options, || {
        let outcome = plan.take_all(&mut *target, &options, &mut taken);
        target.finish(outcome)
    });

    let Taken { dumps, worker_files } = taken;
    match &dumps[..] {
        // The process may have died of its leak, and the dumps so far still tell of it.
        [_, _, ..] => {
            if outcome.is_err() {
                warn(&format!("the series ended after {} of {count} dumps", dumps.len()));
            }
            series::diff(DiffArgs { dumps, reading, writing })?;
        }
        [file] if count == 1 && !is_stream => {
            let process = target.listed().clone();
            let bytes = size_of_file(file);
            let worker_files = worker_files.iter().map(|file| file.display().to_string()).collect();
            let captured = Captured { schema: SCHEMA, process, file: file.display().to_string(), bytes, worker_files };
            output.answer(&captured, || pages::capture::captured(&captured.file, bytes, &captured.worker_files))?;
        }
        _ => {}
    }
    outcome.map_err(capture_error)
}

/// Which dumps to take.
struct Plan {
    names: FileNames,
    count: usize,
    gap: Duration,
    if_taken: IfTaken,
}

#[derive(Default)]
struct Taken {
    dumps: Vec<PathBuf>,
    /// Of the last dump.
    worker_files: Vec<PathBuf>,
}

impl Plan {
    /// After an error, `taken` has the dumps so far.
    fn take_all(
        &self,
        target: &mut dyn Target,
        options: &Options,
        taken: &mut Taken,
    ) -> Result<(), heapdom_capture::Error> {
        let count = self.count;
        for number in 1..=count {
            if number > 1 {
                busy("waiting for the next dump", || options.sleep(self.gap))?;
            }
            let file = self.names.nth(number);
            let destination = Destination::new(&file, (count - number + 1) as u64, self.if_taken)?;
            taken.worker_files = target::take_dump(target, &destination, options)?;
            if count > 1 {
                let size = text::bytes(size_of_file(&file));
                tell("wrote", AnsiColor::Green, &format!("{}, {size} ({number} of {count})", file.display()));
            }
            taken.dumps.push(file);
        }
        Ok(())
    }
}
