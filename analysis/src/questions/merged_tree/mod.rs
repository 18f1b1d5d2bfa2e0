//! What does the whole heap look like? The dominator tree with siblings of one type merged, small enough to draw.

mod suspect_boxes;

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use rustc_hash::FxHashMap;

use super::Question;
use super::children::named_children;
use super::inspect::FieldLine;
use crate::common::{Error, text};
use crate::diagnosis::Suspect;
use crate::knowledge::Verdict;
use crate::retention::View;
use crate::runtime::Owner;
use suspect_boxes::{SuspectBox, SuspectBoxes};

/// Recursion over a merged tree is safe, because it is no deeper than this.
const MAX_DEPTH: usize = 40;
/// A picture has room for one part in so many of the heap.
const VISIBLE_SHARE: u64 = 100;

pub struct MergedTreeRequest<'a> {
    /// Leaves out each group that retains less than one part in so many of the heap.
    pub resolution: u64,
    /// For a picture: the suspects, each of which gets one box. In a picture, classes that are too small to see are merged too.
    pub picture_of: Option<&'a [Suspect]>,
}

#[derive(Clone)]
pub struct MergedTree {
    /// The field of its parent that holds it, if both are one object.
    pub field: Option<String>,
    /// The type, or the title of its one object.
    pub title: String,
    /// The same without a package.
    pub short_title: String,
    pub owner: Owner,
    pub suspect: Option<SuspectMark>,
    /// The merged objects. An instance directly inside another of its type is one of them.
    pub objects: u64,
    /// All that they retain. What the children do not account for is their own, or too small to show.
    pub bytes: u64,
    /// Largest first.
    pub children: Vec<MergedTree>,
    /// The largest of the objects.
    pub node: NodeId,
}

/// Which suspect a box is part of.
#[derive(Clone, Copy)]
pub struct SuspectMark {
    /// From 1.
    pub number: usize,
    pub verdict: Verdict,
    /// Whether the box is the whole suspect. Its title is then the headline.
    pub is_whole: bool,
}

impl MergedTree {
    /// The field and the title.
    pub fn name(&self) -> String {
        match &self.field {
            Some(field) => format!("{field}: {}", self.title),
            None => self.title.clone(),
        }
    }

    /// What a box can say, from the most to the least. The field loses the word before it, such as `static`.
    pub fn labels(&self) -> Vec<String> {
        let title = &self.short_title;
        if self.is_whole_suspect() {
            return vec![title.clone()];
        }
        match self.field.as_deref().and_then(|field| field.rsplit(' ').next()) {
            Some(field) => vec![format!("{field}: {title}"), field.to_owned()],
            None if self.objects > 1 => vec![format!("{} {title}", text::count(self.objects)), title.clone()],
            None => vec![title.clone()],
        }
    }

    /// The name, after the number of objects if there are several.
    pub fn caption(&self) -> String {
        if self.objects == 1 || self.is_whole_suspect() {
            return self.name();
        }
        format!("{} {}", text::count(self.objects), self.name())
    }

    pub fn is_whole_suspect(&self) -> bool {
        self.suspect.is_some_and(|mark| mark.is_whole)
    }
}

/// Siblings that are merged.
#[derive(Default)]
struct Siblings {
    members: Vec<NodeId>,
    bytes: u64,
}

/// By type. A class, or an object in a named field, is not merged, and has itself in the key too.
type Groups = FxHashMap<(TypeId, Option<NodeId>), Siblings>;

/// Where a box stands.
#[derive(Clone, Copy)]
struct Level {
    depth: usize,
    suspect: Option<SuspectMark>,
}

struct Merger<'m, 'a> {
    view: &'m View<'a>,
    suspects: &'m [Suspect],
    suspect_boxes: SuspectBoxes,
    min_bytes: u64,
    /// Smaller classes are merged with each other.
    min_class_bytes: u64,
}

impl Question for MergedTreeRequest<'_> {
    type Answer = MergedTree;

    fn answer(self, view: &View<'_>) -> Result<MergedTree, Error> {
        let bytes = view.retained(NodeId::ROOT);
        let suspects = self.picture_of.unwrap_or_default();
        let merger = Merger {
            view,
            suspects,
            suspect_boxes: SuspectBoxes::new(view, suspects),
            min_bytes: (bytes / self.resolution).max(1),
            min_class_bytes: if self.picture_of.is_some() { bytes / VISIBLE_SHARE } else { 0 },
        };
        Ok(merger.merge(Siblings { members: vec![NodeId::ROOT], bytes }, Level { depth: 0, suspect: None }))
    }
}

impl Merger<'_, '_> {
    fn merge(&self, Siblings { mut members, bytes }: Siblings, level: Level) -> MergedTree {
        let view = self.view;
        let node = self.largest(&members);
        let named = if members.len() == 1 { named_children(view, node) } else { FxHashMap::default() };
        let is_instance = node != NodeId::ROOT && view.heap.defined_by(node).is_none();
        let below = Level { depth: level.depth + 1, ..level };

        let mut groups = Groups::default();
        let mut children = Vec::new();
        let mut objects = 0;
        while let Some(member) = members.pop() {
            objects += 1;
            for lifted in self.suspect_boxes.below(member) {
                children.push(self.whole_suspect(lifted, below));
            }
            for child in view.children(member).filter(|&child| !self.suspect_boxes.is_lifted(child)) {
                if is_instance && self.type_of(child) == self.type_of(node) {
                    members.push(child);
                } else {
                    self.add_to_group(&mut groups, child, named.contains_key(&child));
                }
            }
        }
        children.extend(self.merge_each(groups, &named, below));
        children.sort_by_key(|child| (Reverse(child.bytes), child.node));

        let object = view.object(node);
        let [title, short_title] = match objects {
            _ if node == NodeId::ROOT => ["all live objects"; 2].map(str::to_owned),
            1 => [object.title(), view.names.briefest_title(&object)],
            _ => [&object.type_name, view.runtime.naming.simple_name(&object.type_name)].map(str::to_owned),
        };
        let owner = view.rules.owner_of(node);
        MergedTree { field: None, title, short_title, owner, suspect: level.suspect, objects, bytes, children, node }
    }

    fn whole_suspect(&self, lifted: &SuspectBox, level: Level) -> MergedTree {
        let suspect = &self.suspects[lifted.suspect];
        let mark = SuspectMark { number: lifted.suspect + 1, verdict: suspect.verdict, is_whole: true };
        let mut groups = Groups::default();
        for &object in &lifted.outermost {
            self.add_to_group(&mut groups, object, false);
        }
        let bytes = groups.values().map(|group| group.bytes).sum();
        let below = Level { depth: level.depth + 1, suspect: Some(SuspectMark { is_whole: false, ..mark }) };
        let mut children = self.merge_each(groups, &FxHashMap::default(), below);
        children.sort_by_key(|child| (Reverse(child.bytes), child.node));
        let node = self.largest(&lifted.outermost);
        MergedTree {
            field: None,
            title: suspect.headline.clone(),
            short_title: suspect.headline.clone(),
            owner: self.view.rules.owner_of(node),
            suspect: Some(mark),
            objects: suspect.objects,
            bytes,
            children,
            node,
        }
    }

    fn add_to_group(&self, groups: &mut Groups, child: NodeId, is_in_named_field: bool) {
        let bytes = self.suspect_boxes.bytes(self.view, child);
        let is_large_class = self.view.heap.defined_by(child).is_some() && bytes >= self.min_class_bytes;
        let alone = (is_in_named_field || is_large_class).then_some(child);
        let group = groups.entry((self.type_of(child), alone)).or_default();
        group.members.push(child);
        group.bytes += bytes;
    }

    fn merge_each(&self, groups: Groups, named: &FxHashMap<NodeId, FieldLine>, level: Level) -> Vec<MergedTree> {
        let mut boxes = Vec::new();
        for ((_, alone), group) in groups {
            let leads_to_a_suspect = || group.members.iter().any(|&node| self.suspect_boxes.is_above_a_box(node));
            if level.depth <= MAX_DEPTH && (group.bytes >= self.min_bytes || leads_to_a_suspect()) {
                let field = alone.and_then(|child| named.get(&child)).map(|line| line.name.clone());
                boxes.push(MergedTree { field, ..self.merge(group, level) });
            }
        }
        boxes
    }

    fn largest(&self, objects: &[NodeId]) -> NodeId {
        let largest = objects.iter().copied().max_by_key(|&node| (self.view.retained(node), Reverse(node)));
        largest.unwrap_or(NodeId::ROOT)
    }

    fn type_of(&self, node: NodeId) -> TypeId {
        self.view.heap.namesake(self.view.heap.type_id(node))
    }
}
