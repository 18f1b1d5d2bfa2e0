//! The trees of components that a page's framework keeps beside the DOM.

use heapdom_graph::NodeId;

use super::Rulebook;
use super::rule_paths::value_at;
use crate::knowledge::ComponentRule;

/// Deeper than any real tree of components.
const MAX_DEPTH: usize = 2000;

impl Rulebook {
    pub(crate) fn component_rule(&self, node: NodeId) -> Option<&ComponentRule> {
        if !self.runtime.has_dom() {
            return None;
        }
        let has_property = |name: &String| self.index.heap.value(node, name).is_some();
        self.index.knowledge.rules(|it| &it.component).find(|rule| rule.properties.iter().all(has_property))
    }

    /// The parents of a mounted component end in a root, whose element is in the document.
    pub(crate) fn is_unmounted(&self, rule: &ComponentRule, component: NodeId) -> bool {
        let heap = &self.index.heap;
        let is_component = |&node: &NodeId| heap.type_id(node) == heap.type_id(component);
        let parent = |&node: &NodeId| heap.follow(node, &rule.parent).filter(is_component);
        let root = std::iter::successors(Some(component), parent).take(MAX_DEPTH).last().unwrap_or(component);
        let element = value_at(heap, root, &rule.element).and_then(|value| value.object());
        element.is_none_or(|element| self.runtime.types.is_detached(heap.type_id(element)))
    }

    /// The function or class that a component runs.
    pub(crate) fn code_of_component(&self, rule: &ComponentRule, component: NodeId) -> Option<NodeId> {
        let heap = &self.index.heap;
        heap.follow(component, &rule.code).filter(|&code| heap.type_of(code).site.is_some())
    }
}
