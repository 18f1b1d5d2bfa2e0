//! What holds an object, and what cutting references changes: views with cuts, paths from the roots, and holders.

pub(crate) mod finder;
mod frames;
pub(crate) mod holders;
pub(crate) mod holdings;
pub(crate) mod merged_paths;
mod parent_map;
pub(crate) mod paths;
mod region;
pub(crate) mod routes;
pub(crate) mod softly_held;
mod view;
pub(crate) mod what_if;

pub use holders::RetentionPath;
pub use paths::{HeldObject, RootPath, Step, location_suffix};
pub(crate) use region::Region;
pub use view::{AppliedCut, View};
