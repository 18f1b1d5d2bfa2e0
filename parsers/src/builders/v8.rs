//! Writes a V8 snapshot.

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

/// The fields are open, so that a test can write as another producer does.
#[derive(Clone)]
pub struct Snapshot {
    pub node_fields: Vec<&'static str>,
    pub node_types: Vec<&'static str>,
    /// Added to every id.
    pub first_id: u64,
    nodes: Vec<Node>,
    strings: Vec<String>,
    /// V8 writes each string once.
    numbers: FxHashMap<String, usize>,
}

#[derive(Clone)]
struct Node {
    kind: &'static str,
    name: usize,
    size: u64,
    edges: Vec<(&'static str, usize, usize)>,
}

const EDGE_TYPES: [&str; 7] = ["context", "element", "property", "internal", "hidden", "shortcut", "weak"];

impl Default for Snapshot {
    fn default() -> Self {
        let mut snapshot = Self {
            node_fields: vec!["type", "name", "id", "self_size", "edge_count", "detachedness"],
            node_types: vec![
                "hidden",
                "array",
                "string",
                "object",
                "closure",
                "native",
                "synthetic",
                "concatenated string",
                "sliced string",
                "number",
                "code",
            ],
            first_id: 0,
            nodes: Vec::new(),
            strings: Vec::new(),
            numbers: FxHashMap::default(),
        };
        snapshot.node("synthetic", "", 0);
        snapshot
    }
}

impl Snapshot {
    pub const ROOT: usize = 0;

    /// Returns the node's number, which is its id too.
    pub fn node(&mut self, kind: &'static str, name: &str, size: u64) -> usize {
        let name = self.string(name);
        self.nodes.push(Node { kind, name, size, edges: Vec::new() });
        self.nodes.len() - 1
    }

    /// The name of an element or hidden edge is its index.
    pub fn edge(&mut self, source: usize, kind: &'static str, name: &str, target: usize) {
        let name = if matches!(kind, "element" | "hidden") { name.parse().unwrap_or(0) } else { self.string(name) };
        self.nodes[source].edges.push((kind, name, target));
    }

    /// An object in a property of another.
    pub fn property(&mut self, owner: usize, name: &str, type_name: &str, size: u64) -> usize {
        let node = self.node("object", type_name, size);
        self.edge(owner, if owner == Self::ROOT { "shortcut" } else { "property" }, name, node);
        node
    }

    pub fn weak_map_entry(&mut self, table: usize, key: usize, value: usize) {
        let name = format!(
            "1 / part of key (K @{key}) -> value (V @{value}) pair in WeakMap (table @{})",
            self.first_id + table as u64
        );
        for source in [key, table] {
            self.edge(source, "internal", &name, value);
        }
    }

    /// The top-level values, in the order in which V8 writes them.
    pub fn parts(&self) -> Vec<(&'static str, Value)> {
        let position = |list: &[&str], name: &str| list.iter().position(|other| *other == name).unwrap_or(list.len());
        let fields = |(number, node): (u64, &Node)| {
            let field = |name: &&str| match *name {
                "type" => position(&self.node_types, node.kind) as u64,
                "name" => node.name as u64,
                "id" => self.first_id + number,
                "self_size" => node.size,
                "edge_count" => node.edges.len() as u64,
                _ => 0,
            };
            self.node_fields.iter().map(field).collect::<Vec<_>>()
        };
        let edges = self.nodes.iter().flat_map(|node| &node.edges);
        let edges: Vec<usize> = edges
            .flat_map(|&(kind, name, target)| [position(&EDGE_TYPES, kind), name, target * self.node_fields.len()])
            .collect();
        let types: Vec<Value> = self
            .node_fields
            .iter()
            .map(|&name| if name == "type" { json!(self.node_types) } else { json!("number") })
            .collect();
        let meta = json!({"node_fields": self.node_fields, "node_types": types, "edge_fields": ["type", "name_or_index", "to_node"], "edge_types": [EDGE_TYPES]});
        vec![
            ("snapshot", json!({"meta": meta, "node_count": self.nodes.len(), "edge_count": edges.len() / 3})),
            ("nodes", (0..).zip(&self.nodes).flat_map(fields).collect()),
            ("edges", json!(edges)),
            ("strings", json!(self.strings)),
        ]
    }

    pub fn write(parts: &[(&str, Value)]) -> String {
        format!("{{{}}}", parts.iter().map(|(key, value)| format!("\"{key}\":{value}")).collect::<Vec<_>>().join(",\n"))
    }

    pub fn finish(&self) -> Vec<u8> {
        Self::write(&self.parts()).into_bytes()
    }

    fn string(&mut self, text: &str) -> usize {
        let next = self.strings.len();
        let number = *self.numbers.entry(text.to_owned()).or_insert(next);
        if number == next {
            self.strings.push(text.to_owned());
        }
        number
    }
}
