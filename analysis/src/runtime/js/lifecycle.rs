//! What has left a page: detached DOM nodes, and unmounted React trees.

use heapdom_graph::NodeId;
use heapdom_parsers::TypeId;
use heapdom_storage::Idx;

use super::JavaScript;
use crate::runtime::{LeakShape, LeakedObjects, Lifecycle, Role, Roles};

/// Deeper than any real tree of components.
const MAX_FIBER_DEPTH: usize = 2000;
/// A minifier renames React's class, but not its properties.
const FIBER_PROPERTIES: [&str; 3] = ["return", "stateNode", "memoizedProps"];

/// Older browsers name an element by its class, and newer ones by its tag.
pub(super) fn is_dom_node(name: &str) -> bool {
    let is_element = name.ends_with("Element") && (name.starts_with("HTML") || name.starts_with("SVG"));
    is_element
        || name.starts_with('<')
        || matches!(name, "Text" | "Comment" | "HTMLDocument" | "DocumentFragment" | "ShadowRoot")
}

impl Lifecycle for JavaScript {
    fn known_leaks(&self, _retained: &dyn Fn(NodeId) -> u64) -> Vec<(LeakShape, LeakedObjects)> {
        let types = self.index.types_where(|id| self.is_detached(id));
        vec![(LeakShape::DetachedDom, LeakedObjects::OnHeap(self.index.instances(&types)))]
    }

    fn has_lasting_ids(&self) -> bool {
        true
    }

    /// Native objects have even ids, which some versions make from their addresses.
    fn is_counted_id(&self, id: u64) -> bool {
        id % 2 == 1
    }

    fn has_dom(&self) -> bool {
        self.has_dom
    }

    fn is_detached(&self, id: TypeId) -> bool {
        // Node marks a few of its own objects as detached, and they are no DOM.
        let name = &self.index.heap.type_info(id).name;
        name.starts_with("Detached ") && !name.starts_with("Detached Node / ")
    }

    fn is_detached_dom_node(&self, id: TypeId) -> bool {
        self.index.heap.type_info(id).name.strip_prefix("Detached ").is_some_and(is_dom_node)
    }

    fn is_component_type(&self, id: TypeId) -> bool {
        let instances = self.instances[id.index()];
        instances.count > 0
            && self.type_role(id) == Role::Class
            && FIBER_PROPERTIES.iter().all(|name| self.index.heap.value(instances.first, name).is_some())
    }

    /// A mounted fiber's parents end in the fiber of a root, whose container is in the document.
    fn is_unmounted(&self, fiber: NodeId) -> bool {
        let heap = &self.index.heap;
        let parent = |&node: &NodeId| heap.follow(node, "return").filter(|&it| heap.type_id(it) == heap.type_id(fiber));
        let top = std::iter::successors(Some(fiber), parent).take(MAX_FIBER_DEPTH).last().unwrap_or(fiber);
        let container = heap.follow(top, "stateNode").and_then(|root| heap.follow(root, "containerInfo"));
        container.is_none_or(|container| self.is_detached(heap.type_id(container)))
    }

    fn code_of_component(&self, fiber: NodeId) -> Option<NodeId> {
        let heap = &self.index.heap;
        heap.follow(fiber, "type").filter(|&code| heap.type_of(code).site.is_some())
    }
}
