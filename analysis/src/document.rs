//! The keys that every JSON document starts with.

use heapdom_parsers::Format;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Analysis;

/// Changes only if a key has to change its meaning. New keys may come without it.
pub const SCHEMA: u32 = 1;

#[derive(Serialize, JsonSchema)]
pub struct Document<T> {
    pub schema: u32,
    pub source: Source,
    /// `collector`, `mat` or `devtools`.
    pub rules: &'static str,
    /// What is wrong with the dump.
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub body: T,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Source {
    /// As it was given.
    pub file: String,
    /// `hprof` or `v8`.
    pub format: String,
    /// Whether some of the heap is missing, so that every figure may be too low.
    pub partial: bool,
    /// The producer and the object layout, for people.
    pub description: String,
}

impl Analysis {
    pub fn source(&self) -> Source {
        let facts = self.heap.facts();
        let format = match facts.format {
            Format::Hprof => "hprof",
            Format::V8 => "v8",
        };
        let (file, description) = (self.heap.dump().name().to_owned(), facts.description.clone());
        Source { file, format: format.to_owned(), partial: facts.partial, description }
    }

    pub fn document<T>(&self, body: T) -> Document<T> {
        let facts = self.heap.facts();
        Document {
            schema: SCHEMA,
            source: self.source(),
            rules: facts.rules.name(),
            warnings: facts.warnings.clone(),
            body,
        }
    }
}
