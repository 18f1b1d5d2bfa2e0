//! What holds an object, and what cutting references changes: views with cuts, paths from the roots, and places.
//!
//! There is one best path to an object, which `finder` defines. `path` cuts it into steps, `place` finds the field on it
//! that holds the object, and `printed_path` describes it for people. `holding_field` names objects in bulk, with no path.

mod finder;
mod frames;
mod freeing_field;
mod holding_field;
pub(crate) mod merged_paths;
mod nearest_field;
mod parent_map;
mod path;
mod place;
pub(crate) mod printed_path;
mod region;
pub(crate) mod search;
mod shortest_paths;
pub(crate) mod softly_held;
pub(crate) mod users_fields;
mod view;
pub(crate) mod what_if;

pub(crate) use finder::{Blocked, PathFinder};
pub(crate) use freeing_field::{FreeingField, freeing_field};
pub(crate) use holding_field::HoldingField;
pub(crate) use path::{Path, PathBuilder, Step, StepId};
pub(crate) use place::{Place, Start};
pub use printed_path::{HeldObject, PrintedStep, RootPath};
pub(crate) use region::Region;
pub use users_fields::RetentionPath;
pub use view::{AppliedCut, View};
