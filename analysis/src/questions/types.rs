//! How much is there of each type, package or library, now that some references are cut?

use std::ops::Range;

use heapdom_graph::Position;
use heapdom_storage::{Bits, Idx};
use rustc_hash::FxHashSet;

use super::Question;
use super::histogram::{Grouping, Groups};
use crate::common::Error;
use crate::index::TypeTotal;
use crate::retention::View;

/// [`HistogramRequest`](super::histogram::HistogramRequest) describes the heap before the cuts.
pub struct TypesRequest {
    pub by: Grouping,
}

/// The names of the types in one package or library.
pub struct MembersRequest<'a> {
    pub by: Grouping,
    pub group: &'a str,
}

/// Where the dominator tree differs from the one in the index. All positions are those of the index.
struct Differences {
    /// The roots of the subtrees that were freed, or have another dominator.
    has_left: Bits<Position>,
    has_arrivals: Bits<Position>,
    /// Each subtree that moved, after its new dominator. Sorted.
    arrivals: Vec<[Position; 2]>,
}

enum Task {
    /// Whole subtrees, side by side.
    Visit(Range<usize>),
    /// A subtree in its new place.
    Arrive(Position),
    /// All that an outermost member of this group dominates has been visited.
    Close(usize),
}

impl Question for TypesRequest {
    /// By name. One may have no instance.
    type Answer = Vec<TypeTotal>;

    /// This follows the index's preorder and only jumps where the cuts have changed it, which is many times as fast
    /// as asking each object for its children.
    fn answer(self, view: &View<'_>) -> Result<Vec<TypeTotal>, Error> {
        let index = view.index;
        let tree = &view.index.tree;
        let differences = Differences::of(view);
        let Groups { names, by_type } = Groups::new(view, self.by, None)?;
        let mut totals =
            Vec::from_iter(names.into_iter().map(|name| TypeTotal { name, objects: 0, bytes: 0, retained: 0 }));
        // A group retains the bytes that are visited while one of its members is open.
        let mut visited_bytes = 0;
        let mut open_since = vec![None::<u64>; totals.len()];
        let mut tasks = vec![Task::Visit(1..tree.reached())];
        tasks.extend(differences.arrivals_at(Position::new(0)));
        while let Some(task) = tasks.pop() {
            let (mut rest, arrival) = match task {
                Task::Visit(positions) => (positions, None),
                Task::Arrive(at) => (at.index()..tree.end(at).index(), Some(at)),
                Task::Close(group) => {
                    totals[group].retained += visited_bytes - open_since[group].take().unwrap_or(visited_bytes);
                    continue;
                }
            };
            while let Some(at) = rest.next().map(Position::new) {
                if differences.has_left.contains(at) && Some(at) != arrival {
                    rest.start = tree.end(at).index();
                    continue;
                }
                let bytes = index.retained.within(at.index()..at.index() + 1);
                if let Some(group) = by_type[index.type_at.get(at).index()] {
                    totals[group].objects += 1;
                    totals[group].bytes += bytes;
                    if open_since[group].is_none() {
                        let end = tree.end(at).index();
                        open_since[group] = Some(visited_bytes);
                        tasks.extend([Task::Visit(end..rest.end), Task::Close(group)]);
                        rest.end = end;
                    }
                }
                visited_bytes += bytes;
                if differences.has_arrivals.contains(at) {
                    tasks.extend(differences.arrivals_at(at));
                }
            }
        }
        Ok(totals)
    }
}

impl Differences {
    fn of(view: &View<'_>) -> Self {
        let tree = &view.index.tree;
        let left = view.index.map_objects(|node| {
            let before = tree.dominator(node)?;
            let now = view.dominator(node);
            (now != Some(before) && view.is_live(before)).then_some((node, now))
        });
        let mut has_left = Bits::new(tree.reached());
        let mut has_arrivals = Bits::new(tree.reached());
        let mut arrivals = Vec::new();
        for (node, dominator) in left {
            has_left.insert(tree.position(node));
            if let Some(dominator) = dominator {
                has_arrivals.insert(tree.position(dominator));
                arrivals.push([tree.position(dominator), tree.position(node)]);
            }
        }
        arrivals.sort_unstable();
        Self { has_left, has_arrivals, arrivals }
    }

    fn arrivals_at(&self, dominator: Position) -> impl Iterator<Item = Task> {
        let from_here = &self.arrivals[self.arrivals.partition_point(|&[above, _]| above < dominator)..];
        from_here.iter().take_while(move |&&[above, _]| above == dominator).map(|&[_, at]| Task::Arrive(at))
    }
}

impl Question for MembersRequest<'_> {
    type Answer = FxHashSet<String>;

    fn answer(self, view: &View<'_>) -> Result<Self::Answer, Error> {
        let groups = Groups::new(view, self.by, None)?;
        let is_member = |id: usize| groups.by_type[id].is_some_and(|group| groups.names[group] == self.group);
        Ok(view.heap.types().filter(|(id, _)| is_member(id.index())).map(|(_, info)| info.name.clone()).collect())
    }
}
