//! Dumps a process again and again, until it is known whether it leaks.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use anstyle::AnsiColor;
use heapdom_analysis::diagnosis::{Inventory, Moment, Suspect, add_stacks};
use heapdom_analysis::questions::diff::{Diff, WorkerSeries};
use heapdom_analysis::{Analysis, Error, Values};
use heapdom_capture::{Destination, IfTaken, Options, Target};

use super::series::SeriesReader;
use super::target::{self, FileNames, announce, catching_interruptions};
use crate::cli::arguments::{TargetArg, WatchArgs};
use crate::cli::formats::PAGES;
use crate::cli::loading::busy;
use crate::cli::messages::capture_error;
use crate::cli::output::is_stream;
use crate::cli::series::{self, DumpReader};
use crate::cli::{Ending, pages, tell, warn};

/// Each dump replaces the one before once it is whole, so there are never more on the disk.
const DUMPS_ON_DISK: u64 = 2;
const MAX_TRAPS: usize = 3;

pub(super) fn watch(arguments: WatchArgs) -> Result<Ending, Error> {
    let WatchArgs { target, adb, page, output: name, inspector, trace, count, every, force, reporting, reading } =
        arguments;
    if name.as_deref().is_some_and(is_stream) {
        return Err(Error::Refused("watch needs its dumps in a file; name one with -o".to_owned()));
    }
    let writing = reporting.beside(name.as_deref())?;
    let output = writing.prepare(PAGES, Vec::new(), Values::Hidden)?;
    // An index would take as much disk again, and no dump but the last is read twice.
    let reader = SeriesReader::new(&reading, Values::Hidden)?.without_cache();

    let options = target::options(inspector || trace, force);
    let target = target.or(adb.map(TargetArg::App)).expect("the arguments have one of them");
    let mut target = target::find(&target, page.as_deref(), &options)?;
    let if_taken = if writing.overwrite { IfTaken::Replace } else { IfTaken::Fail };
    let names = FileNames::new(name, target.listed(), 1)?;
    names.check(if_taken)?;
    announce(target.listed(), count.into());
    let mut watch = Watch {
        target: &mut *target,
        options: &options,
        reader,
        file: &names.nth(1),
        is_tracing: trace,
        work_of_dumps: Duration::ZERO,
        dumps: Vec::new(),
        workers: WorkerSeries::default(),
        worker_files: Vec::new(),
        diff: None,
        type_names: Vec::new(),
    };
    let outcome = catching_interruptions(&options, || {
        let outcome = watch.run(count.into(), every, if_taken);
        watch.target.finish(Ok(())).map_err(capture_error).and(outcome)
    });

    if !watch.dumps.is_empty() {
        for file in [watch.file].into_iter().chain(watch.worker_files.iter().map(PathBuf::as_path)) {
            tell("kept", AnsiColor::Green, &file.display().to_string());
        }
    }
    let Some(diff) = &watch.diff else { return outcome.map(|()| Ending::Done) };
    if let Err(failure) = &outcome {
        warn(&format!("the series ended after {} dumps: {failure}", watch.dumps.len()));
    }
    super::series::write(&output, diff, watch.type_names)?;
    // A series that was cut short can show a leak, but not that there is none.
    if diff.has_suspects() { Ok(Ending::of(false)) } else { outcome.map(|()| Ending::Done) }
}

struct Watch<'a> {
    target: &'a mut dyn Target,
    options: &'a Options,
    reader: SeriesReader<'a>,
    file: &'a Path,
    is_tracing: bool,
    /// The processor time that the process has spent on dumping itself.
    work_of_dumps: Duration,
    dumps: Vec<Inventory>,
    workers: WorkerSeries,
    /// Those of the last dump.
    worker_files: Vec<PathBuf>,
    /// Of all dumps so far.
    diff: Option<Diff>,
    /// Those of the last dump.
    type_names: Vec<String>,
}

impl Watch<'_> {
    fn run(&mut self, count: usize, every: Duration, if_taken: IfTaken) -> Result<(), Error> {
        if self.is_tracing {
            busy("starting to trace", || self.target.start_tracing()).map_err(capture_error)?;
        }
        loop {
            let moment = self.take_dump(if_taken)?;
            let resumed = Instant::now();
            let analysis = self.read_dump(moment)?;
            tell(
                &format!("dump {}", self.dumps.len()),
                AnsiColor::Cyan,
                &pages::growth::progress(&self.dumps, self.diff.as_ref()),
            );
            if self.dumps.len() == count || self.diff.as_ref().is_some_and(Diff::is_settled) {
                return self.trap(&analysis, every);
            }
            drop(analysis);
            let wait = every.saturating_sub(resumed.elapsed());
            busy("waiting for the next dump", || self.options.sleep(wait)).map_err(capture_error)?;
        }
    }

    fn take_dump(&mut self, if_taken: IfTaken) -> Result<Moment, Error> {
        let destination = match self.dumps.len() {
            0 => Destination::new(self.file, DUMPS_ON_DISK, if_taken),
            _ => Destination::new(self.file, 1, IfTaken::Replace),
        };
        let time = SystemTime::now();
        let before = self.target.processor_time();
        let destination = destination.map_err(capture_error)?;
        let worker_files = target::take_dump(self.target, &destination, self.options).map_err(capture_error)?;
        for of_ended_worker in self.worker_files.iter().filter(|&file| !worker_files.contains(file)) {
            // It is this run's own, and only takes room.
            let _ = std::fs::remove_file(of_ended_worker);
        }
        self.worker_files = worker_files;
        let work = before.map(|before| before.saturating_sub(self.work_of_dumps));
        if let Some((before, after)) = before.zip(self.target.processor_time()) {
            self.work_of_dumps += after.saturating_sub(before);
        }
        Ok(Moment { time: Some(time), is_time_of_file: false, work })
    }

    fn read_dump(&mut self, moment: Moment) -> Result<Analysis, Error> {
        let analysis = self.reader.open(self.file)?;
        let mut inventory = series::count_entries(&self.reader, &analysis, None)?;
        inventory.moment = moment;
        series::add_workers(&self.reader, &mut self.workers, &inventory, true)?;
        self.type_names = analysis.names.qualified_type_names();
        self.dumps.push(inventory);
        if self.dumps.len() > 1 {
            let mut diff = series::compare(&self.reader, &analysis, &self.dumps, &self.workers)?;
            add_stacks(&analysis.view(Values::Hidden), &mut diff.suspects, &self.target.take_samples());
            self.diff = Some(diff);
        }
        Ok(analysis)
    }

    /// Only now is it known which containers grow. A healthy process gets no trap.
    fn trap(&mut self, analysis: &Analysis, patience: Duration) -> Result<(), Error> {
        if !self.is_tracing {
            return Ok(());
        }
        let Some(diff) = &mut self.diff else { return Ok(()) };
        let objects = Vec::from_iter(diff.suspects.iter().filter_map(Suspect::traceable).take(MAX_TRAPS));
        let stacks = busy("waiting for the next entries", || self.target.trap(&objects, patience));
        add_stacks(&analysis.view(Values::Hidden), &mut diff.suspects, &stacks.map_err(capture_error)?);
        if diff.suspects.first().is_some_and(|suspect| suspect.stacks.is_empty()) {
            warn("no stack was seen for the first suspect. More load, or a longer --every, may give one");
        }
        Ok(())
    }
}
