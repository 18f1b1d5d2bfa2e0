//! Every view is a list of rows. The worker makes it from a [`Request`], again after each cut.

mod details;
mod overview;
mod sections;
mod tree;

use std::collections::HashSet;
use std::sync::OnceLock;

use heapdom_analysis::growth::{Baseline, Diff};
use heapdom_analysis::{Analysis, NodeId, View};

pub(crate) use details::{Details, details};

/// What a listing shows.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    Overview,
    Biggest,
    Leaks,
    Loaders,
    Waste,
    /// What an object dominates directly.
    Children(NodeId),
    /// The part of that which has one type.
    Group(NodeId, String),
    Types,
    Instances(String),
    Threads,
    Thread(NodeId),
    Icicle,
    Cuts,
    Growth,
    /// One object's references, in and out.
    Object(NodeId),
    Found(String),
    /// For the objects that another place lists, or is.
    Plan(Box<Place>),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Sort {
    /// As the place has them, which is mostly by size.
    #[default]
    Natural,
    Size,
    Count,
    Change,
    Name,
}

#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) place: Place,
    pub(crate) sort: Sort,
    pub(crate) inverted: bool,
    pub(crate) filter: String,
    pub(crate) expanded: HashSet<Place>,
}

impl Request {
    pub(crate) fn of(place: Place) -> Self {
        Self { place, sort: Sort::Natural, inverted: false, filter: String::new(), expanded: HashSet::new() }
    }
}

#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) title: String,
    /// What a full bar stands for.
    pub(crate) whole: u64,
    pub(crate) rows: Vec<Row>,
}

/// Small, since there can be millions. A plain object's row has no words until it is drawn.
#[derive(Clone, Default)]
pub(crate) struct Row {
    pub(crate) node: Option<NodeId>,
    pub(crate) bytes: Option<u64>,
    /// Since before the cuts, or since the baseline.
    pub(crate) change: i64,
    pub(crate) depth: u8,
    pub(crate) words: Option<Box<Words>>,
}

#[derive(Clone, Default)]
pub(crate) struct Words {
    /// Stands before the object's own description, if there is an object.
    pub(crate) label: String,
    pub(crate) note: String,
    /// Of objects. Any other count goes in the note.
    pub(crate) count: Option<u64>,
    pub(crate) opens: Option<Place>,
    /// What `x` cuts, and what `X` cuts.
    pub(crate) references: Vec<String>,
    pub(crate) field: Option<String>,
    pub(crate) is_heading: bool,
    pub(crate) is_cut: bool,
    /// Whether the label says all, although there is an object.
    pub(crate) stands_alone: bool,
}

impl Row {
    fn of_object(view: &View<'_>, node: NodeId) -> Self {
        Self { node: Some(node), ..Self::default() }.sized(view.retained(node), view.analysis.retained(node))
    }

    fn of_text(label: impl Into<String>) -> Self {
        Self::default().with(|words| words.label = label.into())
    }

    fn heading(label: impl Into<String>) -> Self {
        Self::of_text(label).with(|words| words.is_heading = true)
    }

    /// A row about the object with an id.
    fn of_id(view: &View<'_>, id: &str) -> Self {
        view.analysis.resolve_object(id).map_or_else(|_| Self::of_text(id), |node| Self::of_object(view, node))
    }

    fn sized(self, bytes: u64, before: u64) -> Self {
        Self { bytes: Some(bytes), change: bytes as i64 - before as i64, ..self }
    }

    fn below(self, depth: u8) -> Self {
        Self { depth, ..self }
    }

    fn with(mut self, change: impl FnOnce(&mut Words)) -> Self {
        change(self.words.get_or_insert_default());
        self
    }

    pub(crate) fn count(&self) -> Option<u64> {
        self.words.as_ref()?.count
    }

    /// Where `Enter` leads from a listing of `from`.
    pub(crate) fn opens(&self, from: &Place) -> Option<Place> {
        let is_tree = matches!(from, Place::Children(_) | Place::Group(..));
        self.words.as_ref().and_then(|words| words.opens.clone()).or(self.node.map(if is_tree {
            Place::Children
        } else {
            Place::Object
        }))
    }

    /// Whether it is the same row, in a listing that was made again.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        let key = |row: &Self| row.words.as_ref().map(|words| words.opens.clone().ok_or_else(|| words.label.clone()));
        self.node == other.node && self.depth == other.depth && (self.node.is_some() || key(self) == key(other))
    }

    /// The label, the object's description, and its id.
    pub(crate) fn texts(&self, analysis: &Analysis) -> [String; 3] {
        let label = self.words.as_ref().map(|words| words.label.clone()).unwrap_or_default();
        let Some(node) = self.node.filter(|_| !self.words.as_ref().is_some_and(|words| words.stands_alone)) else {
            return [label, String::new(), String::new()];
        };
        let object = analysis.object(node);
        let title =
            if object.label.is_none() { analysis.short_name(&object.type_name).to_owned() } else { object.title() };
        [
            label,
            [Some(title), analysis.preview(node, 100)].into_iter().flatten().collect::<Vec<_>>().join(" "),
            object.id,
        ]
    }

    pub(crate) fn contains(&self, analysis: &Analysis, lower_case: &str) -> bool {
        let full_name = self.node.map(|node| analysis.type_name(node).to_owned());
        self.texts(analysis).into_iter().chain(full_name).any(|text| text.to_lowercase().contains(lower_case))
    }
}

/// What listings are made from.
pub(crate) struct Lister<'a> {
    pub(crate) view: View<'a>,
    pub(crate) baseline: Option<Baseline>,
    pub(crate) diff: OnceLock<Option<Diff>>,
}

impl Lister<'_> {
    pub(crate) fn list(&self, request: &Request) -> Listing {
        self.expanded(&request.place, request, 0)
    }

    fn expanded(&self, place: &Place, request: &Request, depth: u8) -> Listing {
        let mut listing = self.plain(place);
        let (analysis, filter) = (self.view.analysis, request.filter.to_lowercase());
        // The icicle's rows are a tree in preorder, and other nested rows belong to the one above them.
        if *place != Place::Icicle && !filter.is_empty() && depth == 0 {
            listing.rows.retain(|row| row.contains(analysis, &filter));
        }
        if listing.rows.iter().all(|row| row.depth == 0 && !row.words.as_ref().is_some_and(|words| words.is_heading)) {
            sort(&mut listing.rows, request, analysis);
        }
        if !request.expanded.is_empty() && depth < 60 {
            let with_inner = |row: Row| {
                let inner = row
                    .opens(place)
                    .filter(|inner| request.expanded.contains(inner) && !matches!(inner, Place::Object(_)));
                let inner = inner.map(|inner| self.expanded(&inner, request, depth + 1).rows).unwrap_or_default();
                let base = row.depth + 1;
                [row]
                    .into_iter()
                    .chain(inner.into_iter().map(move |row| Row { depth: row.depth.saturating_add(base), ..row }))
            };
            listing.rows = listing.rows.into_iter().flat_map(with_inner).collect();
        }
        listing
    }

    fn plain(&self, place: &Place) -> Listing {
        let view = &self.view;
        let of_heap = |title: &str, rows| Listing { title: title.to_owned(), whole: view.analysis.live().bytes, rows };
        match place {
            Place::Overview => of_heap("Suspects", overview::suspects(view)),
            Place::Biggest => of_heap("Biggest objects", overview::biggest(view)),
            Place::Cuts => of_heap("Cuts, in order", overview::cuts(view)),
            Place::Plan(target) => overview::plan(view, target),
            Place::Leaks => of_heap("Known leak shapes", sections::leaks(view)),
            Place::Loaders => of_heap("Class loaders", sections::loaders(view)),
            Place::Waste => of_heap("Waste: bytes that could be saved", sections::waste(view)),
            Place::Threads => of_heap("Threads", sections::threads(view)),
            Place::Thread(node) => sections::stack(view, *node),
            Place::Growth => of_heap("Growth since the baseline, by holder", sections::growth(self)),
            Place::Children(node) => tree::children(view, *node),
            Place::Group(node, name) => tree::group(view, *node, name),
            Place::Types => of_heap("Types, by retained size", tree::types(view, self.baseline.as_ref())),
            Place::Instances(name) => tree::objects(view, name, view.analysis.instances_named(name)),
            Place::Icicle => of_heap("Retained size", tree::icicle(view)),
            Place::Object(node) => details::references(view, *node),
            Place::Found(text) => of_heap(&format!("Found for {text:?}"), tree::found(view, text)),
        }
    }
}

fn sort(rows: &mut [Row], request: &Request, analysis: &Analysis) {
    use std::cmp::Reverse;
    match request.sort {
        Sort::Natural => {}
        Sort::Size => rows.sort_by_key(|row| Reverse(row.bytes)),
        Sort::Count => rows.sort_by_key(|row| Reverse(row.count())),
        Sort::Change => rows.sort_by_key(|row| Reverse(row.change.unsigned_abs())),
        Sort::Name => rows.sort_by_cached_key(|row| row.texts(analysis)),
    }
    if request.inverted {
        rows.reverse();
    }
}
