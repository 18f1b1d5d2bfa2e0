//! Heap dumps as one object graph. Internal to heapdom: any release may change this interface.
//!
//! [`Dump::open`] unpacks a file and tells its format; [`Heap::parse`] builds the graph. Field names, values and
//! strings stay in the dump until [`Heap::fields`] or [`Heap::text`] asks. This crate has never heard of dominators.
//!
//! A format is one folder with a `parse` function and a `Reader`. No count or length from a dump sizes an
//! allocation until it has been held against the bytes that are really there.

#[cfg(feature = "builders")]
pub mod builders;
mod container;
mod error;
mod field;
mod heap;
mod hprof;
mod model;
mod options;
mod progress;
mod salvage;
mod v8;

pub use container::{Dump, Identity};
pub use error::{Error, Problem};
pub use field::{Field, Hold, RootKind, Slot, Value};
pub use heap::Heap;
pub use model::{Array, Facts, Format, Frame, Kind, Thread, Type, TypeId};
pub use options::{LayoutOverride, Options, Rules};
pub use progress::Progress;
