//! Reads a program's code, to find the lines that fill a container. It knows no heaps, and runs nothing that it reads.
//!
//! A caller describes the container by names. [`jvm`] looks for it in class files, and [`js`] in scripts.

mod findings;
pub mod js;
pub mod jvm;

pub use findings::{Findings, Limit, Line, MAX_LINES, Reach, Removal, Role};
