//! The DOM nodes that have left their document, and what holds them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sampling::{commonest, evenly};
use crate::common::text;
use crate::retention::finder::RouteFinder;
use crate::retention::{Region, RootPath, View};

const TRACED: usize = 16;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct DetachedDom {
    /// Elements, texts, comments, fragments and documents.
    pub nodes: u64,
    /// What they retain, together with detached windows and the browser's own parts of them.
    pub bytes: u64,
    /// The commonest way to them, up to the first detached object. Absent if there is none.
    pub path: Option<RootPath>,
}

impl DetachedDom {
    /// `None` unless the dump is of a page.
    pub(crate) fn of(view: &View<'_>) -> Option<Self> {
        let (index, runtime) = (view.index, view.runtime);
        if !runtime.has_dom() {
            return None;
        }
        let nodes = index.instances(&index.types_where(|id| runtime.is_detached_dom_node(id)));
        let all = index.instances(&index.types_where(|id| runtime.is_detached(id)));
        let mut finder = RouteFinder::new(view, None);
        let path_to = |node| {
            let route = finder.route(node)?;
            let end = route.iter().position(|&it| runtime.is_detached(view.heap.type_id(it)))?;
            Some(RootPath::along(view, &route[..=end]))
        };
        let paths: Vec<RootPath> = evenly(&nodes, TRACED).filter_map(path_to).collect();
        let usual = commonest(paths.iter().map(RootPath::short)).map(|(text, _)| text);
        let path = paths.into_iter().find(|path| Some(path.short()) == usual);
        Some(Self { nodes: nodes.len() as u64, bytes: Region::dominated_by(index, all).bytes(index), path })
    }

    pub fn sentence(&self) -> String {
        let verb = if self.nodes == 1 { "retains" } else { "retain" };
        format!("{} {verb} {}", text::counted(self.nodes, "detached DOM node"), text::bytes(self.bytes))
    }
}
