//! Solves a set of unproven nodes together, as a small graph of their own.
//!
//! That graph has the nodes with their incoming edges. In place of the rest of the graph, it has the paths of the
//! dominator tree that lead down to the edges' sources. An unproven node on such a path joins the set.

use heapdom_storage::{Column, Idx, List};

use super::deadline::OutOfTime;
use super::numbering::Numbering;
use super::rounds::Rounds;
use super::supports::Support;
use crate::certificate::DIRECT;
use crate::{Adjacency, Flow, Joins, NodeId, Position, SpanningTrees, Vertex};

/// A node or edge of a region costs as much as so many of the whole graph, since it also gets a new proof.
const COST: usize = 2;

/// The small graph. Its nodes are the members' numbers, so the root is the same in both graphs.
pub(super) struct Region<'a> {
    numbering: Numbering<'a>,
    edges: List<[NodeId; 2]>,
    /// The members that need solving.
    open: List<Position>,
}

impl<'a> Region<'a> {
    pub(super) fn gather(
        seeds: &[Position],
        rounds: &mut Rounds<'_>,
        numbers: &'a mut Column<Position, u32>,
    ) -> Result<Self, OutOfTime> {
        let mut region = Self { numbering: Numbering::new(numbers), edges: List::new(), open: List::new() };
        for &seed in seeds.iter().filter(|&&seed| rounds.is_open(seed)) {
            region.add_path(seed, rounds);
        }
        let mut next = 0;
        while let Some(&node) = region.open.get(next) {
            rounds.prefetch_sources(&region.open[next..], |source| region.numbering.prefetch(source));
            next += 1;
            let number = region.number(node);
            for source in rounds.flow.backward.of(rounds.tree.node[node]) {
                let before = region.size();
                if let Some(source) = rounds.tree.living(source) {
                    let source = region.add_path(source, rounds);
                    region.edges.push([source, number]);
                }
                rounds.deadline.spend_towards(1 + region.size() - before, COST * region.size())?;
            }
        }
        Ok(region)
    }

    fn size(&self) -> usize {
        self.numbering.members().len() + self.edges.len()
    }

    fn number(&self, member: Position) -> NodeId {
        NodeId::new(self.numbering.get(member).expect("an open node is a member"))
    }

    fn member(&self, number: NodeId) -> Position {
        self.numbering.members()[number.index()]
    }

    /// Adds a node and its dominators, up to the first that is open or here already. Returns the node's number.
    fn add_path(&mut self, node: Position, rounds: &Rounds<'_>) -> NodeId {
        let mut upper = node;
        let mut below = None;
        let mut first = None;
        loop {
            let known = self.numbering.get(upper);
            let number = NodeId::new(known.unwrap_or_else(|| self.numbering.add(upper)));
            self.edges.extend(below.map(|below| [number, below]));
            let first = *first.get_or_insert(number);
            if known.is_some() {
                return first;
            } else if rounds.is_open(upper) {
                self.open.push(upper);
                return first;
            }
            upper = rounds.tree.dominator(upper);
            below = Some(number);
        }
    }

    /// Settles or removes every open member.
    pub(super) fn solve(self, rounds: &mut Rounds<'_>) -> Result<(), OutOfTime> {
        rounds.deadline.afford(COST * self.size())?;
        let forward = Adjacency::from_edges(self.numbering.members().len(), &self.edges);
        let SpanningTrees { node: number, vertex, by_vertex: trees } =
            SpanningTrees::new(Flow::new(&forward, &Joins::of(&forward)));
        let siblings = trees.siblings();
        let member = |vertex: Vertex| self.member(number[vertex]);
        debug_assert_eq!(member(DIRECT), Position::ROOT);
        for vertex in self.open.iter().map(|&node| vertex[self.number(node)]).filter(|&it| it != Vertex::NONE) {
            let support =
                Support { sources: trees.parents(vertex).map(member), siblings: siblings[vertex].map(member) };
            rounds.settle(member(vertex), member(trees.idom[vertex]), support);
        }
        // Only now, so that the edges which the new proofs use are reported if they are lost.
        for &node in self.open.iter().filter(|&&node| vertex[self.number(node)] == Vertex::NONE) {
            rounds.remove_unreachable(node)?;
        }
        Ok(())
    }
}
