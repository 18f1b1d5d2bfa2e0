//! The live objects and their references as rows, for other tools.

use heapdom_graph::NodeId;
use heapdom_parsers::{Hold, Kind, Slot, Value};
use serde::Serialize;

use crate::Analysis;
use crate::roles::is_identifier;

const LONGEST_VALUE: usize = 1000;

/// Ids are `0x` hex for HPROF and decimal for V8, or `root`.
#[derive(Serialize)]
pub struct ObjectRow<'a> {
    pub id: String,
    #[serde(rename = "type")]
    pub type_name: &'a str,
    pub shallow: u64,
    pub retained: u64,
    pub dominator: String,
    /// A string's content or a boxed value, if values are shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
}

#[derive(Serialize)]
pub struct ReferenceRow {
    pub source: String,
    pub target: String,
    pub name: String,
    pub weak: bool,
}

impl Analysis {
    fn bare_id(&self, node: NodeId) -> String {
        self.id(node).replace('@', "")
    }

    fn live_nodes(&self) -> impl Iterator<Item = NodeId> {
        let release = |node: &NodeId| _ = node.0.is_multiple_of(1 << 20).then(|| self.heap.dump().release());
        self.heap.graph().node_ids().inspect(release).filter(|&node| self.tree.reaches(node))
    }

    pub fn object_rows(&self, show_values: bool) -> impl Iterator<Item = ObjectRow<'_>> {
        self.live_nodes().skip(1).map(move |node| ObjectRow {
            id: self.bare_id(node),
            type_name: &self.heap.type_of(node).name,
            shallow: self.heap.shallow(node),
            retained: self.retained(node),
            dominator: self.bare_id(self.tree.dominator(node).unwrap_or(NodeId::ROOT)),
            value: show_values.then(|| self.plain_value(node, LONGEST_VALUE)).flatten(),
        })
    }

    /// Stops at the first error of `visit`. An object's link to a class that is a GC root is left out.
    pub fn reference_rows<E>(
        &self,
        show_values: bool,
        mut visit: impl FnMut(ReferenceRow) -> Result<(), E>,
    ) -> Result<(), E> {
        for source in self.live_nodes().filter(|&node| self.heap.type_of(node).kind != Kind::PrimitiveArray) {
            let hides_keys = self.is_v8() && !show_values;
            let is_dictionary = hides_keys && self.is_dictionary(source);
            let failure = self.heap.find_field(source, |field| {
                let Value::Object(target, hold @ (Hold::Strong(_) | Hold::Weak)) = field.value else { return None };
                // The engine names an accessor, and a few other links, after their property.
                let is_key = match &field.slot {
                    Slot::Field(_, name) => hides_keys && (is_dictionary || !is_identifier(name)),
                    Slot::Internal(name) => {
                        hides_keys && !name.split(' ').all(is_identifier) && name.parse::<u32>().is_err()
                    }
                    _ => false,
                };
                let name = if is_key { "[*]".to_owned() } else { self.slot_name(&field.slot) };
                visit(ReferenceRow {
                    source: self.bare_id(source),
                    target: self.bare_id(target),
                    name,
                    weak: hold == Hold::Weak,
                })
                .err()
            });
            failure.map_or(Ok(()), Err)?;
        }
        Ok(())
    }
}
