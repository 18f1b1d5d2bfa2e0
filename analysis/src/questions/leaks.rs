//! Which known shapes of leak are in this heap?

use super::Question;
use crate::common::Error;
use crate::diagnosis::{self, Finding};
use crate::retention::View;

pub struct LeaksRequest;

impl Question for LeaksRequest {
    type Answer = Vec<Finding>;

    fn answer(self, view: &View<'_>) -> Result<Vec<Finding>, Error> {
        Ok(diagnosis::known_leaks(view))
    }
}
