//! The JVM, and Android's runtime.

mod containers;
mod contents;
mod fields;
mod lifecycle;
mod naming;
mod roles;

use std::sync::Arc;

use super::{Role, Runtime};
use crate::index::Index;
pub(super) use naming::{GENERATED_NAMES, lambda_host};

pub(super) struct Jvm {
    index: Arc<Index>,
    /// By type.
    roles: Vec<Role>,
}

impl Jvm {
    pub(super) fn new(index: Arc<Index>) -> Self {
        Self { roles: index.heap.types().map(|(id, _)| roles::of_type(&index.heap, id)).collect(), index }
    }
}

impl Runtime for Jvm {}
