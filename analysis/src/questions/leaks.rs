//! Which shapes of leak are in this heap, and which signs of one?

use super::Question;
use crate::common::Error;
use crate::diagnosis::{self, Finding};
use crate::retention::View;

pub struct LeaksRequest;

impl Question for LeaksRequest {
    type Answer = Vec<Finding>;

    fn answer(self, view: &View<'_>) -> Result<Vec<Finding>, Error> {
        Ok(diagnosis::findings(view, &diagnosis::summary(view).suspects))
    }
}
