//! Every view is a list of rows. The worker makes it from a [`Request`], again after each cut.

mod details;
mod entries;
mod filter;
mod found;
mod growth;
mod icicle;
mod overview;
mod query;
mod row;
mod section_sizes;
mod sections;
mod table;
mod tree;
mod types;

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::OnceLock;

use heapdom_analysis::diagnosis::Inventory;
use heapdom_analysis::diagnosis::Summary;
use heapdom_analysis::names::Names;
use heapdom_analysis::questions::analyze::AnalyzeRequest;
use heapdom_analysis::questions::diff::Diff;
use heapdom_analysis::questions::histogram::Grouping;
use heapdom_analysis::questions::remaining::CrowdRequest;
use heapdom_analysis::{Analysis, Error, NodeId, Question, Values, View};
use rayon::prelude::*;

pub(crate) use details::{Details, details};
pub(crate) use filter::RowFilter;
use found::HitKind;
pub(crate) use icicle::IcicleBox;
pub(crate) use row::{Row, RowKind};
use section_sizes::SectionSizes;
pub(crate) use table::{Columns, Headers, Listing};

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
    /// Of a collection or an array.
    Entries(NodeId, Walk),
    Types(Grouping),
    /// Those of one package or library.
    TypesIn(Grouping, String),
    Instances(String),
    /// The objects of the suspect that has this one as its example.
    Crowd(NodeId),
    Threads,
    Thread(NodeId),
    Icicle,
    Cuts,
    Growth,
    /// One object's references, in and out.
    Object(NodeId),
    /// The first hits of each kind, or all of one kind.
    Found(String, Option<HitKind>),
    Query(String),
    /// For the objects that another topic lists, or is.
    Plan(Box<Topic>),
}

/// How the user goes from one object to the next.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Walk {
    Dominators,
    References,
}

impl Walk {
    fn topic(self, node: NodeId) -> Topic {
        match self {
            Self::Dominators => Topic::Children(node),
            Self::References => Topic::Object(node),
        }
    }

    /// The object's entries, if it has any to show.
    fn entries(self, names: &Names, node: NodeId) -> Option<Topic> {
        names.has_entries(node).then_some(Topic::Entries(node, self))
    }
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

/// What listings are made from.
pub(crate) struct Lister<'a> {
    pub(crate) view: View<'a>,
    /// Of the heap before any cut, without values.
    pub(crate) summary: Summary,
    pub(crate) section_sizes: SectionSizes,
    cache_warning: Option<String>,
    /// The earlier dumps and this one, or else empty.
    series: Vec<Inventory>,
    diff: OnceLock<Option<Diff>>,
}

impl<'a> Lister<'a> {
    pub(crate) fn new(analysis: &'a Analysis, mut series: Vec<Inventory>) -> Result<Self, Error> {
        if !series.is_empty() {
            series.push(Inventory::of(&analysis.view(Values::Hidden)));
        }
        Ok(Self {
            view: analysis.view(Values::Shown),
            summary: AnalyzeRequest::default().answer(&analysis.view(Values::Hidden))?.summary,
            section_sizes: SectionSizes::default(),
            cache_warning: analysis.cache_warning.clone(),
            series,
            diff: OnceLock::new(),
        })
    }

    pub(crate) fn list(&self, request: &Request) -> Result<Listing, Error> {
        let listing = self.arranged(&request.topic, request, 0)?;
        Ok(Listing { columns: Columns::of(&listing.rows), ..listing })
    }

    /// The rows of a topic, filtered, sorted and expanded as the request says.
    fn arranged(&self, topic: &Topic, request: &Request, depth: u8) -> Result<Listing, Error> {
        let mut listing = self.plain(topic)?;
        let view = &self.view;
        let names = self.view.names;
        // The icicle's rows are a tree in preorder, and other nested rows belong to the one above them.
        if *topic != Topic::Icicle && !request.filter.is_empty() && depth == 0 {
            let filter = RowFilter::new(&request.filter);
            listing.preface.extend(filter.doubt(view, &listing.rows));
            listing.rows = listing.rows.into_par_iter().filter(|row| filter.passes(view, row)).collect();
        }
        if listing.rows.iter().all(|row| row.depth == 0 && !row.is_heading()) {
            sort(&mut listing.rows, request, names);
        }
        if request.expanded.is_empty() || depth >= MAX_EXPANDED_DEPTH {
            return Ok(listing);
        }
        let is_expanded = |inner: &Topic| request.expanded.contains(inner) && !matches!(inner, Topic::Object(_));
        for row in std::mem::take(&mut listing.rows) {
            let inner = row.opens(topic, names).filter(is_expanded);
            let indent = row.depth + 1;
            listing.rows.push(row);
            if let Some(inner) = inner {
                let rows = self.arranged(&inner, request, depth + 1)?.rows.into_iter();
                listing.rows.extend(rows.map(|row| Row { depth: row.depth.saturating_add(indent), ..row }));
            }
        }
        Ok(listing)
    }

    fn crowd(&self, example: NodeId) -> Result<Vec<NodeId>, Error> {
        match self.summary.suspects.iter().find(|suspect| suspect.object.node() == example) {
            Some(suspect) => CrowdRequest { suspect }.answer(&self.view),
            // A plan may tell of a suspect that the overview does not have.
            None => Ok(self.view.index.instances_named(self.view.names.type_name(example))),
        }
    }

    fn plain(&self, topic: &Topic) -> Result<Listing, Error> {
        let view = &self.view;
        Ok(match topic {
            Topic::Overview => overview::suspects(self)?,
            Topic::Biggest => {
                let rows = self.summary.biggest.iter().map(|held| overview::held_row(view, held));
                Listing::of_heap(view, "Biggest objects", rows.collect()).headed("retained", "held by, and object")
            }
            Topic::Cuts => Listing::of_heap(view, "Cuts, in order", overview::cuts(view)?).headed("frees", "cut"),
            Topic::Plan(target) => overview::plan(self, target)?.headed("frees", "path"),
            Topic::Leaks => {
                Listing::of_heap(view, "Leaks and signs of one", sections::leaks(view)?).headed("size", "shape")
            }
            Topic::Loaders => Listing::of_heap(view, "Class loaders", sections::loaders(view)?),
            Topic::Waste => Listing::of_heap(view, "Waste", sections::waste(view)?).headed("saves", "kind"),
            Topic::Threads => Listing::of_heap(view, "Threads", sections::threads(view)?).headed("retained", "thread"),
            Topic::Thread(node) => sections::stack(view, *node)?.headed("retained", "frame, or local"),
            Topic::Growth => growth::of_series(self)?,
            Topic::Children(node) => tree::children(view, *node)?,
            Topic::Group(node, name) => tree::objects(view, name, tree::group_members(view, *node, name)?)?,
            Topic::Entries(node, walk) => entries::of(view, *node, *walk)?,
            Topic::Types(Grouping::Type) => types::all(view, self.series.first().map(|first| &first.baseline))?,
            Topic::Types(by) => types::groups(view, *by)?,
            Topic::TypesIn(by, group) => {
                types::in_group(view, self.series.first().map(|first| &first.baseline), *by, group)?
            }
            Topic::Instances(name) => tree::objects(view, name, view.index.instances_named(name))?,
            Topic::Crowd(example) => tree::objects(view, view.names.type_name(*example), self.crowd(*example)?)?,
            Topic::Icicle => icicle::boxes(view, &self.summary.suspects)?,
            Topic::Object(node) => details::references(view, *node)?,
            Topic::Found(text, only) => found::hits(view, text, *only)?,
            Topic::Query(sql) => query::rows(view, sql)?,
        })
    }
}

fn sort(rows: &mut [Row], request: &Request, names: &Names) {
    match request.sort {
        Sort::Natural => {}
        Sort::Size => rows.sort_by_key(|row| Reverse(row.bytes)),
        Sort::Count => rows.sort_by_key(|row| Reverse(row.count())),
        Sort::Change => rows.sort_by_key(|row| Reverse(row.change.unsigned_abs())),
        Sort::Name => rows.par_sort_by_cached_key(|row| row.texts(names)),
    }
    if request.inverted {
        rows.reverse();
    }
}
