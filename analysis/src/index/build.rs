//! The first run on a dump.
//!
//! Each part is written to the index as soon as it is finished, by whichever thread is idle, and then mapped back. So
//! only the working set of the current phase takes up memory that the kernel cannot reclaim.

use std::io;
use std::sync::{Arc, OnceLock};

use heapdom_graph::{Adjacency, Algorithm, DepthFirst, DominatorTree, Flow, Retained, Rows, Shelf, free_disk};
use heapdom_parsers::{Dump, Heap, Options, Progress};

use super::Analysis;
use super::cache::Slot;
use crate::Error;
use crate::census::Census;

/// A smaller index that is not for the cache simply stays in memory.
const WORTH_PARKING: u64 = 64 << 20;

pub(super) fn build(
    dump: Arc<Dump>,
    options: Options,
    algorithm: &dyn Algorithm,
    slot: Option<Slot<'_>>,
    progress: &Progress,
) -> Result<Analysis, Error> {
    let heap = Heap::parse(dump.clone(), options, progress)?;

    progress.begin("searching from the roots", 0);
    let store = Store::new(slot, estimate(heap.graph()));
    // Three jobs of about one length. A thread outside the pool lets two cores share them evenly.
    let (search, referrers) = std::thread::scope(|scope| {
        scope.spawn(|| store.save(|shelf| heap.save(shelf)));
        rayon::join(|| DepthFirst::of(Rows::whole(heap.graph())), || heap.graph().reversed())
    });
    let heap = store.mapped(heap, |shelf| Heap::load(dump, shelf));

    progress.begin("finding dominators", 0);
    let flow = Flow::new(heap.graph(), &referrers);
    let (idom, soft_bytes) = rayon::join(
        || algorithm.solve(flow, &search),
        || {
            store.save(|shelf| referrers.save(shelf, "referrers"));
            let bytes =
                search.only_through(flow, heap.soft_references()).into_iter().map(|node| heap.shallow(node)).sum();
            store.shelf.iter().for_each(|shelf| shelf.release());
            bytes
        },
    );
    let referrers = store.mapped(referrers, |shelf| Adjacency::load(shelf, "referrers"));

    progress.begin("adding up retained sizes", 0);
    let tree = DominatorTree::new(search, idom?);
    let retained = Retained::new(&tree, |node| heap.shallow(node));
    let save = || store.save(|shelf| tree.save(shelf).and_then(|()| retained.save(shelf)));
    let (census, ()) = rayon::join(|| Census::take(&heap, &tree, &retained, soft_bytes), save);
    let (tree, retained) = (store.mapped(tree, DominatorTree::load), store.mapped(retained, Retained::load));

    let mut analysis =
        Analysis { shelf: store.shelf.clone(), ..Analysis::new(heap, referrers, tree, retained, census) };
    analysis.release();
    if let Some((shelf, slot)) = store.shelf().zip(store.slot.as_ref()) {
        // The first screen goes into the index too, so that the next run only has to print it.
        progress.begin("finding suspects", 0);
        store.save(|_| {
            shelf.put_value("census", &analysis.census)?;
            shelf.put_value("summary", analysis.summary())?;
            slot.publish(shelf)
        });
    }
    analysis.notes.extend(store.slot.as_ref().zip(store.failure.get()).map(|(slot, cause)| slot.explain(cause)));
    Ok(analysis)
}

/// A little more than an index takes.
fn estimate(graph: &Adjacency) -> u64 {
    64 * graph.nodes() as u64 + 14 * graph.edges() as u64
}

/// Where finished parts go. After a failure it takes no more, and they stay in memory.
struct Store<'a> {
    slot: Option<Slot<'a>>,
    shelf: Option<Arc<Shelf>>,
    failure: OnceLock<io::Error>,
}

impl<'a> Store<'a> {
    fn new(slot: Option<Slot<'a>>, bytes: u64) -> Self {
        let roomy =
            |file| if free_disk(&file)? / 2 >= bytes { Ok(file) } else { Err(io::ErrorKind::StorageFull.into()) };
        let file = match &slot {
            Some(slot) => Some(slot.create(bytes).and_then(roomy)),
            None => (bytes >= WORTH_PARKING).then(|| heapdom_graph::scratch_file().and_then(roomy)),
        };
        match file.transpose() {
            Ok(file) => Self { slot, shelf: file.map(Shelf::create).map(Arc::new), failure: OnceLock::new() },
            Err(cause) => Self { slot, shelf: None, failure: cause.into() },
        }
    }

    fn shelf(&self) -> Option<&Shelf> {
        self.shelf.as_deref().filter(|_| self.failure.get().is_none())
    }

    fn save(&self, save: impl FnOnce(&Shelf) -> io::Result<()>) {
        if let Some(Err(cause)) = self.shelf().map(save) {
            let _ = self.failure.set(cause);
        }
    }

    /// Swaps a part that has been saved for its mapped twin.
    fn mapped<T>(&self, part: T, load: impl FnOnce(&Shelf) -> io::Result<T>) -> T {
        self.shelf().and_then(|shelf| load(shelf).ok()).unwrap_or(part)
    }
}
