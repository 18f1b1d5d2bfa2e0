//! The type of each node, named as DevTools names it.

use heapdom_graph::NodeId;
use heapdom_storage::{Column, Idx, Stack};
use rustc_hash::FxHashMap;

use super::meta::{EdgeKind, NodeKind};
use super::objects::Uses;
use super::shapes;
use super::snapshot::{ATTACHED, DETACHED, RawSnapshot};
use super::strings::StringId;
use crate::model::{Kind, Rules, Type, TypeId, Vocabulary};

/// Far above any real name. Many shapes can share one string, so a longer one could multiply a file's size.
pub(super) const MAX_NAME: usize = 1024;

/// One type for each name.
#[derive(Default)]
pub(super) struct TypeTable {
    all: Vec<Type>,
    by_name: FxHashMap<String, TypeId>,
}

impl TypeTable {
    pub(super) fn named(&mut self, name: &str, kind: Kind) -> TypeId {
        let name = &name[..name.floor_char_boundary(MAX_NAME)];
        *self.by_name.entry(name.to_owned()).or_insert_with(|| {
            self.all.push(Type::plain(name, kind));
            TypeId::new(self.all.len() - 1)
        })
    }
}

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
        let (kind, number) = (snapshot.kind(node), usize::from(snapshot.nodes[node].type_number));
        type_of[node] = if matches!(kind, NodeKind::Object | NodeKind::Native) {
            let (name, is_detached) = (snapshot.nodes[node].name, states[node] == DETACHED);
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
            *by_number[number].get_or_insert_with(|| match kind {
                NodeKind::Hidden => types.named("(system)", Kind::Internal),
                NodeKind::Code => types.named("(compiled code)", Kind::Internal),
                NodeKind::Closure => types.named("Function", Kind::Function),
                NodeKind::RegExp => types.named("RegExp", Kind::Instance),
                NodeKind::String | NodeKind::Rope => {
                    types.named(&format!("({})", snapshot.type_names[number]), Kind::Text)
                }
                _ => types.named(&format!("({})", snapshot.type_names[number]), Kind::Internal),
            })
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
