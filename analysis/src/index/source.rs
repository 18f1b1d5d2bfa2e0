//! Which dump an answer is about.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Index;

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
    /// What another command needs to read it in the same way.
    #[serde(skip)]
    pub option_words: Vec<String>,
}

impl Source {
    /// Without the words of the options.
    pub(crate) fn of(index: &Index) -> Self {
        let facts = index.heap.facts();
        Self {
            file: index.heap.dump().name().to_owned(),
            format: facts.format.name().to_owned(),
            partial: facts.partial,
            description: facts.description.clone(),
            option_words: Vec::new(),
        }
    }
}
