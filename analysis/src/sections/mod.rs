//! The further parts of `analyze`. Each is computed only when it is asked for.

mod loaders;
mod shapes;
mod threads;
mod waste;

use schemars::JsonSchema;
use serde::Serialize;

pub use loaders::{DuplicateClass, Loader, Loaders};
pub use shapes::{Finding, Shape};
pub use threads::{Frame, Thread};
pub use waste::{Waste, WasteKind};

use crate::{Analysis, Summary, TypeTotal, View};

#[derive(Clone, Copy, Default)]
pub struct Wanted {
    pub threads: bool,
    pub loaders: bool,
    pub leaks: bool,
    pub waste: bool,
}

impl Wanted {
    pub const ALL: Self = Self { threads: true, loaders: true, leaks: true, waste: true };
}

/// All that `analyze` says. A section that was not asked for is left out.
#[derive(Serialize, JsonSchema)]
pub struct Report {
    #[serde(flatten)]
    pub summary: Summary,
    /// Every type with a live instance, largest retained size first.
    pub types: Vec<TypeTotal>,
    /// The thread that threw `OutOfMemoryError` first, then by retained size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<Vec<Thread>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loaders: Option<Loaders>,
    /// Known shapes of leak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leaks: Option<Vec<Finding>>,
    /// Most bytes first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waste: Option<Vec<Waste>>,
}

impl Analysis {
    pub fn report(&self, wanted: Wanted, show_values: bool) -> Report {
        let view = View::new(self);
        Report {
            summary: self.summary_showing(show_values).into_owned(),
            types: self.types().to_vec(),
            threads: wanted.threads.then(|| view.threads()),
            loaders: wanted.loaders.then(|| view.loaders(show_values)),
            leaks: wanted.leaks.then(|| view.known_leaks(show_values)),
            waste: wanted.waste.then(|| view.waste(show_values)),
        }
    }
}
