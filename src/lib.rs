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
#![warn(missing_docs)]

use std::fmt;
use std::path::Path;

use heapdom_analysis::{Analysis, OpenOptions, Progress, View, catch_out_of_space, text};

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
        self.0.source().partial
    }

    /// All that the collector would keep.
    pub fn live(&self) -> Amount {
        Amount::of(self.0.live())
    }

    /// The live instances of a type, or of all types that match a pattern.
    pub fn instances(&self, type_name: &str) -> Result<Amount, Error> {
        guarded(|| {
            let target = self.0.resolve_target(type_name)?;
            Ok(Amount {
                objects: target.nodes().count() as u64,
                bytes: target.nodes().map(|node| self.0.heap().shallow(node)).sum(),
            })
        })
    }

    /// What clearing these references together would free.
    pub fn freed_by(&self, references: &[&str]) -> Result<Amount, Error> {
        guarded(|| {
            let references =
                references.iter().map(|name| self.0.resolve_reference(name)).collect::<Result<Vec<_>, _>>()?;
            Ok(Amount::of(self.0.freed_by(&references)))
        })
    }

    /// The fields to clear, to free as much of an object or of a type's instances as clearing fields can.
    pub fn plan(&self, target: &str) -> Result<Vec<String>, Error> {
        guarded(|| Ok(View::new(&self.0).plan(&self.0.resolve_target(target)?, false).cuts))
    }
}

fn guarded<T>(work: impl FnOnce() -> Result<T, heapdom_analysis::Error>) -> Result<T, Error> {
    catch_out_of_space(work).map_err(Into::into).flatten().map_err(Error)
}

impl Amount {
    fn of(amount: heapdom_analysis::Amount) -> Self {
        Self { objects: amount.objects, bytes: amount.bytes }
    }
}

impl fmt::Debug for Heap {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Heap").field(&self.0.source().file).finish()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&text::printable(&self.0.to_string()))
    }
}

impl std::error::Error for Error {}
