//! The DOM nodes that have left their document, and what holds them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::draft::{Draft, Standing};
use super::place::Anchor;
use super::reasons::Reasons;
use super::sampling::{commonest, evenly};
use crate::common::text;
use crate::knowledge::Verdict;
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
            RootPath::without_keys_to(view, route[end])
        };
        let paths: Vec<RootPath> = evenly(&nodes, TRACED).filter_map(path_to).collect();
        let usual = commonest(paths.iter().map(RootPath::short)).map(|(text, _)| text);
        let path = paths.into_iter().find(|path| Some(path.short()) == usual);
        Some(Self { nodes: nodes.len() as u64, bytes: Region::dominated_by(index, all).bytes(index), path })
    }

    /// The suspect for detached nodes that lie in no container.
    pub(super) fn draft(view: &View<'_>) -> Option<Draft> {
        let (index, dom) = (view.index, Self::of(view)?);
        let path = dom.path?;
        let (first, holder) = (path.target.node(), path.steps.last()?.text());
        let headline = format!("{}, held by {holder}", text::counted(dom.nodes, "detached DOM node"));
        let mut draft = Draft::new(Verdict::Leak, headline, first, dom.nodes);
        draft.signature = format!("detached DOM held by {holder}");
        draft.region =
            Region::dominated_by(index, index.instances(&index.types_where(|id| view.runtime.is_detached(id))));
        draft.standing = Standing::Library;
        draft.add_way(&Anchor::Foreign, path);
        draft.set_reasons(Reasons::new(
            Verdict::Leak,
            "They have left the document, but a script still refers to them.",
            "Clear that reference, remove the listener or destroy the widget when its element is removed.",
        ));
        Some(draft)
    }

    pub fn sentence(&self) -> String {
        let verb = if self.nodes == 1 { "retains" } else { "retain" };
        format!("{} {verb} {}", text::counted(self.nodes, "detached DOM node"), text::bytes(self.bytes))
    }
}
