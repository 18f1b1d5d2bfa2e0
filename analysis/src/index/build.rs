//! The first run on a dump.
//!
//! Each part is written to the index file as soon as it is finished, beside the next phase, and then mapped back.
//! So only the working set of the current phase takes up memory that the kernel cannot reclaim.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use heapdom_graph::{
    Adjacency, Algorithm, DominatorTree, Flow, Joins, Position, Predecessors, Retained, Rows, SearchTree, working_set,
};
use heapdom_parsers::{Dump, Heap, Options, Progress, TypeId};
use heapdom_storage::os::{self, File};
use heapdom_storage::{Idx, IndexFile, Narrow, Persist};

use super::cache::CacheSlot;
use super::census::Census;
use super::live_types::LiveTypes;
use super::{Index, OpenOptions, Source};
use crate::common::{Error, Notice};

/// Without a cache, an index of at least this size goes to a scratch file. A smaller one stays in memory.
const MIN_SCRATCH_BYTES: u64 = 64 << 20;

pub(super) fn build<'a>(
    dump: Arc<Dump>,
    parsing: Options,
    algorithm: &dyn Algorithm,
    slot: Option<CacheSlot<'a>>,
    options: &OpenOptions,
    progress: &Progress,
) -> Result<(Index, IndexWriter<'a>), Error> {
    let mut heap = heapdom_parsers::parse(dump, parsing, progress)?;

    progress.begin("searching from the roots", 0);
    let writer = IndexWriter::new(slot, estimated_bytes(heap.graph()));
    let graph = heap.shared_graph();
    progress.expect(working_set(graph.nodes(), graph.edges()));
    let save_both = || {
        writer.write(|file| heap.save(file).and_then(|()| heap.map_columns(file)));
        writer.write(|file| graph.save(file, "graph"));
    };
    // The search and the joins are both serial and about as long, so both start at once.
    let search_and_joins = || rayon::join(|| SearchTree::of(Rows::whole(&graph)), || Joins::of(&graph));
    let ((), (search, joins)) = os::beside_the_pool(save_both, search_and_joins);
    let heap = heap.with_graph(writer.mapped(graph, |file| Arc::load(file, "graph")));
    writer.release();

    progress.begin("finding dominators", 0);
    let search = search.numbered();
    let flow = Flow::new(heap.graph(), &joins);
    let find_soft_and_save_joins = || {
        let softly_held = search.only_through(flow, heap.soft_references());
        // That has mapped parts of the graph, and the solver is about to need the most memory of the whole run.
        writer.release();
        writer.write(|file| joins.save(file, "joins"));
        softly_held
    };
    let (softly_held, idom) = os::beside_the_pool(find_soft_and_save_joins, || algorithm.solve(flow, &search));
    let idom = idom?;
    let soft_bytes = softly_held.iter().map(|node| heap.shallow(node)).sum();
    let joins = writer.mapped(joins, |file| Joins::load(file, "joins"));

    progress.begin("adding up retained sizes", 0);
    let tree = DominatorTree::new(heap.graph(), search, idom);
    writer.release();
    let weigh = || weigh(&heap, &tree, soft_bytes, &writer);
    let ((), Weights { census, retained, types }) =
        os::beside_the_pool(|| writer.write(|file| tree.save(file, "tree")), weigh);
    let tree = writer.mapped(tree, |file| DominatorTree::load(file, "tree"));
    let index = Index {
        heap,
        referrers: Predecessors::with_tree(joins, &tree),
        tree,
        retained: writer.mapped(retained, |file| Retained::load(file, "retained")),
        type_at: writer.mapped(types, |file| Narrow::load(file, "type_at")),
        softly_held,
        census,
        knowledge: options.knowledge.clone(),
        memos: Default::default(),
        file: writer.file.clone(),
        is_interrupted: Default::default(),
        weak_maps: Default::default(),
        releasers: Default::default(),
    };
    index.release();
    Ok((index, writer))
}

struct Weights {
    census: Census,
    retained: Retained,
    /// In the tree's preorder.
    types: Narrow<Position, TypeId>,
}

fn weigh(heap: &Heap, tree: &DominatorTree, soft_bytes: u64, writer: &IndexWriter<'_>) -> Weights {
    let types = Narrow::from_fn(tree.reached(), heap.facts().types.len(), |at| heap.type_id(tree.node(at)));
    let retained = Retained::from_runs(tree, |start, sizes| {
        heap.shallow_sizes(&tree.preorder()[start..], |at| types.get(Position::new(start + at)), sizes);
    });
    let save = || writer.write(|file| retained.save(file, "retained").and_then(|()| types.save(file, "type_at")));
    let live_types = LiveTypes { heap, tree, retained: &retained, types: &types };
    let ((), census) = rayon::join(save, || Census::take(&live_types, soft_bytes));
    Weights { census, retained, types }
}

/// A little more than an index takes.
fn estimated_bytes(graph: &Adjacency) -> u64 {
    32 * graph.nodes() as u64 + 12 * graph.edges() as u64
}

/// Writes the finished parts of an index. After a failure it writes no more, and the parts stay in memory.
pub(crate) struct IndexWriter<'a> {
    slot: Option<CacheSlot<'a>>,
    file: Option<Arc<IndexFile>>,
    failure: OnceLock<io::Error>,
}

impl<'a> IndexWriter<'a> {
    fn new(slot: Option<CacheSlot<'a>>, bytes: u64) -> Self {
        let with_room = |file: File| {
            if file.free_space()? / 2 >= bytes { Ok(file) } else { Err(io::ErrorKind::StorageFull.into()) }
        };
        let file = match &slot {
            Some(slot) => Some(slot.create(bytes).and_then(with_room)),
            None if bytes >= MIN_SCRATCH_BYTES => Some(File::scratch().and_then(with_room)),
            None => None,
        };
        match file.transpose() {
            Ok(file) => Self { slot, file: file.map(IndexFile::create).map(Arc::new), failure: OnceLock::new() },
            Err(cause) => Self { slot, file: None, failure: cause.into() },
        }
    }

    pub(crate) fn can_publish(&self) -> bool {
        self.slot.is_some() && self.usable_file().is_some()
    }

    /// Completes the file, and puts it into the cache if there is one.
    /// `unusable_code` has the files that would give more lines if they changed.
    pub(crate) fn publish(self, index: &Index, unusable_code: &[PathBuf]) -> Result<(), Notice> {
        let Some(slot) = &self.slot else { return Ok(()) };
        let mut consulted = index.heap.facts().consulted_files.clone();
        for path in unusable_code {
            consulted.note(path);
        }
        self.write(|file| {
            file.save_value("source", &(Source::of(index), &index.heap.facts().warnings))?;
            index.softly_held.save(file, "softly_held")?;
            file.save_value("census", &index.census)?;
            file.save_value("memos", &*index.memos())?;
            slot.publish(file, &consulted)
        });
        self.failure.get().map_or(Ok(()), |cause| Err(slot.explain(cause)))
    }

    fn usable_file(&self) -> Option<&IndexFile> {
        if self.failure.get().is_some() { None } else { self.file.as_deref() }
    }

    fn write(&self, save: impl FnOnce(&IndexFile) -> io::Result<()>) {
        if let Some(Err(cause)) = self.usable_file().map(save) {
            let _ = self.failure.set(cause);
        }
    }

    /// Unmaps what has been read from the file.
    fn release(&self) {
        if let Some(file) = &self.file {
            file.release();
        }
    }

    /// Replaces a part that has been written by a mapping of it, which frees the part's memory.
    fn mapped<T>(&self, part: T, load: impl FnOnce(&IndexFile) -> io::Result<T>) -> T {
        self.usable_file().and_then(|file| load(file).ok()).unwrap_or(part)
    }
}
