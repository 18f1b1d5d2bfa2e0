//! The dumps that are open. There is no current one: each call names its own.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use heapdom_analysis::diagnosis::Inventory;
use heapdom_analysis::index::Index;
use heapdom_analysis::{Analysis, Error, OpenOptions, Progress, Values, View, Wording};

use super::folders::Folders;
use crate::cli::series::DumpReader;

/// With its index in the cache, a dump that has been closed opens again at once.
const MAX_OPEN: usize = 4;

pub(super) struct Dumps {
    pub(super) folders: Folders,
    pub(super) values: Values,
    options: OpenOptions,
    /// The most recently used last.
    open: Mutex<Vec<Arc<OpenDump>>>,
}

struct OpenDump {
    version: Version,
    progress: Progress,
    /// Locked for each question, so that stopping one stops no other.
    analysis: Mutex<Option<Analysis>>,
}

/// A dump that is taken again under the same name is another.
#[derive(PartialEq)]
struct Version {
    file: PathBuf,
    bytes: u64,
    modified: Option<SystemTime>,
}

/// One call of a tool. A worker makes it, and the protocol's task watches it.
pub(super) struct Call {
    pub(super) dumps: Arc<Dumps>,
    stage: Mutex<Stage>,
    is_stopped: AtomicBool,
}

enum Stage {
    Between,
    Opening(Arc<OpenDump>),
    Answering(Arc<Index>, Instant),
}

impl Dumps {
    pub(super) fn new(folders: Folders, options: OpenOptions, values: Values) -> Self {
        let options = OpenOptions { readable_folders: Some(folders.paths().to_vec()), ..options };
        Self { folders, values, options, open: Mutex::default() }
    }

    fn get(&self, file: &Path) -> Result<Arc<OpenDump>, Error> {
        let found = file.metadata().map_err(|cause| Error::in_file(file, None, cause))?;
        let version = Version { file: file.to_owned(), bytes: found.len(), modified: found.modified().ok() };
        let mut open = lock(&self.open);
        let known = open.iter().position(|dump| dump.version.file == file).map(|at| open.remove(at));
        let dump = known.filter(|dump| dump.version == version).unwrap_or_else(|| {
            Arc::new(OpenDump { version, progress: Progress::default(), analysis: Mutex::default() })
        });
        if open.len() == MAX_OPEN {
            open.remove(0);
        }
        open.push(dump.clone());
        Ok(dump)
    }
}

impl Call {
    pub(super) fn new(dumps: Arc<Dumps>) -> Self {
        Self { dumps, stage: Mutex::new(Stage::Between), is_stopped: AtomicBool::new(false) }
    }

    /// `file` has come from [`Folders::resolve`]. A call that is stopped still finishes the index, for the next call.
    pub(super) fn with_file<T>(
        &self,
        file: &Path,
        ask: impl FnOnce(&View<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let dump = self.dumps.get(file)?;
        *lock(&self.stage) = Stage::Opening(dump.clone());
        let mut slot = lock(&dump.analysis);
        let analysis = match &mut *slot {
            Some(analysis) => analysis,
            empty => empty.insert(Analysis::open(file, &self.dumps.options, &dump.progress)?),
        };
        if self.dumps.values == Values::Hidden {
            analysis.withhold_values();
        }
        dump.progress.begin("waiting for another call", 0);

        *lock(&self.stage) = Stage::Answering(analysis.index.clone(), Instant::now());
        let answer = || analysis.index.interruptibly(|| ask(&analysis.view(self.dumps.values)));
        let outcome = if self.is_stopped.load(Relaxed) { None } else { answer() };
        *lock(&self.stage) = Stage::Between;
        if let Err(changed) = analysis.index.check_dump_unchanged() {
            // The next call opens it again.
            *slot = None;
            return Err(changed);
        }
        match outcome {
            Some(outcome) if outcome.is_ok() || !self.is_stopped.load(Relaxed) => outcome,
            _ => Err(Error::Refused("this took too long, and was stopped; ask about fewer objects".to_owned())),
        }
    }

    pub(super) fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
        if let Stage::Answering(index, _) = &*lock(&self.stage) {
            index.interrupt();
        }
    }

    pub(super) fn question_time(&self) -> Duration {
        if let Stage::Answering(_, start) = &*lock(&self.stage) { start.elapsed() } else { Duration::ZERO }
    }

    pub(super) fn phase(&self) -> String {
        let Stage::Opening(dump) = &*lock(&self.stage) else { return "answering".to_owned() };
        match dump.progress.current() {
            (phase, Some(share)) => format!("{phase}, {:.0}%", 100.0 * share),
            (phase, None) => phase.to_owned(),
        }
    }
}

/// The dumps stay open between calls, so a file's path is enough to come back to one.
impl DumpReader for Call {
    type Dump = PathBuf;

    fn locate(&self, name: &Path) -> Result<PathBuf, Error> {
        self.dumps.folders.resolve(&name.to_string_lossy())
    }

    fn open(&self, file: &Path) -> Result<PathBuf, Error> {
        Ok(file.to_owned())
    }

    fn with_view<T>(
        &self,
        file: &PathBuf,
        _phase: &'static str,
        ask: impl FnOnce(&View<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.with_file(file, ask)
    }

    fn cached_inventory(&self, file: &Path) -> Option<Inventory> {
        Inventory::cached(file, &self.dumps.options)
    }

    fn wording(&self) -> &Wording {
        &self.dumps.options.wording
    }
}

/// A call that has failed leaves nothing half changed behind any of these locks.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
