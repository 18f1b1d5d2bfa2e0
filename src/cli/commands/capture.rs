//! Taking one dump of a running process, or a series and its `diff`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use anstyle::AnsiColor;
use heapdom_analysis::stored::SCHEMA;
use heapdom_analysis::{Error, Values, text};
use heapdom_capture::{Destination, IfTaken, Listed, Notice, Options, Route, Runtime, Target};
use schemars::JsonSchema;
use serde::Serialize;

use super::{WATCHDOG_COMMAND, budgets};
use crate::cli::arguments::{CaptureArgs, DiffArgs};
use crate::cli::formats::PAGES;
use crate::cli::loading::busy;
use crate::cli::messages::capture_error;
use crate::cli::output::{check_is_file_name, is_stream};
use crate::cli::{pages, tell, warn};

/// Two dumps show a change, and three show a trend.
const DEFAULT_COUNT: usize = 3;
const DEFAULT_GAP: Duration = Duration::from_secs(60);
/// How long someone at a terminal has to read of a risk, and to press Ctrl-C.
const TIME_TO_OBJECT: Duration = Duration::from_secs(5);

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
}

pub(super) fn capture(arguments: CaptureArgs) -> Result<(), Error> {
    let CaptureArgs { pid, output: name, inspector, count, every, force, reporting, reading } = arguments;
    let writing = reporting.beside(name.as_deref())?;
    let output = writing.prepare(PAGES, Vec::new(), Values::Hidden)?;
    let Some(pid) = pid else {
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

    let options = Options {
        uses_inspector: inspector,
        ignores_estimates: force,
        interruption: Arc::default(),
        notify: Arc::new(telling_once()),
        watchdog_argument: WATCHDOG_COMMAND,
    };
    let target = Target::find(pid, options.clone()).map_err(capture_error)?;
    let if_taken = if writing.overwrite { IfTaken::Replace } else { IfTaken::Fail };
    let names = FileNames::new(name, target.listed(), count)?;
    names.check(if_taken)?;
    announce(target.listed(), count);
    let mut dumps = Vec::new();
    let outcome = catching_interruptions(&options, || {
        for number in 1..=count {
            if number > 1 {
                busy("waiting for the next dump", || options.sleep(every.unwrap_or(DEFAULT_GAP)))?;
            }
            let file = names.nth(number);
            let destination = Destination::new(&file, (count - number + 1) as u64, if_taken)?;
            busy("taking the dump", || target.capture(&destination))?;
            if count > 1 {
                let (name, size) = (file.display(), text::bytes(size_of_file(&file)));
                tell("wrote", AnsiColor::Green, &format!("{name}, {size} ({number} of {count})"));
            }
            dumps.push(file);
        }
        Ok(())
    });

    match &dumps[..] {
        // The process may have died of its leak, and the dumps so far still tell of it.
        [_, _, ..] => {
            if outcome.is_err() {
                warn(&format!("the series ended after {} of {count} dumps", dumps.len()));
            }
            budgets::diff(DiffArgs { dumps, reading, writing })?;
        }
        [file] if count == 1 && !is_stream => {
            let (process, bytes) = (target.listed().clone(), size_of_file(file));
            let captured = Captured { schema: SCHEMA, process, file: file.display().to_string(), bytes };
            output.answer(&captured, || pages::capture::captured(&captured.file, bytes))?;
        }
        _ => {}
    }
    outcome.map_err(capture_error)
}

fn announce(process: &Listed, count: usize) {
    let Listed { pid, program, .. } = process;
    let when = if count == 1 { "while its heap is dumped".to_owned() } else { format!("for each of {count} dumps") };
    let more = match (process.runtime, process.route) {
        (Runtime::Jvm, _) => "",
        (Runtime::Node, Route::Inspector) => ", and may take several times its memory. Meanwhile its inspector is open",
        (Runtime::Node, _) => ", and may take several times its memory",
    };
    tell("note", AnsiColor::Cyan, &format!("process {pid} ({program}) will pause {when}{more}"));
}

/// A series would repeat each notice for every dump.
fn telling_once() -> impl Fn(Notice) + Send + Sync {
    let told = Mutex::new(Vec::new());
    move |notice| {
        let mut told = told.lock().unwrap_or_else(PoisonError::into_inner);
        if told.contains(&notice) {
            return;
        }
        let is_watched = io::stderr().is_terminal();
        if is_watched {
            // The spinner is on this line, and draws itself again below.
            let _ = write!(anstream::stderr(), "\r\x1b[K");
        }
        match notice {
            Notice::UnseenListener { .. } if is_watched => {
                warn(&format!("{notice}. You have {} s to press Ctrl-C", TIME_TO_OBJECT.as_secs()));
                std::thread::sleep(TIME_TO_OBJECT);
            }
            Notice::InspectorInstead { .. } | Notice::Removed { .. } => {
                tell("note", AnsiColor::Cyan, &notice.to_string())
            }
            _ => warn(&notice.to_string()),
        }
        told.push(notice);
    }
}

/// While `work` runs, a signal that would end heapdom only sets a flag, so that the capture can clean up.
fn catching_interruptions(
    options: &Options,
    work: impl FnOnce() -> Result<(), heapdom_capture::Error>,
) -> Result<(), heapdom_capture::Error> {
    let is_over = Arc::new(AtomicBool::new(false));
    let signals = signal_hook::consts::TERM_SIGNALS.iter().copied();
    // A long series may be left to run under `nohup`.
    #[cfg(unix)]
    let signals = signals.chain((!heapdom_capture::is_hang_up_ignored()).then_some(signal_hook::consts::SIGHUP));
    for signal in signals {
        // Without the handlers a capture still works.
        let _ = signal_hook::flag::register_conditional_default(signal, is_over.clone());
        let _ = signal_hook::flag::register(signal, options.interruption.clone());
    }
    let outcome = work();
    is_over.store(true, Relaxed);
    outcome
}

fn size_of_file(file: &Path) -> u64 {
    file.metadata().map_or(0, |found| found.len())
}

/// The files of a series are numbered before their extensions: `app-1.hprof.gz`.
struct FileNames {
    file: PathBuf,
    count: usize,
}

impl FileNames {
    fn new(chosen: Option<PathBuf>, process: &Listed, count: usize) -> Result<Self, Error> {
        let file = match chosen {
            Some(file) if !file.is_dir() && !file.to_string_lossy().ends_with(std::path::is_separator) => file,
            folder => {
                let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string().replace(['-', ':'], "");
                folder.unwrap_or_default().join(format!("heap-{}-{time}.{}", process.pid, process.runtime.extension()))
            }
        };
        Destination::new(&file, 1, IfTaken::Fail).map_err(capture_error)?;
        Ok(Self { file, count })
    }

    /// All names are checked before the process first pauses.
    fn check(&self, if_taken: IfTaken) -> Result<(), Error> {
        for file in (1..=self.count).map(|number| self.nth(number)) {
            check_is_file_name(&file)?;
            if if_taken == IfTaken::Fail && file.is_file() && !is_stream(&file) {
                return Err(Error::WouldReplace { file: file.display().to_string(), what: "exists already" });
            }
        }
        Ok(())
    }

    fn nth(&self, number: usize) -> PathBuf {
        if self.count == 1 {
            return self.file.clone();
        }
        let name = self.file.file_name().unwrap_or_default().to_string_lossy();
        let dot = name.rfind(".hprof").or(name.rfind(".heapsnapshot")).or(name.rfind('.'));
        let (stem, extensions) = name.split_at(dot.unwrap_or(name.len()));
        // The names have one width, so that a shell's `*` lists them in order.
        let width = self.count.to_string().len();
        self.file.with_file_name(format!("{stem}-{number:0width$}{extensions}"))
    }
}
