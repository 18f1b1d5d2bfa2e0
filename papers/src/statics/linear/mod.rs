//! Dominators in linear time (Georgiadis, chapter 3).
//!
//! The depth-first tree is split into small *microtrees* at its bottom, and a *core* of *lines* above them (3.1). Work
//! inside a microtree is looked up, and work inside a line takes a few operations on one word. That leaves link-eval
//! only the tree of lines, which is so small that its α(m, n) is a constant.
//!
//! This is the variant for a random-access machine: the two phases of 3.2.2 in one pass, with the fix of 3.2.4, on lines
//! of bounded length as in 3.5. The chapter's other variants do more work in order to run on a pointer machine.

mod core_forest;
mod microtrees;
mod partition;

use heapdom_graph::{Algorithm, DepthFirst, Dominators, Flow, GaveUp, Joins, Vertex};
use heapdom_storage::{Column, Idx};

use core_forest::CoreForest;
use microtrees::{Shape, Solutions};
use partition::Partition;

/// A line, and a microtree, has a bit in one word for each of its vertices.
const WORD_BITS: u32 = u64::BITS;

pub struct Linear {
    /// The paper's `g`. `None` stands for the cube root of log n, for which there are few enough shapes to solve them all.
    largest_microtree: Option<u32>,
    /// The paper's `γ`.
    longest_line: u32,
}

impl Linear {
    pub const AS_IN_THE_PAPER: Self = Self { largest_microtree: None, longest_line: WORD_BITS };

    /// Any sizes from 1 to 64 give the same dominators.
    pub fn with_sizes(largest_microtree: u32, longest_line: u32) -> Self {
        Self {
            largest_microtree: Some(largest_microtree.clamp(1, WORD_BITS)),
            longest_line: longest_line.clamp(1, WORD_BITS),
        }
    }
}

impl Algorithm for Linear {
    fn name(&self) -> &'static str {
        "linear"
    }

    fn solve(&self, flow: Flow<'_, Joins>, search: &DepthFirst) -> Result<Dominators, GaveUp> {
        let of_paper = (search.reached() as f64).log2().cbrt().ceil() as u32;
        let partition = Partition::new(search, self.largest_microtree.unwrap_or(of_paper), self.longest_line);
        Ok(Pass::new(flow, search, &partition).run())
    }
}

struct Pass<'a> {
    flow: Flow<'a, Joins>,
    search: &'a DepthFirst,
    partition: &'a Partition,
    forest: CoreForest<'a>,
    /// The pushed external dominator of each vertex that is processed (3.2.1). In the core, that is the semidominator.
    pxdom: Column<Vertex, Vertex>,
    /// For each vertex of the core, the first of those that have it as their `pxdom`. The root ends a list.
    bucket: Column<Vertex, Vertex>,
    next_in_bucket: Column<Vertex, Vertex>,
    idom: Dominators,
    /// A vertex above that has the same dominator, or the root if `idom` is known already.
    relative: Column<Vertex, Vertex>,
}

impl<'a> Pass<'a> {
    fn new(flow: Flow<'a, Joins>, search: &'a DepthFirst, partition: &'a Partition) -> Self {
        let column = || Column::zeroed(search.reached());
        Self {
            flow,
            search,
            partition,
            forest: CoreForest::new(partition),
            pxdom: column(),
            bucket: column(),
            next_in_bucket: column(),
            idom: column(),
            relative: column(),
        }
    }

    /// Figure 3.4.
    fn run(mut self) -> Dominators {
        let mut solutions = Solutions::default();
        let mut shape = Shape::default();
        for vertex in self.search.node.indices().skip(1).rev() {
            if self.partition.is_in_core(vertex) {
                self.empty_bucket(vertex);
                self.process_core_vertex(vertex);
            } else if self.partition.is_in_core(self.search.parent[vertex]) {
                self.process_microtree(vertex, &mut shape, &mut solutions);
            }
        }
        self.empty_bucket(Vertex::ROOT);

        for vertex in self.search.node.indices() {
            if self.relative[vertex] != Vertex::ROOT {
                self.idom[vertex] = self.idom[self.relative[vertex]];
            }
        }
        self.idom
    }

    /// With the parent, since a vertex that has no other is not among the joins.
    fn predecessors(&self, vertex: Vertex) -> impl Iterator<Item = Vertex> + use<'a> {
        let search = self.search;
        let all = self.flow.backward.of(search.node[vertex]).map(|node| search.vertex[node]);
        all.filter(|&source| source != Vertex::NONE).chain([search.parent[vertex]])
    }

    /// The first vertex that has a path to `target` through the edge from `source`, and otherwise only through later
    /// vertices. The edge comes from outside the microtree of `target` (`process_microtree` in Figure 3.7).
    fn start_of_path(&mut self, source: Vertex, target: Vertex) -> Vertex {
        if source <= target {
            return source;
        }
        let least_above = self.forest.eval(self.partition.nearest_in_core(source), &self.pxdom);
        least_above.map_or(self.pxdom[source], |least| self.pxdom[least].min(self.pxdom[source]))
    }

    fn process_core_vertex(&mut self, vertex: Vertex) {
        let mut semi = vertex;
        for source in self.predecessors(vertex) {
            semi = semi.min(self.start_of_path(source, vertex));
        }
        self.pxdom[vertex] = semi;
        self.add_to_bucket(vertex);
        self.forest.link(vertex, &self.pxdom);
    }

    /// Its vertices follow its root in preorder. `shape` is only room to work in.
    fn process_microtree(&mut self, root: Vertex, shape: &mut Shape, solutions: &mut Solutions) {
        let size = self.partition.size(root);
        let vertex_at = |place: usize| Vertex::new(root.index() + place);
        shape.reset(size);
        for place in 0..size {
            let vertex = vertex_at(place);
            let mut xdom = vertex;
            for source in self.predecessors(vertex) {
                if (root..vertex_at(size)).contains(&source) {
                    shape.add_edge(source.index() - root.index(), place);
                } else {
                    shape.add_entry(place);
                    xdom = xdom.min(self.start_of_path(source, vertex));
                }
            }
            self.pxdom[vertex] = xdom;
        }

        let solution = solutions.of(shape);
        for &[from, to] in &solution.pushes {
            self.pxdom[vertex_at(to)] = self.pxdom[vertex_at(to)].min(self.pxdom[vertex_at(from)]);
        }
        // Lemma 3.2.
        for (place, internal) in solution.iidom.iter().enumerate() {
            match *internal {
                Some(dominator) => self.idom[vertex_at(place)] = vertex_at(dominator),
                None => self.add_to_bucket(vertex_at(place)),
            }
        }
    }

    fn add_to_bucket(&mut self, vertex: Vertex) {
        self.next_in_bucket[vertex] = std::mem::replace(&mut self.bucket[self.pxdom[vertex]], vertex);
    }

    /// All of the core below `owner` is linked, and `owner` is not. So `eval` covers just the path below it (Lemma 3.1).
    fn empty_bucket(&mut self, owner: Vertex) {
        let mut vertex = self.bucket[owner];
        while vertex != Vertex::ROOT {
            let above = self.partition.nearest_in_core(self.search.parent[vertex]);
            match self.forest.eval(above, &self.pxdom) {
                Some(least) if self.pxdom[least] < owner => self.relative[vertex] = least,
                _ => self.idom[vertex] = owner,
            }
            vertex = self.next_in_bucket[vertex];
        }
    }
}
