//! Splits the depth-first tree into microtrees and lines (Georgiadis 3.1).

use heapdom_graph::link_eval::JoinId;
use heapdom_graph::{DepthFirst, Vertex};
use heapdom_storage::{Column, Idx};

/// Lines are numbered in preorder, and are the vertices of a link-eval forest.
pub(super) type LineId = JoinId;

heapdom_storage::index_type!(
    /// A vertex of the core, by its place among those in preorder. The vertices of a line are consecutive.
    pub(super) CorePlace
);

pub(super) struct Partition {
    /// Of each vertex's subtree.
    sizes: Column<Vertex, u32>,
    /// The paper's `η`: the vertex itself if it is in the core, and otherwise the parent of its microtree.
    nearest: Column<Vertex, CorePlace>,
    core: Vec<CoreVertex>,
    pub(super) lines: Vec<Line>,
}

struct CoreVertex {
    vertex: Vertex,
    line: LineId,
}

/// A path in the core on which no vertex but the last has two children there.
pub(super) struct Line {
    pub(super) top: CorePlace,
    /// This line hangs from the last vertex of that one.
    pub(super) parent: LineId,
}

impl Partition {
    /// Figure 3.2.
    pub(super) fn new(search: &DepthFirst, largest_microtree: u32, longest_line: u32) -> Self {
        let mut sizes = Column::<Vertex, u32>::filled(search.reached(), 1);
        // Only none, one and several need telling apart.
        let mut children_in_core = Column::<Vertex, u8>::zeroed(search.reached());
        for vertex in search.node.indices().skip(1).rev() {
            let parent = search.parent[vertex];
            sizes[parent] += sizes[vertex];
            if sizes[vertex] > largest_microtree {
                children_in_core[parent] = children_in_core[parent].saturating_add(1);
            }
        }

        let mut nearest = Column::<Vertex, CorePlace>::zeroed(search.reached());
        let mut core = vec![CoreVertex { vertex: Vertex::ROOT, line: LineId::ROOT }];
        let mut lines = vec![Line { top: CorePlace(0), parent: LineId::ROOT }];
        for vertex in search.node.indices().skip(1) {
            let parent = search.parent[vertex];
            if sizes[vertex] <= largest_microtree {
                nearest[vertex] = nearest[parent];
                continue;
            }
            let place = CorePlace::new(core.len());
            let mut line = core[nearest[parent].index()].line;
            if children_in_core[parent] > 1 || place.0 - lines[line.index()].top.0 >= longest_line {
                lines.push(Line { top: place, parent: line });
                line = LineId::new(lines.len() - 1);
            }
            nearest[vertex] = place;
            core.push(CoreVertex { vertex, line });
        }
        Self { sizes, nearest, core, lines }
    }

    pub(super) fn size(&self, vertex: Vertex) -> usize {
        self.sizes[vertex] as usize
    }

    pub(super) fn is_in_core(&self, vertex: Vertex) -> bool {
        self.nearest_in_core(vertex) == vertex
    }

    pub(super) fn nearest_in_core(&self, vertex: Vertex) -> Vertex {
        self.core[self.nearest[vertex].index()].vertex
    }

    /// The line of a vertex of the core, and how far below its top the vertex is.
    pub(super) fn place_in_line(&self, vertex: Vertex) -> (LineId, u32) {
        let place = self.nearest[vertex];
        let line = self.core[place.index()].line;
        (line, place.0 - self.lines[line.index()].top.0)
    }

    pub(super) fn vertex_in_line(&self, line: LineId, depth: u32) -> Vertex {
        self.core[(self.lines[line.index()].top.0 + depth) as usize].vertex
    }
}
