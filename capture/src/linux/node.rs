//! Telling Node from other programs, and its snapshot on a signal.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use heapdom_storage::MappedFile;
use procfs::process::{FDInfo, FDTarget};
use rustix::process::Signal;

use super::folder::Folder;
use super::node_flags::NodeFlags;
use super::process::Process;
use crate::{Destination, Error, Notice, Options, POLL};

const SIGNAL_FLAG: &str = "--heapsnapshot-signal";
/// Not SIGINT, SIGTERM or SIGUSR1. Node always catches those, so nothing shows whether it would take a snapshot.
const SIGNALS: [(&str, Signal); 9] = [
    ("SIGUSR2", Signal::USR2),
    ("SIGHUP", Signal::HUP),
    ("SIGQUIT", Signal::QUIT),
    ("SIGWINCH", Signal::WINCH),
    ("SIGURG", Signal::URG),
    ("SIGALRM", Signal::ALARM),
    ("SIGPWR", Signal::POWER),
    ("SIGPIPE", Signal::PIPE),
    ("SIGTRAP", Signal::TRAP),
];
/// Programs leave these alone, or only redraw their screen.
const HARMLESS_SIGNALS: [Signal; 2] = [Signal::WINCH, Signal::URG];
/// The handler runs only when the event loop gets to it.
const PATIENCE: Duration = Duration::from_secs(60);
/// How long an interrupted capture still waits for the file, in order to remove it.
const LAST_WAIT: Duration = Duration::from_secs(2);

pub(super) fn is_node(process: &Process, code: &[PathBuf]) -> bool {
    let has = |start: &str| {
        code.iter().any(|file| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(start)))
    };
    // Any program may be called node.
    has("libnode.so")
        || (has("node") && program_contains(process, "NODE_OPTIONS") && program_contains(process, SIGNAL_FLAG))
}

fn program_contains(process: &Process, text: &str) -> bool {
    let program = process.open_entry("exe").ok().and_then(|file| MappedFile::new(&file.into()).ok());
    program.is_some_and(|bytes| memchr::memmem::find(&bytes, text.as_bytes()).is_some())
}

pub(super) struct SnapshotSignal<'a> {
    signal: Signal,
    signal_name: &'static str,
    /// Where the snapshot may appear.
    folders: Vec<Folder<'a>>,
}

impl<'a> SnapshotSignal<'a> {
    /// Whether Node was started with a snapshot signal at all.
    pub(super) fn is_asked_for(flags: &NodeFlags) -> bool {
        flags.has(SIGNAL_FLAG)
    }

    /// Fails unless all that the signal will do is known.
    pub(super) fn of(process: &'a Process) -> Result<Self, Error> {
        let refuse = |reason: String| Error::NeedsInspector { pid: process.pid, reason };
        let flags = NodeFlags::of(process)?;
        if let Some(doubt) = flags.doubt {
            return Err(refuse(doubt.to_owned()));
        }
        let name = flags.values(&[SIGNAL_FLAG]).last();
        let name = name.ok_or_else(|| refuse(format!("it was not started with {SIGNAL_FLAG}=SIGWINCH")))?;
        let (signal_name, signal) = match SIGNALS.iter().find(|(known, _)| *known == name) {
            Some(&(name, signal)) if process.catches(signal)? => (name, signal),
            _ => return Err(refuse(format!("{name} could end it"))),
        };
        if flags.has("--permission") || flags.has("--experimental-permission") {
            return Err(refuse("its permissions may forbid the file, which would end it".to_owned()));
        }
        let paths = match flags.values(&["--diagnostic-dir"]).last() {
            None => vec!["."],
            // Versions without this function ignore the flag here. In a libnode it is not looked for.
            Some(folder) if program_contains(process, "getHeapSnapshotFilename") => vec![folder],
            Some(folder) => vec![folder, "."],
        };
        let open = |path: &str| Folder::open(process, Path::new(path)).map_err(|cause| refuse(cause.to_string()));
        Ok(Self { signal, signal_name, folders: paths.into_iter().map(open).collect::<Result<_, _>>()? })
    }

    /// `needed` is the most that the file may take.
    pub(super) fn capture(
        &self,
        process: &Process,
        needed: u64,
        destination: &Destination,
        options: &Options,
    ) -> Result<(), Error> {
        for folder in &self.folders {
            folder.sweep(options);
            name_earlier_snapshots(folder, options);
            // A file that Node fails to write is an uncaught exception, which ends it.
            if let Err(cause) = folder.create_private() {
                let reason = format!("it would end when it fails to write to {} ({cause})", folder.title());
                return Err(Error::NeedsInspector { pid: process.pid, reason });
            }
            if needed > folder.room() && !options.ignores_estimates {
                return Err(Error::NoRoom { needed, free: folder.room(), place: folder.title() });
            }
        }
        if !HARMLESS_SIGNALS.contains(&self.signal) {
            options.warn_of_signal(self.signal_name)?;
        }
        let earlier: Vec<OsString> = self.snapshots(process).map(|(_, name)| name).collect();
        process.signal(self.signal)?;
        let (folder, name) = self.wait_for_file(process, &earlier, options)?;
        let _leftover = folder.leftover(&name);

        let failed = Error::cannot("read the snapshot");
        let snapshot = folder.read(&name).map_err(&failed)?;
        let is_this_file = |file: &FDInfo| matches!(&file.target, FDTarget::Path(path) if path.ends_with(&name));
        while snapshot.metadata().map_err(&failed)?.len() == 0 || process.open_files()?.iter().any(is_this_file) {
            process.status()?;
            options.sleep(POLL)?;
        }
        if !is_complete(&snapshot).map_err(&failed)? {
            return Err(Error::Other(format!("the snapshot was cut short; {} may be full", folder.title())));
        }
        destination.adopt(snapshot, options)
    }

    fn wait_for_file(
        &self,
        process: &Process,
        earlier: &[OsString],
        options: &Options,
    ) -> Result<(&Folder<'a>, OsString), Error> {
        let mut deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            if let Some(found) = self.snapshots(process).find(|(_, name)| !earlier.contains(name)) {
                return Ok(found);
            }
            process.status()?;
            if options.check_interruption().is_err() {
                deadline = deadline.min(Instant::now() + LAST_WAIT);
            }
            std::thread::sleep(POLL);
        }
        Err(Error::Other(format!(
            "process {} has not begun its snapshot, so its event loop may be blocked. It may yet write one to {}",
            process.pid,
            self.folders[0].title()
        )))
    }

    /// Those of the process's main thread.
    fn snapshots(&self, process: &Process) -> impl Iterator<Item = (&Folder<'a>, OsString)> {
        let pid = process.inner_pid.to_string();
        let all = self.folders.iter().flat_map(|folder| folder.names().into_iter().map(move |name| (folder, name)));
        all.filter(move |(_, name)| writer_of(&name.to_string_lossy()) == Some([&*pid, "0"]))
    }

    /// Whether a file there takes from the process's own memory.
    pub(super) fn writes_to_memory(&self) -> bool {
        self.folders.iter().any(Folder::is_in_memory)
    }
}

/// The process and the thread. Node names its files `Heap.DATE.TIME.PID.THREAD.NUMBER.heapsnapshot`.
fn writer_of(name: &str) -> Option<[&str; 2]> {
    match name.split('.').collect::<Vec<_>>()[..] {
        ["Heap", _, _, process, thread, _, "heapsnapshot"] => Some([process, thread]),
        _ => None,
    }
}

/// Someone else may have asked for them, so they stay.
fn name_earlier_snapshots(folder: &Folder<'_>, options: &Options) {
    let mut names: Vec<String> = folder.names().iter().map(|name| name.to_string_lossy().into_owned()).collect();
    names.retain(|name| writer_of(name).is_some());
    names.sort_unstable();
    if !names.is_empty() {
        (options.notify)(Notice::EarlierDumps { names, place: folder.title() });
    }
}

fn is_complete(snapshot: &File) -> io::Result<bool> {
    let mut end = [0; 8];
    let Some(offset) = snapshot.metadata()?.len().checked_sub(end.len() as u64) else { return Ok(false) };
    snapshot.read_exact_at(&mut end, offset)?;
    Ok(end.trim_ascii_end().ends_with(b"]}"))
}
