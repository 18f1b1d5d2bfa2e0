//! Whose code a type is.

use heapdom_parsers::TypeId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Owner {
    /// Code that the user can change.
    Own,
    Library,
    Runtime,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub(crate) owner: Owner,
    /// Such as `guava-31.1` or `the JDK`.
    pub(crate) name: String,
}

pub(crate) trait Origins: Send + Sync {
    fn origin(&self, id: TypeId) -> &Origin;

    /// The name of a type's library or runtime, with its version if that is known.
    fn release_of(&self, id: TypeId) -> String;

    /// The language's unit of code above a type.
    fn package(&self, id: TypeId) -> &str {
        &self.origin(id).name
    }

    fn is_own(&self, id: TypeId) -> bool {
        self.origin(id).owner == Owner::Own
    }

    /// Whether one of the user's patterns for their own code fits any.
    fn has_code_like(&self, pattern: &str) -> bool;

    /// What was taken for the user's own code, in a few words each.
    fn own_code(&self) -> Vec<String>;
}
