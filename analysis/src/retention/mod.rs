//! What holds an object, and what cutting references changes: views with cuts, paths from the roots, and holders.

pub(crate) mod holders;
pub(crate) mod holdings;
pub(crate) mod merged_paths;
mod parent_map;
pub(crate) mod paths;
pub(crate) mod routes;
mod view;
pub(crate) mod what_if;

pub use holders::RetentionPath;
pub use paths::{HeldObject, RootPath, Step};
pub use view::{AppliedCut, View};
