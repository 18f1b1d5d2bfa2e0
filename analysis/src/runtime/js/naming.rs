//! Ids, functions, and the names that V8 gives to what has none in the source.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};

use super::JavaScript;
use crate::common::Named;
use crate::runtime::{LabelKind, Naming};

/// Stands for the type of the global object, whose name differs with every producer.
pub(in crate::runtime) const GLOBAL: &str = "globalThis";

/// Parts of names that differ in each process. The first group of each pattern is what stays.
pub(in crate::runtime) const GENERATED_NAMES: &[(&[&str], &str)] = &[(&["scope @"], r"() / scope @\d+")];

impl Naming for JavaScript {
    fn label(&self, node: NodeId) -> Option<Named<LabelKind>> {
        let heap = &self.index.heap;
        // The engine's own types are in brackets, such as `(system)`.
        let is_engine = node == NodeId::ROOT || heap.type_of(node).name.starts_with('(');
        Some(Named { name: heap.label(node)?, value: if is_engine { LabelKind::Whole } else { LabelKind::Detail } })
    }

    fn function_name(&self, node: NodeId) -> Option<String> {
        let heap = &self.index.heap;
        let info = heap.type_of(node);
        if info.name.ends_with("Generator") {
            let is_function = |&it: &NodeId| heap.type_of(it).kind == Kind::Function;
            let function = heap.graph().row(node).iter().copied().find(is_function)?;
            return Some(format!("suspended call of {}", heap.type_of(function).function_name()?));
        }
        if info.kind != Kind::Function {
            return None;
        }
        let name = info.function_name().map(str::to_owned).or_else(|| heap.label(node))?;
        Some(if name == "(anonymous)" { "anonymous function".to_owned() } else { format!("function {name}") })
    }

    fn collection_name(&self, id: TypeId) -> &str {
        let name = &self.index.heap.type_info(id).name;
        if name.starts_with('{') { "Object" } else { name.rsplit('$').next().unwrap_or_default() }
    }

    fn has_qualified_names(&self) -> bool {
        false
    }

    fn simple_name<'n>(&self, name: &'n str) -> &'n str {
        name
    }
}
