//! The type of each node, named as DevTools names it.

use heapdom_graph::NodeId;
use heapdom_storage::{Column, Stack};
use rustc_hash::FxHashMap;

use super::meta::{EdgeKind, NodeKind};
use super::objects::Uses;
use super::shapes;
use super::snapshot::{ATTACHED, DETACHED, RawSnapshot};
use super::strings::StringId;
use super::type_table::TypeTable;
use crate::model::{Kind, Rules, Type, TypeId, Vocabulary};

/// `uses` are the prototypes and dictionaries. DevTools' own rules know of neither.
pub(super) fn assign(
    snapshot: &RawSnapshot,
    dump: &[u8],
    uses: &Uses,
    vocabulary: &Vocabulary,
    rules: Rules,
) -> (Vec<Type>, Column<NodeId, TypeId>) {
    let mut types = TypeTable::default();
    let mut by_number = vec![None; snapshot.type_names.len()];
    let mut by_name = FxHashMap::<(StringId, bool), TypeId>::default();
    let states = detachedness(snapshot);
    let mut type_of = Column::zeroed(snapshot.nodes.len());
    for node in snapshot.nodes.indices() {
        let kind = snapshot.kind(node);
        let number = usize::from(snapshot.nodes[node].type_number);
        type_of[node] = if matches!(kind, NodeKind::Object | NodeKind::Native) {
            let name = snapshot.nodes[node].name;
            let is_detached = states[node] == DETACHED;
            *by_name.entry((name, is_detached)).or_insert_with(|| {
                let mut name = constructor_name(&snapshot.strings.get(dump, name), is_detached);
                if rules == Rules::Collector && kind == NodeKind::Object && !vocabulary.is_name_of_class(&name) {
                    "Object".clone_into(&mut name);
                }
                // Chrome gives every single scope a name of its own.
                if rules == Rules::Collector && name.starts_with("system / Context / scope @") {
                    name.truncate("system / Context".len());
                }
                types.named(&name, if name.starts_with("system / ") { Kind::Internal } else { Kind::Instance })
            })
        } else {
            *by_number[number].get_or_insert_with(|| type_of_kind(kind, &snapshot.type_names[number], &mut types))
        };
    }
    for &prototype in uses.prototypes.iter().filter(|&&node| snapshot.kind(node) == NodeKind::Object) {
        type_of[prototype] = types.named("Object", Kind::Instance);
    }
    if let Some(&plain) = types.by_name.get("Object") {
        // A name that is made of a dictionary's keys would give them away.
        let has_shape = |&node: &NodeId| {
            type_of[node] == plain
                && snapshot.kind(node) == NodeKind::Object
                && uses.dictionaries.binary_search(&node).is_err()
        };
        let objects = type_of.indices().filter(has_shape).collect();
        let is_name = |text: &str| rules == Rules::Devtools || vocabulary.is_name(text);
        shapes::rename(snapshot, dump, objects, is_name, plain, &mut types, &mut type_of);
    }
    (types.all, type_of)
}

/// For a node that has no constructor. `kind_name` is what the snapshot calls its kind.
fn type_of_kind(kind: NodeKind, kind_name: &str, types: &mut TypeTable) -> TypeId {
    match kind {
        NodeKind::Hidden => types.named("(system)", Kind::Internal),
        NodeKind::Code => types.named("(compiled code)", Kind::Internal),
        NodeKind::Closure => types.named("Function", Kind::Function),
        NodeKind::RegExp => types.named("RegExp", Kind::Instance),
        NodeKind::String | NodeKind::Rope => types.named(&format!("({kind_name})"), Kind::Text),
        _ => types.named(&format!("({kind_name})"), Kind::Internal),
    }
}

/// An element's attributes are cut off: `<div class="menu">` is a `<div>`.
fn constructor_name(name: &str, is_detached: bool) -> String {
    let name = if is_detached { format!("Detached {name}") } else { name.to_owned() };
    let tag = name.strip_prefix("Detached ").unwrap_or(&name);
    match tag.find(' ') {
        Some(space) if tag.starts_with('<') => format!("{}>", &name[..name.len() - tag.len() + space]),
        _ => name,
    }
}

/// Spreads what the browser knows about some DOM nodes to the native nodes that they lead to.
fn detachedness(snapshot: &RawSnapshot) -> Column<NodeId, u8> {
    let mut states = Column::zeroed(snapshot.nodes.len());
    let mut pending = Stack::with_capacity(snapshot.nodes.len());
    let is_native = |node| snapshot.kind(node) == NodeKind::Native;
    let known: Vec<NodeId> =
        snapshot.nodes.indices().filter(|&node| snapshot.nodes[node].detachedness != 0 && is_native(node)).collect();
    for &node in &known {
        states[node] = snapshot.nodes[node].detachedness;
    }
    for state in [ATTACHED, DETACHED] {
        for &node in &known {
            pending.push_if(states[node] == state, node);
        }
        while let Some(node) = pending.pop() {
            for (label, target) in snapshot.edges(node) {
                if !matches!(label.kind(), EdgeKind::Hidden | EdgeKind::Weak)
                    && is_native(target)
                    && states[target] == 0
                {
                    states[target] = state;
                    pending.push(target);
                }
            }
        }
    }
    states
}
