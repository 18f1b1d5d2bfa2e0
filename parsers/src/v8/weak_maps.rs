//! The entries of WeakMaps. Each has two edges to its value, from the key and from the table, with the same name:
//! `3 / part of key (Key @1) -> value (Value @2) pair in WeakMap (table @5)`.

use heapdom_graph::NodeId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::meta::{EdgeKind, NodeKind};
use super::snapshot::RawSnapshot;
use super::strings::{StringId, Strings};
use crate::model::Rules;

/// What the name of an entry's edge tells.
#[derive(Clone, Copy)]
pub(super) enum EntryName {
    WithTable(u64),
    /// The name would quote a long string, so V8 has written only its pattern, without the ids.
    Bare,
}

impl EntryName {
    pub(super) fn read(strings: &Strings, dump: &[u8], name: StringId, rules: Rules) -> Option<Self> {
        if !has_prefix(strings, dump, name) {
            return None;
        }
        let name = strings.get(dump, name);
        let parts = name.strip_suffix(')').and_then(|name| name.rsplit_once(") pair in WeakMap (table @"));
        let table = parts.filter(|(entry, _)| entry.contains(") -> value (")).and_then(|(_, id)| id.parse().ok());
        match table {
            // The pattern with which DevTools reads the name stops at a line break.
            _ if rules == Rules::Devtools && name.contains(['\n', '\r', '\u{2028}', '\u{2029}']) => None,
            Some(table) => Some(Self::WithTable(table)),
            None => (rules == Rules::Collector).then_some(Self::Bare),
        }
    }

    /// Whether the edge with this name is the table's, and not the key's.
    pub(super) fn is_from_table(self, snapshot: &RawSnapshot, source: NodeId) -> bool {
        match self {
            Self::WithTable(table) => snapshot.nodes[source].id == table,
            Self::Bare => matches!(snapshot.kind(source), NodeKind::Array | NodeKind::Hidden),
        }
    }
}

fn has_prefix(strings: &Strings, dump: &[u8], name: StringId) -> bool {
    let text = strings.rest(dump, name);
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    digits > 0 && text[digits..].starts_with(b" / part of key (")
}

/// Also true of the names that older versions gave such edges.
pub(super) fn is_about_weak_map(strings: &Strings, dump: &[u8], name: StringId) -> bool {
    has_prefix(strings, dump, name) || memchr::memmem::find(strings.raw(dump, name), b" in WeakMap").is_some()
}

/// One of an entry's two edges.
#[derive(Clone, Copy)]
pub(super) struct EntryEdge {
    pub(super) name: EntryName,
    pub(super) source: NodeId,
    pub(super) value: NodeId,
}

/// The table, key and value of each entry.
pub(super) fn pair(snapshot: &RawSnapshot, edges: impl Iterator<Item = EntryEdge>) -> Vec<[NodeId; 3]> {
    let (from_tables, from_keys): (Vec<_>, Vec<_>) = edges.partition(|it| it.name.is_from_table(snapshot, it.source));
    let by_id: FxHashMap<u64, NodeId> =
        from_tables.iter().map(|it| (snapshot.nodes[it.source].id, it.source)).collect();
    let mut entries = Vec::new();
    let mut bare = FxHashSet::default();
    for EntryEdge { name, source: key, value } in from_keys.into_iter().filter(|it| it.source != it.value) {
        match name {
            EntryName::WithTable(id) => entries.extend(by_id.get(&id).map(|&table| [table, key, value])),
            EntryName::Bare => {
                bare.insert([key, value]);
            }
        }
    }
    // A table also has a weak edge to each key, and right after it one to that key's value.
    let mut tables: Vec<NodeId> =
        from_tables.iter().filter(|it| matches!(it.name, EntryName::Bare)).map(|it| it.source).collect();
    tables.dedup();
    for table in tables {
        let mut last = None;
        for (label, target) in snapshot.edges(table) {
            let previous = std::mem::replace(&mut last, (label.kind() == EdgeKind::Weak).then_some(target));
            if let Some(key) = previous.filter(|&key| last.is_some() && bare.contains(&[key, target])) {
                entries.push([table, key, target]);
            }
        }
    }
    entries
}
