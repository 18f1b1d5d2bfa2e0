//! From what holds what to findings: the first screen, and the known shapes of leak.

mod biggest;
mod candidates;
mod garbage;
mod groups;
mod known_leaks;
mod suspects;
mod totals;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::Values;
use crate::retention::{HeldObject, View};
pub use garbage::Garbage;
pub use known_leaks::Finding;
pub(crate) use known_leaks::known_leaks;
pub use suspects::{Suspect, SuspectKind};
pub use totals::Totals;

/// The first screen: what fills the heap, who holds it, and what to change.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Summary {
    pub totals: Totals,
    /// Absent unless a tenth of the dump is garbage that is not filler.
    pub garbage: Option<Garbage>,
    /// Largest first.
    pub suspects: Vec<Suspect>,
    /// The single objects that retain the most, without the tables and nodes of collections.
    pub biggest: Vec<HeldObject>,
}

/// It describes the heap as it was dumped, whatever cuts the view has.
pub(crate) fn summary(view: &View<'_>) -> Summary {
    let compute = || {
        let uncut = View::new(view.names, view.values);
        let (suspects, biggest) = rayon::join(|| suspects::find(&uncut), || biggest::find(&uncut));
        Summary { totals: Totals::of(view), garbage: Garbage::of(view), suspects, biggest }
    };
    match view.values {
        Values::Hidden => view.index.memoized("summary", compute),
        Values::Shown => compute(),
    }
}
