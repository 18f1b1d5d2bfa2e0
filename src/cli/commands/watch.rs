//! Dumps a process again and again, until it is known whether it leaks.

use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use anstyle::AnsiColor;
use heapdom_analysis::diagnosis::{Inventory, Moment};
use heapdom_analysis::questions::diff::Diff;
use heapdom_analysis::{Error, OpenOptions, Values};
use heapdom_capture::{Destination, IfTaken, Options, Target};

use super::series;
use super::target::{self, FileNames, announce, catching_interruptions};
use crate::cli::arguments::{Reading, WatchArgs};
use crate::cli::formats::PAGES;
use crate::cli::loading::busy;
use crate::cli::messages::capture_error;
use crate::cli::output::is_stream;
use crate::cli::{Ending, pages, tell, warn};

/// Each dump replaces the one before once it is whole, so there are never more on the disk.
const DUMPS_ON_DISK: u64 = 2;

pub(super) fn watch(arguments: WatchArgs) -> Result<Ending, Error> {
    let WatchArgs { pid, output: name, inspector, count, every, force, reporting, reading } = arguments;
    if name.as_deref().is_some_and(is_stream) {
        return Err(Error::Refused("watch needs its dumps in a file; name one with -o".to_owned()));
    }
    let writing = reporting.beside(name.as_deref())?;
    let output = writing.prepare(PAGES, Vec::new(), Values::Hidden)?;
    // An index would take as much disk again, and no dump but the last is read twice.
    let open_options = OpenOptions { cache: None, ..reading.options()? };

    let options = target::options(inspector, force);
    let target = Target::find(pid, options.clone()).map_err(capture_error)?;
    let if_taken = if writing.overwrite { IfTaken::Replace } else { IfTaken::Fail };
    let names = FileNames::new(name, target.listed(), 1)?;
    names.check(if_taken)?;
    announce(target.listed(), count.into());
    let mut watch = Watch {
        target: &target,
        options: &options,
        reading: &reading,
        open_options,
        file: &names.nth(1),
        work_of_dumps: Duration::ZERO,
        dumps: Vec::new(),
        diff: None,
    };
    let outcome = catching_interruptions(&options, || {
        let outcome = watch.run(count.into(), every, if_taken);
        target.finish(Ok(())).map_err(capture_error).and(outcome)
    });

    if !watch.dumps.is_empty() {
        tell("kept", AnsiColor::Green, &watch.file.display().to_string());
    }
    let Some(diff) = &watch.diff else { return outcome.map(|()| Ending::Done) };
    if let Err(failure) = &outcome {
        warn(&format!("the series ended after {} dumps: {failure}", watch.dumps.len()));
    }
    series::write(&output, diff)?;
    // A series that was cut short can show a leak, but not that there is none.
    if diff.suspects.is_empty() { outcome.map(|()| Ending::Done) } else { Ok(Ending::of(false)) }
}

struct Watch<'a> {
    target: &'a Target,
    options: &'a Options,
    reading: &'a Reading,
    open_options: OpenOptions,
    file: &'a Path,
    /// The processor time that the process has spent on dumping itself.
    work_of_dumps: Duration,
    dumps: Vec<Inventory>,
    /// Of all dumps so far.
    diff: Option<Diff>,
}

impl Watch<'_> {
    fn run(&mut self, count: usize, every: Duration, if_taken: IfTaken) -> Result<(), Error> {
        loop {
            let moment = self.take_dump(if_taken)?;
            let resumed = Instant::now();
            self.read_dump(moment)?;
            tell(
                &format!("dump {}", self.dumps.len()),
                AnsiColor::Cyan,
                &pages::growth::progress(&self.dumps, self.diff.as_ref()),
            );
            if self.dumps.len() == count || self.diff.as_ref().is_some_and(Diff::is_settled) {
                return Ok(());
            }
            let wait = every.saturating_sub(resumed.elapsed());
            busy("waiting for the next dump", || self.options.sleep(wait)).map_err(capture_error)?;
        }
    }

    fn take_dump(&mut self, if_taken: IfTaken) -> Result<Moment, Error> {
        let destination = match self.dumps.len() {
            0 => Destination::new(self.file, DUMPS_ON_DISK, if_taken),
            _ => Destination::new(self.file, 1, IfTaken::Replace),
        };
        let (time, before) = (SystemTime::now(), self.target.processor_time());
        let destination = destination.map_err(capture_error)?;
        busy("taking the dump", || self.target.capture(&destination)).map_err(capture_error)?;
        let work = before.map(|before| before.saturating_sub(self.work_of_dumps));
        if let Some((before, after)) = before.zip(self.target.processor_time()) {
            self.work_of_dumps += after.saturating_sub(before);
        }
        Ok(Moment { time: Some(time), is_time_of_file: false, work })
    }

    fn read_dump(&mut self, moment: Moment) -> Result<(), Error> {
        let analysis = self.reading.open_with(self.file, &self.open_options)?;
        let mut inventory = series::inventory(&analysis, None)?;
        inventory.moment = moment;
        self.dumps.push(inventory);
        if self.dumps.len() > 1 {
            self.diff = Some(series::compare(&analysis, &self.dumps, Values::Hidden)?);
        }
        Ok(())
    }
}
