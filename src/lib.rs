//! Ask a heap dump what it holds, from Rust. The `heapdom` command does much more; its JSON is the way to the rest.
//!
//! ```
//! let heap = heapdom::Heap::open("fixtures/shop.hprof.gz")?;
//! assert_eq!(heap.instances("Shop.Session")?.objects, 900);
//!
//! // Two fields hold the sessions, so clearing one frees little.
//! assert_eq!(heap.plan("Shop.Session")?, ["Shop.listeners", "Shop.sessions"]);
//! assert!(heap.freed_by(&["Shop.listeners", "Shop.sessions"])?.bytes > 10 * heap.freed_by(&["Shop.listeners"])?.bytes);
//! # Ok::<(), heapdom::Error>(())
//! ```
//!
//! Names are written as on the command line. Everything here keeps working in later releases.
//!
//! # Needs unwinding
//!
//! When memory and the scratch folder are both full, heapdom unwinds out of its inner loops and returns an [`Error`].
//! That needs the default `panic = "unwind"`. In a program built with `panic = "abort"`, running out of space ends the
//! process. No other error unwinds.
#![warn(missing_docs)]

use std::fmt;
use std::path::Path;

use heapdom_analysis::index::{self};
use heapdom_analysis::names::Target;
use heapdom_analysis::questions::count::CountRequest;
use heapdom_analysis::questions::cut::{Cuts, FreedRequest};
use heapdom_analysis::questions::plan::PlanRequest;
use heapdom_analysis::{Analysis, OpenOptions, Progress, Question, Values, catch_out_of_space, text};

/// A dump with its dominator tree, under the collector's rules.
pub struct Heap(Analysis);

/// Some objects, and the sum of their own sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Amount {
    /// How many objects.
    pub objects: u64,
    /// Their bytes.
    pub bytes: u64,
}

/// Why a dump could not be read, or a name could not be found. The message gives the cause and a next step.
#[derive(Debug)]
pub struct Error(heapdom_analysis::Error);

impl Heap {
    /// Reads a dump of any supported format and compression. It keeps no index.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Analysis::open(path.as_ref(), &OpenOptions::default(), &Progress::default()).map(Self).map_err(Error)
    }

    /// Whether some of the heap is missing, so that every figure may be too low.
    pub fn is_partial(&self) -> bool {
        self.0.names.source().partial
    }

    /// All that the collector would keep.
    pub fn live(&self) -> Amount {
        Amount::of(self.0.index.live())
    }

    /// The live instances of a type, or of all types that match a pattern.
    pub fn instances(&self, type_name: &str) -> Result<Amount, Error> {
        self.ask(CountRequest { target: Target::Name(type_name.to_owned()) }).map(Amount::of)
    }

    /// What clearing these references together would free.
    pub fn freed_by(&self, references: &[&str]) -> Result<Amount, Error> {
        let references = references.iter().map(|&name| name.to_owned()).collect();
        self.ask(FreedRequest { cuts: Cuts { file: None, references } }).map(Amount::of)
    }

    /// The fields to clear, to free as much of an object or of a type's instances as clearing fields can.
    pub fn plan(&self, target: &str) -> Result<Vec<String>, Error> {
        let plan = self.ask(PlanRequest { target: Target::Name(target.to_owned()) })?;
        Ok(plan.cuts.into_iter().map(|field| field.name).collect())
    }

    fn ask<Q: Question>(&self, request: Q) -> Result<Q::Answer, Error> {
        let answer = catch_out_of_space(|| request.answer(&self.0.view(Values::Hidden)));
        self.0.index.check_dump_unchanged().map_err(Error)?;
        answer.map_err(Into::into).flatten().map_err(Error)
    }
}

impl Amount {
    fn of(amount: index::Amount) -> Self {
        Self { objects: amount.objects, bytes: amount.bytes }
    }
}

impl fmt::Debug for Heap {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Heap").field(&self.0.names.source().file).finish()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&text::printable(&self.0.to_string()))
    }
}

impl std::error::Error for Error {}
