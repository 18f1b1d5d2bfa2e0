//! What `capture` and `watch` share: the process, what is said before it pauses, signals, and the names of its dumps.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use anstyle::AnsiColor;
use heapdom_analysis::Error;
use heapdom_capture::{Destination, IfTaken, Listed, Notice, Options, Route, Runtime, Target, with_stem_suffix};

use super::WATCHDOG_COMMAND;
use crate::cli::arguments::TargetArg;
use crate::cli::loading::busy;
use crate::cli::messages::capture_error;
use crate::cli::output::{check_is_file_name, is_stream};
use crate::cli::{tell, warn};

/// How long someone at a terminal has to read of a risk, and to press Ctrl-C.
const TIME_TO_OBJECT: Duration = Duration::from_secs(5);

pub(super) fn options(uses_inspector: bool, ignores_estimates: bool) -> Options {
    Options {
        uses_inspector,
        ignores_estimates,
        interruption: Arc::default(),
        notify: Arc::new(telling_once()),
        watchdog_argument: WATCHDOG_COMMAND,
    }
}

pub(super) fn find(target: &TargetArg, page: Option<&str>, options: &Options) -> Result<Box<dyn Target>, Error> {
    match target {
        TargetArg::Process(_) if page.is_some() => Err(Error::Refused(
            "--page needs the address of Chrome's debugging port, such as localhost:9222".to_owned(),
        )),
        TargetArg::Process(pid) => heapdom_capture::find(*pid, options.clone()).map_err(capture_error),
        TargetArg::App(package) => heapdom_capture::find_app(package, options.clone()).map_err(capture_error),
        TargetArg::Port(address) => heapdom_capture::connect(address, page, options.clone()).map_err(capture_error),
    }
}

/// The account of the process goes beside the dump. Returns the dumps of its workers.
pub(super) fn take_dump(
    target: &mut dyn Target,
    destination: &Destination,
    options: &Options,
) -> Result<Vec<PathBuf>, heapdom_capture::Error> {
    let account = busy("taking the dump", || target.capture(destination))?;
    Ok(destination.keep_beside(account, options))
}

pub(super) fn announce(process: &Listed, count: usize) {
    let when =
        if count == 1 { "while its heap is dumped".to_owned() } else { format!("for each of up to {count} dumps") };
    let more = match (process.runtime, process.route) {
        (Runtime::Jvm | Runtime::Android, _) => "",
        _ if process.address.is_some() => ", and may take several times its memory",
        (Runtime::Node, Route::Inspector) if count > 1 => {
            ", and may take several times its memory. Its inspector stays open on the loopback until the last"
        }
        (Runtime::Node, Route::Inspector) => ", and may take several times its memory. Meanwhile its inspector is open",
        _ => ", and may take several times its memory",
    };
    tell("note", AnsiColor::Cyan, &format!("{} ({}) will pause {when}{more}", process.name(), process.program));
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
            Notice::Workers(_) => warn(&format!("{notice}; --inspector dumps each worker too")),
            _ => warn(&notice.to_string()),
        }
        told.push(notice);
    }
}

/// While `work` runs, a signal that would end heapdom only sets a flag, so that the capture can clean up.
pub(super) fn catching_interruptions<T>(options: &Options, work: impl FnOnce() -> T) -> T {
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

pub(super) fn size_of_file(file: &Path) -> u64 {
    file.metadata().map_or(0, |found| found.len())
}

/// The files of a series are numbered before their extensions: `app-1.hprof.gz`.
pub(super) struct FileNames {
    file: PathBuf,
    count: usize,
}

impl FileNames {
    pub(super) fn new(chosen: Option<PathBuf>, process: &Listed, count: usize) -> Result<Self, Error> {
        let file = match chosen {
            Some(file) if !file.is_dir() && !file.to_string_lossy().ends_with(std::path::is_separator) => file,
            folder => {
                let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string().replace(['-', ':'], "");
                let number = process.pid.or(process.address.map(|address| address.port().into())).unwrap_or(0);
                folder.unwrap_or_default().join(format!("heap-{number}-{time}.{}", process.runtime.extension()))
            }
        };
        Destination::new(&file, 1, IfTaken::Fail).map_err(capture_error)?;
        Ok(Self { file, count })
    }

    /// All names are checked before the process first pauses.
    pub(super) fn check(&self, if_taken: IfTaken) -> Result<(), Error> {
        for file in (1..=self.count).map(|number| self.nth(number)) {
            check_is_file_name(&file)?;
            if if_taken == IfTaken::Fail && file.is_file() && !is_stream(&file) {
                return Err(Error::WouldReplace { file: file.display().to_string(), what: "exists already" });
            }
        }
        Ok(())
    }

    pub(super) fn nth(&self, number: usize) -> PathBuf {
        if self.count == 1 {
            return self.file.clone();
        }
        // The names have one width, so that a shell's `*` lists them in order.
        let width = self.count.to_string().len();
        with_stem_suffix(&self.file, &format!("-{number:0width$}"))
    }
}
