//! Heap dumps as one object graph. Internal to heapdom: any release may change this interface.
//!
//! [`open`] unpacks a file and tells its format, and [`parse`] builds the graph. Field names, values and strings stay
//! in the dump until [`Heap::fields`] or [`Heap::text`] asks. This crate has never heard of dominators.
//!
//! The folders depend one way: `model`, then `container` and one folder for each format, then `formats`, which chooses
//! among those. No count or length from a dump sizes an allocation until it has been checked against the bytes that
//! are really there.

#[cfg(feature = "builders")]
pub mod builders;
mod container;
mod formats;
mod hprof;
mod jfr;
mod model;
mod v8;

pub use container::{GzipFile, Packing, looks_like_dump, may_hold_dump, open, read};
pub use formats::{load, parse};
pub use jfr::old_object_samples;
pub use model::{
    Account, AccountProblem, Array, ArrayOrder, ConsultedFiles, ControlGroup, Dump, Error, Extent, Facts, Field,
    Format, Frame, Heap, Hold, KeptValue, Kind, LayoutOverride, MappedVariable, Mapping, Options, Problem, Progress,
    RawFrame, RawStack, Redaction, Resident, RootKind, Rules, ScriptOnDisk, Shortage, Site, SiteKind, Slot, SourceFile,
    SourceId, SourceMaps, Space, Text, Thread, Traced, Type, TypeId, Value, Vocabulary, Warning, Worker,
    looks_like_a_name, short_location, with_stem_suffix, without_wrapper,
};
pub use v8::{OriginalPlace, ScriptSource, without_query};
