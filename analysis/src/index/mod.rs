//! A dump with its dominator tree and retained sizes: built once, then mapped. It knows no runtime.

mod account;
mod build;
mod cache;
mod census;
mod digest;
mod live_types;
mod released;
mod scan;
mod source;
mod spaces;
mod weak_maps;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use heapdom_graph::{Algorithm, DominatorTree, Flow, Joins, NodeId, Position, Predecessors, Retained};
use heapdom_papers::ALGORITHMS;
use heapdom_parsers::{
    Dump, GzipFile, Heap, Kind, LayoutOverride, Mapping, Options, Progress, Rules, SourceMaps, TypeId,
};
use heapdom_storage::os::{self, FileIdentity};
use heapdom_storage::{Bits, IndexFile, Narrow, Persist};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::common::{Error, Wording, files};
use crate::knowledge::Knowledge;
pub(crate) use account::FoundAccount;
use build::IndexWriter;
use cache::CacheSlot;
pub use cache::{Cache, CacheEntry};
pub(crate) use census::Census;
pub(crate) use census::weakly_held;
pub use census::{Amount, TypeShare, TypeTotal};
pub(crate) use digest::Digest;
pub(crate) use live_types::{TypeTally, function_title};
pub(crate) use released::MAX_COLLECTIONS;
use released::Releaser;
pub(crate) use scan::TypeSet;
pub use source::Source;
use weak_maps::WeakMaps;

/// What a dump is opened for. A new index keeps that answer, so that a later run need not open the dump for it. Any
/// other answer is computed when it is asked for.
#[derive(Clone, Copy, Default)]
pub enum Purpose {
    #[default]
    FirstScreen,
    /// To be compared with other dumps, by its inventory.
    Series,
}

#[derive(Clone, Default)]
pub struct OpenOptions {
    pub rules: Rules,
    /// Which of several dumps in one file, from 1.
    pub snapshot: Option<usize>,
    pub layout: LayoutOverride,
    /// Files from ProGuard or R8.
    pub mappings: Vec<PathBuf>,
    /// Files, or folders that have them.
    pub source_maps: Vec<PathBuf>,
    /// Jars, wars, and folders of classes, jars or scripts, for a dump whose own paths lead nowhere.
    pub code: Vec<PathBuf>,
    /// Confines the search for the code that a dump names. The folders have no links in their paths.
    pub readable_folders: Option<Vec<PathBuf>>,
    /// One of [`algorithm_names`]. `None` is the first.
    pub algorithm: Option<String>,
    pub cache: Option<Cache>,
    pub purpose: Purpose,
    pub wording: Wording,
    pub knowledge: Arc<Knowledge>,
}

impl OpenOptions {
    /// The files that these options name.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.mappings.iter().chain(&self.source_maps).chain(&self.code).chain(&self.knowledge.files)
    }

    fn chosen_algorithm(&self) -> Result<&'static dyn Algorithm, Error> {
        let wanted = self.algorithm.as_deref().unwrap_or(ALGORITHMS[0].name());
        let algorithm = ALGORITHMS.into_iter().find(|algorithm| algorithm.name() == wanted);
        algorithm.ok_or_else(|| Error::Refused(format!("there is no algorithm `{wanted}`")))
    }

    /// `None` without a cache, or if an option is at fault.
    fn slot_for(&self, dump: &Path, identity: FileIdentity) -> Option<CacheSlot<'_>> {
        self.cache.as_ref()?.slot(dump, identity, &self.for_parsing().ok()?, self.chosen_algorithm().ok()?.name())
    }

    fn find_source_maps(&self) -> Result<SourceMaps, Error> {
        let mut maps = SourceMaps::default();
        maps.readable_folders = self.readable_folders.clone();
        for path in &self.source_maps {
            maps.add(path).map_err(|cause| Error::in_file(path, None, cause.to_string()))?;
        }
        for path in &self.code {
            maps.code.push(os::canonical(path).map_err(|cause| Error::in_file(path, None, cause.to_string()))?);
        }
        Ok(maps)
    }

    fn for_parsing(&self) -> Result<Options, Error> {
        Ok(Options {
            rules: self.rules,
            snapshot: self.snapshot,
            layout: self.layout,
            mapping: read_mappings(&self.mappings)?,
            source_maps: self.find_source_maps()?,
        })
    }
}

pub fn algorithm_names() -> impl Iterator<Item = &'static str> {
    ALGORITHMS.into_iter().map(|algorithm| algorithm.name())
}

fn read_mappings(paths: &[PathBuf]) -> Result<Option<Arc<Mapping>>, Error> {
    let mut mapping = Mapping::default();
    for path in paths {
        let text = files::read_text(path)?;
        mapping
            .add(&path.display().to_string(), &text)
            .map_err(|(line, problem)| Error::in_file(path, line, problem))?;
    }
    Ok((!paths.is_empty()).then(|| Arc::new(mapping)))
}

fn memo_key(name: &str, knowledge: &Knowledge) -> String {
    format!("{name} {:x}", knowledge.fingerprint)
}

pub struct Index {
    pub heap: Heap,
    pub referrers: Predecessors,
    pub tree: DominatorTree,
    pub(crate) retained: Retained,
    /// The heap's types again, in the order of the tree. A pass over a subtree then reads nothing at random.
    pub(crate) type_at: Narrow<Position, TypeId>,
    /// The live objects that only soft references hold.
    pub(crate) softly_held: Bits<NodeId>,
    pub(crate) census: Census,
    /// It changes no column. It is here because every later layer needs it.
    pub(crate) knowledge: Arc<Knowledge>,
    /// What [`Self::memoized`] has computed, encoded, by name.
    memos: Mutex<BTreeMap<String, Vec<u8>>>,
    /// Where the columns are mapped from, unless they are in memory.
    file: Option<Arc<IndexFile>>,
    is_interrupted: AtomicBool,
    weak_maps: OnceLock<WeakMaps>,
    releasers: OnceLock<Vec<Releaser>>,
}

impl Index {
    /// Maps the cached index, or builds one. A new index comes with the writer that puts it into the cache.
    pub(crate) fn open<'a>(
        dump: Dump,
        options: &'a OpenOptions,
        progress: &Progress,
    ) -> Result<(Self, Option<IndexWriter<'a>>), Error> {
        let dump = Arc::new(dump);
        let algorithm = options.chosen_algorithm()?;
        let parsing = options.for_parsing()?;
        let cache = options.cache.as_ref().zip(dump.identity());
        let slot = cache
            .and_then(|(cache, identity)| cache.slot(Path::new(dump.name()), identity, &parsing, algorithm.name()));

        progress.begin("checking the index", 0);
        if let Some(file) = slot.as_ref().and_then(|slot| slot.open(|_| true))
            && let Ok(index) = Self::load(dump.clone(), file, options)
        {
            return Ok((index, None));
        }
        let (index, writer) = build::build(dump, parsing, algorithm, slot, options, progress)?;
        Ok((index, Some(writer)))
    }

    /// Maps the cached index of a gzipped dump, if the dump can then be unpacked only where it is read.
    pub(crate) fn without_unpacking(path: &Path, options: &OpenOptions, progress: &Progress) -> Option<Self> {
        let packed = GzipFile::open(path)?;
        let slot = options.slot_for(path, packed.identity())?;
        progress.begin("checking the index", 0);
        let file = slot.open(|_| true)?;
        Self::load(Arc::new(packed.into_dump(&file)?), file, options).ok()
    }

    fn load(dump: Arc<Dump>, file: IndexFile, options: &OpenOptions) -> io::Result<Self> {
        let tree = DominatorTree::load(&file, "tree")?;
        Ok(Self {
            heap: heapdom_parsers::load(dump, Arc::load(&file, "graph")?, &file)?,
            referrers: Predecessors::with_tree(Joins::load(&file, "joins")?, &tree),
            tree,
            retained: Retained::load(&file, "retained")?,
            type_at: Narrow::load(&file, "type_at")?,
            softly_held: Bits::load(&file, "softly_held")?,
            census: file.load_value("census")?,
            knowledge: options.knowledge.clone(),
            memos: Mutex::new(file.load_value("memos")?),
            file: Some(Arc::new(file)),
            is_interrupted: AtomicBool::new(false),
            weak_maps: OnceLock::new(),
            releasers: OnceLock::new(),
        })
    }

    pub fn flow(&self) -> Flow<'_> {
        Flow::new(self.heap.graph(), &self.referrers)
    }

    /// The bytes that would be freed with an object. Zero if it is not live.
    #[inline]
    pub fn retained(&self, node: NodeId) -> u64 {
        self.retained.of(&self.tree, node)
    }

    pub fn live(&self) -> Amount {
        self.census.live
    }

    /// Every type with a live instance, largest retained size first.
    pub fn types(&self) -> &[TypeTotal] {
        &self.census.types
    }

    /// The same, each with one type that has its name. A script's class is the type that knows its place in the source,
    /// and of several classes with one name it is the one with the most instances.
    pub(crate) fn types_with_ids(&self) -> impl Iterator<Item = (TypeId, &TypeTotal)> {
        let mut ids: BTreeMap<&str, TypeId> =
            self.heap.types().map(|(id, info)| (&*info.name, self.heap.namesake(id))).collect();
        let is_class = |id| self.heap.type_info(id).kind == Kind::Instance && self.heap.type_info(id).site.is_some();
        let classes = self.types_where(is_class);
        let mut counts = BTreeMap::<TypeId, u64>::new();
        for instance in self.instances(&classes) {
            *counts.entry(self.heap.type_id(instance)).or_default() += 1;
        }
        let mut commonest_last = Vec::from_iter(counts);
        commonest_last.sort_by_key(|&(_, count)| count);
        ids.extend(commonest_last.into_iter().map(|(id, _)| (&*self.heap.type_info(id).name, id)));
        self.types().iter().filter_map(move |total| Some((*ids.get(&*total.name)?, total)))
    }

    /// The functions of scripts that have several live closures, the most first.
    pub fn functions(&self) -> &[TypeTotal] {
        self.census.listed_functions()
    }

    /// Whether an edge from the root holds this object.
    pub(crate) fn is_root(&self, node: NodeId) -> bool {
        self.referrers.row(node).first() == Some(&NodeId::ROOT)
    }

    pub(crate) fn is_thread(&self, node: NodeId) -> bool {
        self.heap.facts().threads.binary_search_by_key(&node, |thread| thread.object).is_ok()
    }

    /// Call it after an answer is made. One that was read from a changing file cannot be trusted.
    pub fn check_dump_unchanged(&self) -> Result<(), Error> {
        Ok(self.heap.dump().check_unchanged()?)
    }

    /// Computes a value once. One that is computed before the index is published is also kept for later runs, so it
    /// must depend on nothing but the index and the knowledge, and must hold no secrets.
    pub(crate) fn memoized<T: Serialize + DeserializeOwned>(&self, name: &str, compute: impl FnOnce() -> T) -> T {
        let name = memo_key(name, &self.knowledge);
        if let Some(value) = self.memos().get(&name).and_then(|bytes| postcard::from_bytes(bytes).ok()) {
            return value;
        }
        // The lock is not held here. A thread that waits for parallel work can be given a job that asks for this too.
        let value = compute();
        if let Ok(bytes) = postcard::to_stdvec(&value) {
            self.memos().insert(name, bytes);
        }
        value
    }

    fn memos(&self) -> MutexGuard<'_, BTreeMap<String, Vec<u8>>> {
        self.memos.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Calls [`Self::release`] if much is mapped. Linux maps up to 2 MB around each byte that is read, so a few thousand
    /// scattered reads would make the whole index count as this process's memory.
    pub(crate) fn release_if_much(&self) {
        const LEAST: u64 = 150 << 20;
        let graph = self.heap.graph();
        if os::mapped_file_bytes().is_some_and(|bytes| bytes > LEAST.max(8 * graph.nodes() as u64)) {
            self.release();
        }
    }

    /// Unmaps all that has been read so far. Between two passes over different columns, it halves what is resident.
    pub(crate) fn release(&self) {
        self.heap.dump().release();
        if let Some(file) = &self.file {
            file.release();
        }
    }
}
