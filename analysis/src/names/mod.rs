//! Names, both ways: what people type, and what heapdom prints. Whatever is printed can be typed back.

mod entries;
mod field_paths;
mod functions;
mod gist;
mod objects;
mod references;
mod suggestions;
mod threads;
mod types;
mod withholding;

use std::sync::Arc;

use crate::common::{Values, Wording};
use crate::index::{FoundAccount, Index, Source};
use crate::runtime::{Rulebook, Runtime};
pub(crate) use field_paths::{FieldPath, MissingField, PathEnd};
pub(crate) use objects::TargetObjects;
pub use objects::{Object, ObjectId, ObjectRef, Target, location_suffix};
pub use references::{Reference, ReferenceName};
pub(crate) use suggestions::{nearest, unknown};
pub use types::TypePattern;
use types::TypesByLastPart;
pub(crate) use withholding::HIDDEN;

/// Reads and writes the names of one dump's types, objects and references.
pub struct Names {
    pub(crate) index: Arc<Index>,
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) rules: Rulebook,
    pub(crate) wording: Wording,
    pub(crate) beside: FoundAccount,
    types: TypesByLastPart,
    /// If they are hidden here, no question reads them, not even one that is about values.
    pub(crate) values: Values,
}

impl Names {
    pub(crate) fn new(index: Arc<Index>, runtime: Arc<Runtime>, wording: Wording) -> Self {
        Self {
            rules: Rulebook::new(index.clone(), runtime.clone()),
            types: TypesByLastPart::new(&index.heap),
            values: Values::Shown,
            index,
            runtime,
            wording,
            beside: FoundAccount::default(),
        }
    }

    pub fn source(&self) -> Source {
        Source { option_words: self.wording.option_words.clone(), ..Source::of(&self.index) }
    }

    /// What is wrong with the dump.
    pub fn warnings(&self) -> Vec<String> {
        let of_dump = self.wording.of_warnings(&self.index.heap.facts().warnings);
        of_dump.into_iter().chain(self.beside.warning.clone()).collect()
    }
}
