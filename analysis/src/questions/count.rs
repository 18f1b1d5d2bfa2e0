//! How many live objects does a target have, and how large are they themselves?

use super::Question;
use crate::common::Error;
use crate::index::Amount;
use crate::names::Target;
use crate::retention::View;

pub struct CountRequest {
    pub target: Target,
}

impl Question for CountRequest {
    type Answer = Amount;

    fn answer(self, view: &View<'_>) -> Result<Amount, Error> {
        Ok(view.names.objects_of(self.target)?.nodes().map(|node| Amount::one(view.heap.shallow(node))).sum())
    }
}
