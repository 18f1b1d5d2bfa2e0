//! What only a scripting language has: variables in scopes, types that no class declares, emitters, and a page.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::TypeId;

use super::{Runtime, Selector};

pub(crate) trait Scripts: Send + Sync {
    /// The scopes that a [`Selector::Variable`] means.
    fn scopes_with(&self, file: &str, variable: &str) -> Vec<NodeId>;

    /// The variables that a typed name could mean, one for each file.
    fn variables_named(&self, file: Option<&str>, name: &str) -> Vec<Selector>;

    /// The live instances of a type, if they have fields that the type does not declare.
    fn instances_with_own_fields(&self, type_name: &str) -> Vec<NodeId>;

    /// Whether the program defines a type with such a name, although the dump lists no such type.
    fn has_unlisted_type(&self, matches: &(dyn Fn(&str) -> bool + Sync)) -> bool;

    /// The types that extend a class of this name, where [`Heap::lineage`](heapdom_parsers::Heap::lineage) does not tell.
    fn unlisted_subclasses(&self, name: &str) -> Vec<TypeId>;

    /// Whether the edge from `source` to `target` only repeats a reference that another object has in a field.
    fn is_duplicate_edge(&self, source: NodeId, target: NodeId) -> bool;

    /// The edges that repeat these, and so must be cut together with them.
    fn duplicate_edges(&self, edges: &[EdgeId]) -> Vec<EdgeId>;

    /// The emitter and the event whose listeners a path ends in.
    fn event_on(&self, path: &[NodeId]) -> Option<(NodeId, String)>;

    /// The names of the methods that a type's objects have.
    fn methods(&self, id: TypeId) -> Vec<String>;

    /// Whether the dump is of a web page.
    fn has_dom(&self) -> bool;
}

impl Runtime {
    /// Adds the edges that repeat some of these, and so must be cut together with them.
    pub(crate) fn add_duplicate_edges(&self, edges: &mut Vec<EdgeId>) {
        if let Some(scripts) = &self.scripts {
            edges.extend(scripts.duplicate_edges(edges));
        }
    }

    pub(crate) fn is_duplicate_edge(&self, source: NodeId, target: NodeId) -> bool {
        self.scripts.as_ref().is_some_and(|scripts| scripts.is_duplicate_edge(source, target))
    }

    pub(crate) fn has_dom(&self) -> bool {
        self.scripts.as_ref().is_some_and(|scripts| scripts.has_dom())
    }
}
