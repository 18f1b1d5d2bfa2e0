//! The keys that every JSON document starts with.

use schemars::JsonSchema;
use serde::Serialize;

use crate::index::{Index, Source};
use crate::stored::SCHEMA;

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

impl<T> Document<T> {
    pub fn new(index: &Index, body: T) -> Self {
        let rules = index.heap.facts().rules.name();
        Self { schema: SCHEMA, source: Source::of(index), rules, warnings: index.warnings(), body }
    }
}
