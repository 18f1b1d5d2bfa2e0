//! A suspect in the making: its words, the cuts that were found for it, and what those free.

use heapdom_graph::{EdgeId, NodeId};

use super::place::Anchor;
use super::reasons::Reasons;
use super::suspect::{Fix, Suspect, SuspectKind, contents};
use crate::index::TypeShare;
use crate::knowledge::Verdict;
use crate::retention::softly_held;
use crate::retention::what_if::freed_region;
use crate::retention::{Region, RetentionPath, RootPath, View};
use crate::runtime::Selector;

/// How likely it is to be wrong, apart from its size. The less likely, the larger it must be to stand out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    /// It is wrong at any size.
    Certain,
    /// The user's code keeps it, or it has the user's objects.
    Own,
    /// A library keeps it, in a container that is known to grow.
    Registry,
    Library,
    /// It keeps to a limit.
    Bounded,
    /// A library's own structures, with no one thing that there is much of.
    Diffuse,
}

pub(super) struct Draft {
    pub(super) verdict: Verdict,
    pub(super) standing: Standing,
    pub(super) headline: String,
    pub(super) signature: String,
    pub(super) evidence: Vec<String>,
    pub(super) advice: String,
    /// The subject of "frees".
    pub(super) action: &'static str,
    pub(super) location: Option<String>,
    /// What would go with it. Before [`Self::measure`], only what it dominates.
    pub(super) region: Region,
    /// Whether the cuts may leave some of it held only softly. Finding out takes a pass over the whole heap.
    pub(super) may_be_soft: bool,
    /// Of a single object, if it has been looked into already.
    pub(super) contents: Option<Vec<TypeShare>>,
    example: NodeId,
    objects: u64,
    /// Each with the user's field on it.
    ways: Vec<(Option<Selector>, RootPath)>,
    /// Each group of edges with its names. A group without a name counts towards the size, but is no advice.
    cuts: Vec<(Vec<Selector>, Vec<EdgeId>)>,
    /// What the named cuts free, and what they leave held only softly.
    freed: Option<[Region; 2]>,
}

impl Draft {
    pub(super) fn new(verdict: Verdict, headline: String, example: NodeId, objects: u64) -> Self {
        Self {
            verdict,
            standing: Standing::Own,
            headline,
            signature: String::new(),
            evidence: Vec::new(),
            advice: String::new(),
            action: "",
            location: None,
            region: Region::default(),
            may_be_soft: true,
            contents: None,
            example,
            objects,
            ways: Vec::new(),
            cuts: Vec::new(),
            freed: None,
        }
    }

    pub(super) fn set_reasons(&mut self, reasons: Reasons) {
        (self.verdict, self.advice) = (reasons.verdict, reasons.advice);
        self.evidence.extend(reasons.evidence);
    }

    pub(super) fn add_way(&mut self, anchor: &Anchor, path: RootPath) {
        self.ways.push((if let Anchor::Field(field) = anchor { Some(field.clone()) } else { None }, path));
    }

    pub(super) fn add_cut(&mut self, names: Vec<Selector>, edges: Vec<EdgeId>) {
        self.cuts.push((names, edges));
    }

    pub(super) fn measure(&mut self, view: &View<'_>) {
        let index = view.index;
        let all: Vec<&[EdgeId]> = self.cuts.iter().map(|(_, edges)| &edges[..]).collect();
        let is_named = |group: usize| !self.cuts[group].0.is_empty();
        if all.iter().all(|edges| edges.is_empty()) {
            return;
        }
        let named: Vec<&[EdgeId]> = (0..all.len()).filter(|&it| is_named(it)).map(|it| all[it]).collect();
        let lost = freed_region(index, &all);
        let freed = match named.len() {
            0 => Region::default(),
            count if count == all.len() => lost.clone(),
            _ => freed_region(index, &named),
        };
        let mut softly_held = Region::default();
        if self.may_be_soft && !named.is_empty() && !self.region.is_mostly_in(&lost, index) {
            softly_held = softly_held::after(index, &named);
        }
        // A container that is emptied keeps its table, and that is not worth a second figure on the screen.
        let gone = lost.union(&softly_held);
        self.region = if self.region.is_mostly_in(&gone, index) { gone } else { self.region.union(&gone) };
        self.freed = Some([freed, softly_held]);
    }

    pub(super) fn into_suspect(self, view: &View<'_>) -> Suspect {
        let (index, names) = (view.index, view.names);
        let is_enough = |[freed, soft]: &[Region; 2]| {
            let counted = freed.all_bytes(view) + soft.bytes(index);
            counted > 0 && 2 * counted >= self.region.all_bytes(view)
        };
        let mut fix = Fix { advice: self.advice, ..Fix::default() };
        if let Some([freed, soft]) = self.freed.filter(is_enough) {
            let cuts = self.cuts.into_iter().flat_map(|(names, _)| names);
            (fix.cuts, fix.arguments) =
                cuts.map(|cut| (names.reference_name(cut.clone()), names.short_reference_name(&cut))).unzip();
            (fix.frees, fix.frees_native, fix.softly_held) =
                (freed.bytes(index), freed.native_bytes(view), soft.bytes(index));
            fix.action = self.action.to_owned();
        }
        let (ways, frees) = retention_paths(view, self.ways);
        let is_single = self.objects == 1;
        Suspect {
            kind: if is_single { SuspectKind::Single } else { SuspectKind::Crowd },
            verdict: self.verdict,
            headline: self.headline,
            evidence: self.evidence,
            signature: without_lines(&self.signature),
            bytes: self.region.bytes(index),
            native_bytes: self.region.native_bytes(view),
            objects: self.objects,
            type_name: names.type_name(self.example).to_owned(),
            object: view.object(self.example),
            location: self.location,
            contents: if is_single {
                self.contents.unwrap_or_else(|| contents(view, self.example))
            } else {
                Vec::new()
            },
            holders: ways.iter().filter_map(|way| way.holder.clone()).collect(),
            ways,
            frees,
            fix,
            region: self.region,
        }
    }
}

/// Takes out each place in a source file, such as ` (Cart.java:41)`, since any edit moves those.
fn without_lines(signature: &str) -> String {
    let mut parts = signature.split(" (");
    let mut kept = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        kept += part.split_once(')').map_or(part, |(_, rest)| rest);
    }
    kept
}

/// Each path with what clearing its field frees alone, and then the bytes that all the fields free together.
fn retention_paths(view: &View<'_>, mut ways: Vec<(Option<Selector>, RootPath)>) -> (Vec<RetentionPath>, u64) {
    for at in 1..ways.len() {
        if ways[..at].iter().any(|earlier| earlier.0 == ways[at].0) {
            ways[at].0 = None;
        }
    }
    let fields: Vec<_> =
        ways.iter().filter_map(|(field, _)| field.as_ref()).map(|field| view.names.reference(field)).collect();
    let groups: Vec<&[EdgeId]> = fields.iter().map(|field| &field.edges[..]).collect();
    let (mut alone, together) = match groups[..] {
        [] => (Vec::new(), 0),
        [only] => {
            let bytes = freed_region(view.index, &[only]).bytes(view.index);
            (vec![bytes], bytes)
        }
        _ => {
            let freed = |cuts: &[&[EdgeId]]| freed_region(view.index, cuts).bytes(view.index);
            (groups.iter().map(|&only| freed(&[only])).collect(), freed(&groups))
        }
    };
    let describe = |(field, path): (Option<Selector>, RootPath)| match field {
        Some(field) => RetentionPath {
            argument: Some(view.names.short_reference_name(&field)),
            holder: Some(view.names.reference_name(field)),
            frees: Some(alone.remove(0)),
            advice: None,
            path,
        },
        None => RetentionPath::without_holder(path, "no further field of your own code is on this path".to_owned()),
    };
    (ways.into_iter().map(describe).collect(), together)
}
