//! What depends only on the shape of a microtree is worked out once for each shape (Georgiadis 3.2.2).
//!
//! A vertex goes by its place in its microtree, in preorder. A set of them is the bits of a word.

use rustc_hash::FxHashMap;

/// The paper's `aug(T)`.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    /// For each vertex, its predecessors in the microtree.
    predecessors: Vec<u64>,
    /// The vertices with an edge from outside.
    entries: u64,
}

pub(super) struct Solution {
    /// The internal immediate dominator of each vertex. `None` if its dominator is outside.
    pub(super) iidom: Vec<Option<usize>>,
    /// The paper's `push_values`. Lower the second value of each pair to the first, in this order. Then each vertex has
    /// the least value of all that reach it.
    pub(super) pushes: Vec<[usize; 2]>,
}

#[derive(Default)]
pub(super) struct Solutions(FxHashMap<Shape, Solution>);

impl Solutions {
    pub(super) fn of(&mut self, shape: &Shape) -> &Solution {
        if !self.0.contains_key(shape) {
            self.0.insert(shape.clone(), Solution { iidom: shape.internal_dominators(), pushes: shape.pushes() });
        }
        &self.0[shape]
    }
}

impl Shape {
    pub(super) fn reset(&mut self, size: usize) {
        self.predecessors.clear();
        self.predecessors.resize(size, 0);
        self.entries = 0;
    }

    pub(super) fn add_edge(&mut self, source: usize, target: usize) {
        self.predecessors[target] |= 1 << source;
    }

    pub(super) fn add_entry(&mut self, target: usize) {
        self.entries |= 1 << target;
    }

    /// A vertex is dominated by itself, and by what dominates all its predecessors. An entry has no other dominator here.
    fn internal_dominators(&self) -> Vec<Option<usize>> {
        let dominators = self.fixed_point(u64::MAX, |vertex, sets| {
            let of_outside = if self.entries & 1 << vertex != 0 { 0 } else { u64::MAX };
            members(self.predecessors[vertex]).fold(of_outside, |common, source| common & sets[source])
        });
        // Dominators lie on the tree path, so the nearest is the last in preorder.
        let nearest = |(vertex, set): (usize, &u64)| (set & !(1 << vertex)).checked_ilog2().map(|place| place as usize);
        dominators.iter().enumerate().map(nearest).collect()
    }

    /// Each strongly connected component gathers its values in its first vertex. Those pass them on in topological
    /// order, and hand them back.
    fn pushes(&self) -> Vec<[usize; 2]> {
        // The paper's `Y_T`. Two vertices are in one component if the same ones reach both.
        let reached_by = self.fixed_point(0, |vertex, sets| {
            members(self.predecessors[vertex]).fold(0, |all, source| all | sets[source])
        });
        let first_of = |vertex: usize| reached_by.iter().position(|&set| set == reached_by[vertex]).unwrap_or(vertex);
        let vertices = 0..self.predecessors.len();

        let mut between = Vec::new();
        for target in vertices.clone() {
            between.extend(members(self.predecessors[target]).map(|source| [first_of(source), first_of(target)]));
        }
        between.sort_by_key(|&[source, _]| reached_by[source].count_ones());
        let gathering = vertices.clone().map(|vertex| [vertex, first_of(vertex)]);
        let handing_back = vertices.map(|vertex| [first_of(vertex), vertex]);
        gathering.chain(between).chain(handing_back).filter(|[from, to]| from != to).collect()
    }

    /// A set for each vertex, which has that vertex and what `rule` gives.
    fn fixed_point(&self, start: u64, rule: impl Fn(usize, &[u64]) -> u64) -> Vec<u64> {
        let mut sets = vec![start; self.predecessors.len()];
        loop {
            let before = sets.clone();
            for vertex in 0..sets.len() {
                sets[vertex] = rule(vertex, &sets) | 1 << vertex;
            }
            if sets == before {
                return sets;
            }
        }
    }
}

fn members(set: u64) -> impl Iterator<Item = usize> {
    (0..u64::BITS as usize).filter(move |place| set & 1 << place != 0)
}
