//! The types of a snapshot, while they are being named.

use heapdom_storage::Idx;
use rustc_hash::FxHashMap;

use crate::model::{Kind, Type, TypeId};

/// Far above any real name. Many shapes can share one string, so a longer one could multiply a file's size.
pub(super) const MAX_NAME: usize = 1024;

/// One type for each name.
#[derive(Default)]
pub(super) struct TypeTable {
    pub(super) all: Vec<Type>,
    pub(super) by_name: FxHashMap<String, TypeId>,
}

impl TypeTable {
    pub(super) fn named(&mut self, name: &str, kind: Kind) -> TypeId {
        let name = &name[..name.floor_char_boundary(MAX_NAME)];
        *self.by_name.entry(name.to_owned()).or_insert_with(|| {
            self.all.push(Type::plain(name, kind));
            TypeId::new(self.all.len() - 1)
        })
    }
}
