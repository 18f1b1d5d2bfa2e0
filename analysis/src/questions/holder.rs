//! What holds this object? These are quick enough to ask for every row that a user selects.

use heapdom_graph::NodeId;

use super::Question;
use super::inspect::FieldLine;
use crate::common::{Error, Values};
use crate::retention::{PathFinder, RootPath, View};

/// One path from a GC root.
pub struct PathRequest {
    pub object: NodeId,
    /// A path has keys only if both this and the view show values.
    pub keys: Values,
}

/// The reference from the object's dominator, or else from its first live referrer.
pub struct HoldingFieldRequest {
    pub object: NodeId,
}

impl Question for PathRequest {
    /// `None` if the object is not live.
    type Answer = Option<RootPath>;

    fn answer(self, view: &View<'_>) -> Result<Option<RootPath>, Error> {
        let values = if self.keys == Values::Shown { view.values } else { Values::Hidden };
        Ok(PathFinder::new(view, None).best_path(self.object).map(|path| RootPath::describe(view, &path, values)))
    }
}

impl Question for HoldingFieldRequest {
    /// `None` if the object is not live.
    type Answer = Option<FieldLine>;

    fn answer(self, view: &View<'_>) -> Result<Option<FieldLine>, Error> {
        let node = self.object;
        let source = match view.dominator(node) {
            Some(above) if view.flow().has_edge(above, node) => Some(above),
            Some(_) => view.outside_referrer(node),
            None => None,
        };
        Ok(source
            .and_then(|source| Some(FieldLine::new(view, source, &view.field_between(source, node)?, Some(source)))))
    }
}
