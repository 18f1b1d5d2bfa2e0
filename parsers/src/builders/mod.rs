//! Small dumps, written in a few lines of a test.

mod hprof;
mod v8;

pub use hprof::{Datum, Hprof};
pub use v8::Snapshot;
