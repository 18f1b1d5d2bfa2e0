//! Why is this still alive?

use heapdom_graph::{NodeId, SpanningTrees};
use heapdom_storage::Idx;
use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use super::inspect::Liveness;
use crate::common::Error;
use crate::diagnosis::{self, Suspect};
use crate::index::Amount;
use crate::names::{ObjectRef, Target, TargetObjects};
use crate::retention::merged_paths::{BranchId, MergedPaths};
use crate::retention::printed_path::hop_text;
use crate::retention::{PathFinder, RootPath, View, search};

/// A longer path from the spanning trees is replaced by the shortest one that serves as well.
const MAX_TREE_PATH: usize = 24;
/// Beyond this many, the smallest branches are left out.
const MAX_BRANCHES: usize = 2000;

pub struct WhyRequest {
    pub target: Target,
    /// An object that the path must not pass. The target must then be one object.
    pub avoid: Option<ObjectRef>,
}

#[derive(Serialize, JsonSchema)]
pub struct Why {
    pub target: String,
    /// Of one object. Absent for a type.
    pub liveness: Option<Liveness>,
    /// For one object: the best path, and a second that shares only the objects that every path must pass.
    /// With an object to avoid: one path without it, or none if every path passes it.
    pub paths: Vec<RootPath>,
    pub avoided: Option<String>,
    /// The live objects of the target, and the bytes that they retain.
    pub objects: u64,
    pub bytes: u64,
    /// For a type: the paths of all instances, merged. Each branch is followed by those below it.
    pub tree: Vec<Branch>,
    /// The suspects of `analyze` that the target is part of.
    pub suspects: Vec<Suspect>,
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

impl Question for WhyRequest {
    type Answer = Why;

    fn answer(self, view: &View<'_>) -> Result<Why, Error> {
        let target = view.names.objects_of(self.target)?;
        let avoided = self.avoid.map(|object| view.names.node_of(&object)).transpose()?;
        match (target.single, avoided) {
            (Some(node), _) => Ok(why_object(view, target.name, node, avoided)),
            (None, None) => Ok(why_type(view, target)),
            (None, Some(_)) => Err(Error::AvoidingForType { type_name: target.name }),
        }
    }
}

fn why_object(view: &View<'_>, target: String, node: NodeId, avoided: Option<NodeId>) -> Why {
    let paths = match avoided {
        Some(avoided) => Vec::from_iter(path_avoiding(view, node, avoided)),
        None if view.is_live(node) => independent_paths(view, node),
        None => Vec::from_iter(search::weak(view, node)),
    };
    Why {
        target,
        liveness: Some(Liveness::of(view, node)),
        paths: paths.iter().map(|path| RootPath::along(view, path)).collect(),
        avoided: avoided.map(|avoided| view.names.id(avoided).name),
        objects: view.is_live(node).into(),
        bytes: view.retained(node),
        tree: Vec::new(),
        suspects: diagnosis::suspects_with(view, &[node]),
    }
}

/// The best path, and a second that shares only the object's dominators with it, if there is one.
fn independent_paths(view: &View<'_>, node: NodeId) -> Vec<Vec<NodeId>> {
    let Some(best) = PathFinder::new(view, None).best_path(node) else { return Vec::new() };
    let dominators: FxHashSet<NodeId> = view.ancestors(node).collect();
    let joints: Vec<usize> = (0..best.len()).filter(|&at| dominators.contains(&best[at])).collect();
    let mut paths = [vec![NodeId::ROOT], vec![NodeId::ROOT]];
    let mut trees = None;
    for &[from, to] in joints.array_windows() {
        let segments = disjoint_segments(view, &best[from..=to], &mut trees);
        for (path, segment) in paths.iter_mut().zip(segments) {
            path.extend(segment.into_iter().skip(1));
        }
    }
    let [one, other] = paths;
    if one == other { vec![one] } else { vec![one, other] }
}

/// Two paths from a dominator to its child that share no object between them. `best` is one such path.
/// `trees` are costly, so they are made on first need and kept.
fn disjoint_segments(view: &View<'_>, best: &[NodeId], trees: &mut Option<SpanningTrees>) -> [Vec<NodeId>; 2] {
    let start = best[0];
    let end = best[best.len() - 1];
    let taken: FxHashSet<NodeId> = best[1..best.len() - 1].iter().copied().collect();
    let may_use = |source, target| !taken.contains(&source) && (source, target) != (start, end) && view.is_live(source);
    let is_other_referrer = |source: NodeId| source != start && !view.index.tree.dominates(end, source);
    if view.flow().backward.of(end).any(is_other_referrer)
        && let Some(other) = search::between(view, start, end, may_use)
    {
        return [best.to_vec(), other];
    }
    if taken.is_empty() {
        return [best.to_vec(), best.to_vec()];
    }
    // The best path can block every other path. The two spanning trees always have a disjoint pair.
    let paths = trees.get_or_insert_with(|| SpanningTrees::new(view.flow().joins())).paths(end).unwrap_or_default();
    let [blue, red] = paths.map(|path| path.into_iter().skip_while(|&node| node != start).collect::<Vec<_>>());
    let blue = shortened(view, blue, &red);
    [shortened(view, red, &blue), blue]
}

/// The shortest path between the ends of `path` that passes no object of `other` except its first.
fn shortened(view: &View<'_>, path: Vec<NodeId>, other: &[NodeId]) -> Vec<NodeId> {
    let taken: FxHashSet<NodeId> = other.iter().skip(1).copied().collect();
    search::between(view, path[0], path[path.len() - 1], |source, _| !taken.contains(&source)).unwrap_or(path)
}

/// One of the two spanning trees has such a path if there is any. They are depth-first, so it can be long.
fn path_avoiding(view: &View<'_>, node: NodeId, avoided: NodeId) -> Option<Vec<NodeId>> {
    let path = SpanningTrees::new(view.flow().joins()).path_avoiding(node, avoided)?;
    Some(if path.len() > MAX_TREE_PATH { shortened(view, path, &[NodeId::ROOT, avoided]) } else { path })
}

fn why_type(view: &View<'_>, target: TargetObjects) -> Why {
    let live = || target.nodes().filter(|&node| view.is_live(node));
    let merged = MergedPaths::new(view, live());
    let totals = merged.totals(view.retained_once(live().collect()).into_iter());

    // A parent ranks at least as high as its children, so the largest branches still form a tree.
    let mut ranked: Vec<BranchId> = merged.ids().collect();
    ranked.sort_by_key(|id| std::cmp::Reverse((totals[id.index()].bytes, totals[id.index()].objects)));
    ranked.truncate(MAX_BRANCHES);
    let mut tree = Vec::new();
    let mut pending = vec![(BranchId::ROOT, 0)];
    while let Some((id, depth)) = pending.pop() {
        let Amount { objects, bytes } = totals[id.index()];
        if let Some(hop) = &merged[id].hop {
            let reference = hop_text(view, hop, None);
            let repeated = merged[id].is_repeated;
            tree.push(Branch { depth: depth - 1, reference, repeated, objects, bytes });
        }
        let children = ranked.iter().rev().filter(|&&child| merged[child].parent == id);
        pending.extend(children.map(|&child| (child, depth + 1)));
    }
    let Amount { objects, bytes } = totals[BranchId::ROOT.index()];
    let suspects = diagnosis::suspects_with(view, &Vec::from_iter(live()));
    Why { suspects, target: target.name, liveness: None, paths: Vec::new(), avoided: None, objects, bytes, tree }
}
