//! The DOM nodes that have left their document, and what holds them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::picking::{commonest, evenly};
use crate::common::{Values, text};
use crate::retention::{PathFinder, Region, RootPath, View};

/// The paths to so many nodes tell which is the commonest.
const SAMPLED: usize = 16;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct DetachedDom {
    /// Elements, texts, comments, fragments and documents.
    pub nodes: u64,
    /// What they retain, together with detached windows and the browser's own parts of them.
    pub bytes: u64,
    /// The commonest path to them, up to the first detached object. Absent if there is none.
    pub path: Option<RootPath>,
}

impl DetachedDom {
    /// `None` unless the dump is of a page.
    pub(crate) fn of(view: &View<'_>) -> Option<Self> {
        let index = view.index;
        let runtime = view.runtime;
        if !runtime.has_dom() {
            return None;
        }
        let nodes = index.instances(&index.types_where(|id| runtime.types.is_detached_dom_node(id)));
        let all = index.instances(&index.types_where(|id| runtime.types.is_detached(id)));
        let mut finder = PathFinder::new(view, None);
        let path_to = |node| {
            let path = finder.path(node)?;
            let end = path.iter().position(|&it| runtime.types.is_detached(view.heap.type_id(it)))?;
            Some(RootPath::describe(view, &finder.best_path(path[end])?, Values::Hidden))
        };
        let paths: Vec<RootPath> = evenly(&nodes, SAMPLED).filter_map(path_to).collect();
        let usual = commonest(paths.iter().map(RootPath::short));
        let path = paths.into_iter().find(|path| Some(path.short()) == usual);
        Some(Self { nodes: nodes.len() as u64, bytes: Region::dominated_by(index, all).bytes(index), path })
    }

    pub fn sentence(&self) -> String {
        let verb = if self.nodes == 1 { "retains" } else { "retain" };
        format!("{} {verb} {}", text::counted(self.nodes, "detached DOM node"), text::bytes(self.bytes))
    }
}
