//! Every view is a list of rows. The worker makes it from a [`Request`], again after each cut.

mod details;
mod overview;
mod row;
mod sections;
mod tree;

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::OnceLock;

use heapdom_analysis::diagnosis::Summary;
use heapdom_analysis::names::Names;
use heapdom_analysis::questions::analyze::AnalyzeRequest;
use heapdom_analysis::questions::diff::Diff;
use heapdom_analysis::stored::Baseline;
use heapdom_analysis::{Analysis, Error, NodeId, Question, Values, View};

pub(crate) use details::{Details, details};
pub(crate) use row::Row;

/// How many levels can be expanded in place.
const MAX_EXPANDED_DEPTH: u8 = 60;

/// What a listing shows.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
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
    /// For the objects that another topic lists, or is.
    Plan(Box<Topic>),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Sort {
    /// As the topic has them, which is mostly by size.
    #[default]
    Natural,
    Size,
    Count,
    Change,
    Name,
}

#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) topic: Topic,
    pub(crate) sort: Sort,
    pub(crate) inverted: bool,
    pub(crate) filter: String,
    pub(crate) expanded: HashSet<Topic>,
}

impl Request {
    pub(crate) fn of(topic: Topic) -> Self {
        Self { topic, sort: Sort::Natural, inverted: false, filter: String::new(), expanded: HashSet::new() }
    }
}

#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) title: String,
    /// What a full bar stands for.
    pub(crate) whole: u64,
    pub(crate) rows: Vec<Row>,
}

/// What listings are made from.
pub(crate) struct Lister<'a> {
    pub(crate) view: View<'a>,
    /// Of the heap before any cut, without values.
    pub(crate) summary: Summary,
    cache_warning: Option<String>,
    baseline: Option<Baseline>,
    diff: OnceLock<Option<Diff>>,
}

impl<'a> Lister<'a> {
    pub(crate) fn new(analysis: &'a Analysis, baseline: Option<Baseline>) -> Result<Self, Error> {
        Ok(Self {
            view: analysis.view(Values::Shown),
            summary: AnalyzeRequest::default().answer(&analysis.view(Values::Hidden))?.summary,
            cache_warning: analysis.cache_warning.clone(),
            baseline,
            diff: OnceLock::new(),
        })
    }

    pub(crate) fn list(&self, request: &Request) -> Result<Listing, Error> {
        self.arranged(&request.topic, request, 0)
    }

    /// The rows of a topic, filtered, sorted and expanded as the request says.
    fn arranged(&self, topic: &Topic, request: &Request, depth: u8) -> Result<Listing, Error> {
        let mut listing = self.plain(topic)?;
        let (names, filter) = (self.view.names, request.filter.to_lowercase());
        // The icicle's rows are a tree in preorder, and other nested rows belong to the one above them.
        if *topic != Topic::Icicle && !filter.is_empty() && depth == 0 {
            listing.rows.retain(|row| row.contains(names, &filter));
        }
        if listing.rows.iter().all(|row| row.depth == 0 && !row.is_heading()) {
            sort(&mut listing.rows, request, names);
        }
        if request.expanded.is_empty() || depth >= MAX_EXPANDED_DEPTH {
            return Ok(listing);
        }
        let is_expanded = |inner: &Topic| request.expanded.contains(inner) && !matches!(inner, Topic::Object(_));
        for row in std::mem::take(&mut listing.rows) {
            let (inner, indent) = (row.opens(topic).filter(is_expanded), row.depth + 1);
            listing.rows.push(row);
            if let Some(inner) = inner {
                let rows = self.arranged(&inner, request, depth + 1)?.rows.into_iter();
                listing.rows.extend(rows.map(|row| Row { depth: row.depth.saturating_add(indent), ..row }));
            }
        }
        Ok(listing)
    }

    fn plain(&self, topic: &Topic) -> Result<Listing, Error> {
        let view = &self.view;
        let of_heap = |title: &str, rows| Listing { title: title.to_owned(), whole: view.index.live().bytes, rows };
        Ok(match topic {
            Topic::Overview => of_heap("Suspects", overview::suspects(self)?),
            Topic::Biggest => {
                let rows = self.summary.biggest.iter().map(|held| overview::held_row(view, held));
                of_heap("Biggest objects", rows.collect())
            }
            Topic::Cuts => of_heap("Cuts, in order", overview::cuts(view)?),
            Topic::Plan(target) => overview::plan(view, target)?,
            Topic::Leaks => of_heap("Known leak shapes", sections::leaks(view)?),
            Topic::Loaders => of_heap("Class loaders", sections::loaders(view)?),
            Topic::Waste => of_heap("Waste: bytes that could be saved", sections::waste(view)?),
            Topic::Threads => of_heap("Threads", sections::threads(view)?),
            Topic::Thread(node) => sections::stack(view, *node)?,
            Topic::Growth => of_heap("Growth since the baseline, by holder", sections::growth(self)),
            Topic::Children(node) => tree::children(view, *node)?,
            Topic::Group(node, name) => tree::objects(view, name, tree::group_members(view, *node, name)?),
            Topic::Types => of_heap("Types, by retained size", tree::types(view, self.baseline.as_ref())?),
            Topic::Instances(name) => tree::objects(view, name, view.index.instances_named(name)),
            Topic::Icicle => of_heap("Retained size", tree::icicle(view)?),
            Topic::Object(node) => details::references(view, *node)?,
            Topic::Found(text) => of_heap(&format!("Found for {text:?}"), tree::found(view, text)?),
        })
    }
}

fn sort(rows: &mut [Row], request: &Request, names: &Names) {
    match request.sort {
        Sort::Natural => {}
        Sort::Size => rows.sort_by_key(|row| Reverse(row.bytes)),
        Sort::Count => rows.sort_by_key(|row| Reverse(row.count())),
        Sort::Change => rows.sort_by_key(|row| Reverse(row.change.unsigned_abs())),
        Sort::Name => rows.sort_by_cached_key(|row| row.texts(names)),
    }
    if request.inverted {
        rows.reverse();
    }
}
