//! What a container is, for every command: the stores that keep entries, chains, and the containers that they make up.
//!
//! None of this needs to know a library. A rule can only add the layout of a collection.

mod chains;
mod containers;
mod stores;

pub(crate) use chains::{Chain, MAX_LONG_PERIOD, MAX_PERIOD, MIN_LONG_PERIODS, may_be_link};
pub(crate) use containers::containers_of;
pub(crate) use stores::{Store, StoreKind, elements};
