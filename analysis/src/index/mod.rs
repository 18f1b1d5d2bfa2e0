//! A dump with its dominator tree and retained sizes: built once, then mapped.

mod build;
mod cache;

use std::io;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use heapdom_graph::{ALGORITHMS, Adjacency, DominatorTree, Flow, NodeId, Retained, Shelf, catch_out_of_space};
use heapdom_parsers::{Dump, Heap, LayoutOverride, Options, Progress, Rules};

pub use cache::{Cache, CacheEntry};

use crate::census::Census;
use crate::names::TypeNames;
use crate::roles::Roles;
use crate::{Error, Summary};

#[derive(Clone, Default)]
pub struct OpenOptions {
    pub rules: Rules,
    /// Which of several dumps in one file, from 1.
    pub snapshot: Option<usize>,
    pub layout: LayoutOverride,
    /// One of [`algorithm_names`]. `None` is the first.
    pub algorithm: Option<String>,
    pub cache: Option<Cache>,
}

pub fn algorithm_names() -> impl Iterator<Item = &'static str> {
    ALGORITHMS.into_iter().map(|algorithm| algorithm.name())
}

pub struct Analysis {
    pub(crate) heap: Heap,
    pub(crate) referrers: Adjacency,
    pub(crate) tree: DominatorTree,
    pub(crate) retained: Retained,
    pub(crate) census: Census,
    pub(crate) roles: Roles,
    pub(crate) names: TypeNames,
    /// Without string contents.
    pub(crate) summary: OnceLock<Summary>,
    /// What went wrong with the cache. It costs time, and changes no answer.
    notes: Vec<String>,
    /// Where the columns are mapped from, unless they are in memory.
    shelf: Option<Arc<Shelf>>,
    pub(crate) is_interrupted: AtomicBool,
}

impl Analysis {
    /// `-` is standard input.
    pub fn open(path: &Path, options: &OpenOptions, progress: &Progress) -> Result<Self, Error> {
        progress.begin("opening", 0);
        Self::of_dump(Dump::open(path, progress)?, options, progress)
    }

    pub fn of_dump(dump: Dump, options: &OpenOptions, progress: &Progress) -> Result<Self, Error> {
        let (dump, wanted) = (Arc::new(dump), options.algorithm.as_deref().unwrap_or(ALGORITHMS[0].name()));
        let algorithm = ALGORITHMS.into_iter().find(|algorithm| algorithm.name() == wanted);
        let algorithm = algorithm.ok_or_else(|| Error::Refused(format!("there is no algorithm `{wanted}`")))?;
        let parsing = Options { rules: options.rules, snapshot: options.snapshot, layout: options.layout };
        let slot = options.cache.as_ref().and_then(|cache| cache.slot(&dump, parsing, wanted));
        catch_out_of_space(|| {
            progress.begin("checking the index", 0);
            let stored = slot.as_ref().and_then(|slot| slot.open());
            match stored.and_then(|shelf| Self::load(dump.clone(), shelf).ok()) {
                Some(analysis) => Ok(analysis),
                None => build::build(dump, parsing, algorithm, slot, progress),
            }
        })?
    }

    fn new(heap: Heap, referrers: Adjacency, tree: DominatorTree, retained: Retained, census: Census) -> Self {
        let (roles, names) = (Roles::new(&heap), TypeNames::new(&heap));
        Self {
            heap,
            referrers,
            tree,
            retained,
            census,
            roles,
            names,
            summary: OnceLock::new(),
            notes: Vec::new(),
            shelf: None,
            is_interrupted: AtomicBool::new(false),
        }
    }

    fn load(dump: Arc<Dump>, stored: Shelf) -> io::Result<Self> {
        let shelf = &Arc::new(stored);
        let (heap, referrers) = (Heap::load(dump, shelf)?, Adjacency::load(shelf, "referrers")?);
        let analysis =
            Self::new(heap, referrers, DominatorTree::load(shelf)?, Retained::load(shelf)?, shelf.get_value("census")?);
        Ok(Self {
            summary: OnceLock::from(shelf.get_value::<Summary>("summary")?),
            shelf: Some(shelf.clone()),
            ..analysis
        })
    }

    pub fn heap(&self) -> &Heap {
        &self.heap
    }

    pub fn referrers(&self) -> &Adjacency {
        &self.referrers
    }

    pub fn tree(&self) -> &DominatorTree {
        &self.tree
    }

    pub fn flow(&self) -> Flow<'_> {
        Flow::new(self.heap.graph(), &self.referrers)
    }

    /// The bytes that would be freed with an object. Zero if it is not live.
    #[inline]
    pub fn retained(&self, node: NodeId) -> u64 {
        self.retained.of(&self.tree, node)
    }

    /// Unmaps all that has been read so far. Between two passes over different columns, it halves what is resident.
    pub(crate) fn release(&self) {
        self.heap.dump().release();
        self.shelf.iter().for_each(|shelf| shelf.release());
    }

    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
