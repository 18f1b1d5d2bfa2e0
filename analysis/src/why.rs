//! Why something is still alive.

use heapdom_graph::{Idx, NodeId, SpanningTrees};
use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::Serialize;

use crate::paths::Merged;
use crate::{Amount, Error, Liveness, Path, Target, View};

/// A longer path from the spanning trees is replaced by the shortest one that does as well.
const LONGEST_TREE_PATH: usize = 24;
/// The smallest branches are left out beyond this.
const MOST_BRANCHES: usize = 2000;

#[derive(Serialize, JsonSchema)]
pub struct Why {
    pub target: String,
    /// Of one object. Absent for a type.
    pub liveness: Option<Liveness>,
    /// For one object: the shortest path, and a second that shares only the objects that every path must pass.
    /// With an object to avoid: one path without it, or none if every path passes it.
    pub paths: Vec<Path>,
    pub avoided: Option<String>,
    /// The live objects of the target, and the bytes that they retain.
    pub objects: u64,
    pub bytes: u64,
    /// For a type: the shortest paths of all instances, merged. Each branch is followed by those below it.
    pub tree: Vec<Branch>,
}

#[derive(Serialize, JsonSchema)]
pub struct Branch {
    pub depth: usize,
    pub reference: String,
    /// Whether paths follow it again and again, as along a linked list.
    pub repeated: bool,
    /// The instances whose paths pass here, and the bytes that they retain.
    pub objects: u64,
    pub bytes: u64,
}

impl View<'_> {
    pub fn why(&self, target: &Target, avoided: Option<NodeId>) -> Result<Why, Error> {
        let mut why = Why {
            target: target.name.clone(),
            liveness: None,
            paths: Vec::new(),
            avoided: None,
            objects: 0,
            bytes: 0,
            tree: Vec::new(),
        };
        let Some(node) = target.nodes().next().filter(|_| !target.is_type) else {
            if avoided.is_some() {
                return Err(Error::Refused(format!(
                    "--avoid needs one object, and {} is a type; `heapdom find` lists its objects",
                    target.name
                )));
            }
            let (Amount { objects, bytes }, tree) = self.merged_paths(target);
            return Ok(Why { objects, bytes, tree, ..why });
        };
        let routes = match avoided {
            Some(avoided) => Vec::from_iter(self.route_avoiding(node, avoided)),
            None if self.is_live(node) => self.independent_routes(node),
            None => Vec::from_iter(self.weak_route_to(node)),
        };
        why.paths = routes.iter().map(|route| self.fold(route, true)).collect();
        why.avoided = avoided.map(|avoided| self.analysis.id(avoided));
        Ok(Why {
            liveness: Some(self.liveness(node)),
            objects: self.is_live(node).into(),
            bytes: self.retained(node),
            ..why
        })
    }

    /// The shortest route, and another that avoids all of it but the dominators, if that differs.
    fn independent_routes(&self, node: NodeId) -> Vec<Vec<NodeId>> {
        let Some(first) = self.shortest_route_to(node) else { return Vec::new() };
        let dominators: FxHashSet<NodeId> =
            std::iter::successors(Some(node), |&it| self.dominator(it).filter(|_| it != NodeId::ROOT)).collect();
        let ends: Vec<usize> = (0..first.len()).filter(|&at| dominators.contains(&first[at])).collect();
        let mut routes = [vec![NodeId::ROOT], vec![NodeId::ROOT]];
        let mut trees = None;
        for &[from, to] in ends.array_windows() {
            let (stretch, start, end) = (&first[from..=to], first[from], first[to]);
            let taken: FxHashSet<NodeId> = stretch[1..stretch.len() - 1].iter().copied().collect();
            let is_direct = taken.is_empty();
            let may_use =
                |source, target| !taken.contains(&source) && (source, target) != (start, end) && self.is_live(source);
            let has_others = || {
                self.flow().backward.of(end).any(|source| source != start && !self.analysis.tree.dominates(end, source))
            };
            let stretches = match has_others().then(|| self.route_between(start, end, may_use)).flatten() {
                Some(other) => [stretch.to_vec(), other],
                None if is_direct => [stretch.to_vec(), stretch.to_vec()],
                // The shortest route can block every other. The two spanning trees always have a pair.
                None => {
                    let paths =
                        trees.get_or_insert_with(|| SpanningTrees::new(self.flow())).paths(end).unwrap_or_default();
                    let [blue, red] =
                        paths.map(|path| path.into_iter().skip_while(|&it| it != start).collect::<Vec<_>>());
                    let blue = self.shortened(blue, &red);
                    [self.shortened(red, &blue), blue]
                }
            };
            routes.iter_mut().zip(stretches).for_each(|(route, stretch)| route.extend(stretch.into_iter().skip(1)));
        }
        let [one, other] = routes;
        if one == other { vec![one] } else { vec![one, other] }
    }

    /// The shortest route between the ends of `route` that keeps clear of the inside of `other`.
    fn shortened(&self, route: Vec<NodeId>, other: &[NodeId]) -> Vec<NodeId> {
        let taken: FxHashSet<NodeId> = other.iter().skip(1).copied().collect();
        self.route_between(route[0], route[route.len() - 1], |source, _| !taken.contains(&source)).unwrap_or(route)
    }

    /// One of the two spanning trees has such a route if there is any. They are depth-first, so it can be long.
    fn route_avoiding(&self, node: NodeId, avoided: NodeId) -> Option<Vec<NodeId>> {
        let route = SpanningTrees::new(self.flow()).path_avoiding(node, avoided)?;
        Some(if route.len() > LONGEST_TREE_PATH { self.shortened(route, &[NodeId::ROOT, avoided]) } else { route })
    }

    fn merged_paths(&self, target: &Target) -> (Amount, Vec<Branch>) {
        let live = || target.nodes().filter(|&node| self.is_live(node));
        let merged = Merged::new(self, live());
        let totals = merged.totals(self.outermost(live().collect()).into_iter());

        // A parent ranks at least as high as its children, so the largest branches still form a tree.
        let mut ranked: Vec<usize> = (1..totals.len()).collect();
        ranked.sort_by_key(|&index| std::cmp::Reverse((totals[index].bytes, totals[index].objects)));
        ranked.truncate(MOST_BRANCHES);
        let (mut branches, mut pending) = (Vec::new(), vec![(0, 0)]);
        while let Some((index, depth)) = pending.pop() {
            let (branch, Amount { objects, bytes }) = (&merged.branches[index], totals[index]);
            if let Some(hop) = &branch.hop {
                branches.push(Branch {
                    depth: depth - 1,
                    reference: self.analysis.hop_text(hop, None),
                    repeated: branch.is_repeated,
                    objects,
                    bytes,
                });
            }
            pending.extend(
                ranked
                    .iter()
                    .rev()
                    .filter(|&&child| merged.branches[child].parent.index() == index)
                    .map(|&child| (child, depth + 1)),
            );
        }
        (totals[0], branches)
    }
}
