//! The methods of objects, their ids, and the DOM nodes that have left a page.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};
use heapdom_storage::Idx;

use super::JavaScript;
use crate::runtime::{Lifecycle, Roles};

/// No class has more properties on one object, so an object with more is a table.
const MAX_PROPERTIES: usize = 1000;

/// Older browsers name an element by its class, and newer ones by its tag.
pub(super) fn is_dom_node(name: &str) -> bool {
    let is_element = name.ends_with("Element") && (name.starts_with("HTML") || name.starts_with("SVG"));
    is_element
        || name.starts_with('<')
        || matches!(name, "Text" | "Comment" | "HTMLDocument" | "DocumentFragment" | "ShadowRoot")
}

impl Lifecycle for JavaScript {
    /// Those of the first instance and its prototypes.
    fn methods(&self, id: TypeId) -> Option<Vec<String>> {
        let (heap, instances) = (&self.index.heap, self.instances[id.index()]);
        let mut methods = Vec::new();
        if instances.count == 0 {
            return Some(methods);
        }
        let is_small = |&node: &NodeId| heap.graph().row(node).len() <= MAX_PROPERTIES && !self.is_dictionary(node);
        for owner in [instances.first].into_iter().filter(is_small).chain(self.prototypes(instances.first)) {
            heap.fields(owner, |field| {
                if field.value.object().is_some_and(|value| heap.type_of(value).kind == Kind::Function) {
                    methods.extend(field.slot.name().map(str::to_owned));
                }
            });
        }
        Some(methods)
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
}
