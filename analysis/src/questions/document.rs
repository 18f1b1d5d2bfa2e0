//! The keys that every JSON document starts with.

use schemars::JsonSchema;
use serde::Serialize;

use crate::index::Source;
use crate::names::Names;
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
    pub fn new(names: &Names, body: T) -> Self {
        let rules = names.index.heap.facts().rules.name();
        Self { schema: SCHEMA, source: names.source(), rules, warnings: names.warnings(), body }
    }
}
