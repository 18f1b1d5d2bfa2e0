//! What a heap means: who holds what, and what to change. Internal to heapdom: any release may change this interface.
//!
//! [`Analysis::open`] indexes a dump, or maps the index that an earlier run left. A [`View`] is that heap with any
//! number of references cut. Each question is a function from one of those to a plain value, which text, JSON, HTML and
//! the explorer all draw from. This crate knows neither record tags nor terminals.
//!
//! The values' field names are heapdom's JSON keys, and those are public: add to them, but never rename or remove.

pub mod budget;
mod census;
mod collections;
pub mod cut_list;
mod cut_report;
mod document;
mod error;
pub mod files;
mod find;
pub mod growth;
mod holders;
mod index;
mod inspect;
mod names;
mod outline;
mod paths;
mod plan;
mod roles;
mod rows;
mod scan;
mod scenarios;
pub mod sections;
mod storage;
mod suspects;
pub mod text;
mod verify;
mod view;
mod why;

pub use census::{Amount, Totals, TypeShare, TypeTotal};
pub use cut_report::{CutReport, Freed};
pub use document::{Document, SCHEMA, Source};
pub use error::Error;
pub use find::{Condition, Found, Hits, Query};
pub use heapdom_graph::{NodeId, catch_out_of_space};
pub use heapdom_parsers::{Format, LayoutOverride, Progress, Rules, TypeId};
pub use holders::Way;
pub use index::{Analysis, Cache, CacheEntry, OpenOptions, algorithm_names};
pub use inspect::{Inspection, Line, Liveness};
pub use names::{Object, Reference, Target};
pub use outline::Outline;
pub use paths::{Path, Step};
pub use plan::Plan;
pub use rows::{ObjectRow, ReferenceRow};
pub use suspects::{Held, Summary, Suspect, SuspectKind};
pub use verify::Verification;
pub use view::{AppliedCut, View};
pub use why::{Branch, Why};
