//! Names that reach into a container: `OBJECT[*]`, `OBJECT[dead]`, `OBJECT[3]` and `OBJECT["key"]`.

use heapdom_graph::{EdgeId, NodeId};
use heapdom_parsers::Kind;
use roaring::RoaringBitmap;

use super::{Names, unknown};
use crate::common::Error;
use crate::runtime::{Entry, EntryFilter, Key, Selector, parse_id};
use crate::structure::containers_of;

/// The lengths at which a path and `inspect` cut a key short.
const PRINTED_KEY_LENGTHS: [usize; 2] = [60, 80];

impl EntryFilter {
    pub(super) fn suffix(self) -> &'static str {
        match self {
            Self::All => "[*]",
            Self::Dead => "[dead]",
        }
    }
}

impl Names {
    /// Whether an object is a collection that can be read, or an array of references.
    pub fn has_entries(&self, node: NodeId) -> bool {
        node != NodeId::ROOT
            && self.index.heap.type_of(node).kind != Kind::PrimitiveArray
            && (self.runtime.containers.has_known_layout(node) || self.runtime.containers.is_array(node))
    }

    /// `None` if the name does not end in brackets.
    pub(super) fn resolve_brackets(&self, name: &str) -> Option<Result<Selector, Error>> {
        for filter in [EntryFilter::All, EntryFilter::Dead] {
            if let Some(owners) = name.strip_suffix(filter.suffix()) {
                return Some(self.resolve_entries(owners, filter));
            }
        }
        let inside = name.strip_suffix(']')?;
        let start = start_of_last_key(inside)?;
        let object = &inside[..start];
        let key = &inside[start + 1..];
        (!key.is_empty())
            .then(|| self.entry(self.resolve_object(object)?, key).ok_or_else(|| unknown("element", name, [])))
    }

    /// A name for one object or for several.
    pub(super) fn resolve_owners(&self, name: &str) -> Result<Selector, Error> {
        if parse_id(name).is_some() { self.resolve_object(name).map(Selector::Any) } else { self.resolve_field(name) }
    }

    fn resolve_entries(&self, name: &str, filter: EntryFilter) -> Result<Selector, Error> {
        let owners = self.resolve_owners(name)?;
        let objects = self.targets(&owners);
        let is_thread_local = |&object: &NodeId| self.values_of_thread_local(object).is_some();
        let has_entries = objects.iter().any(is_thread_local) || containers_of(&self.rules, &objects).next().is_some();
        if !objects.is_empty() && !has_entries {
            return Err(Error::Refused(format!("`{name}` is no container, and has none inside it")));
        }
        Ok(Selector::Entries(Box::new(owners), filter))
    }

    /// The reference to the value under a key or at a position, as `inspect` prints those.
    fn entry(&self, container: NodeId, typed: &str) -> Option<Selector> {
        let element = typed.parse().ok().map(|index| Selector::Element(container, index));
        if let Some(element) = element.filter(|element| self.exists(element)) {
            return Some(element);
        }
        let Entry { holder, field, .. } = self.entry_with_key(container, typed)?;
        self.selector_of(holder, &field?.slot)
    }

    pub(super) fn entry_with_key(&self, container: NodeId, typed: &str) -> Option<Entry<'_>> {
        let is_number = typed.parse::<u64>().is_ok();
        let typed_id = if is_number { None } else { typed.rsplit(' ').next().and_then(parse_id).flatten() };
        let is_meant = |key: &Key| match key {
            Key::Object(key) => {
                let mut lengths = PRINTED_KEY_LENGTHS.into_iter().chain([typed.len()]);
                typed_id == Some(self.index.heap.id(*key))
                    || lengths.any(|length| self.preview(*key, length).is_some_and(|text| text == typed))
            }
            other => !self.withholds_key(container, other) && other.text().is_some_and(|text| text == typed),
        };
        self.runtime.containers.entries(container, usize::MAX).into_iter().find(|entry| is_meant(&entry.key))
    }

    /// The references to clear, and how many entries that removes.
    pub(super) fn emptying(&self, owners: &Selector, filter: EntryFilter) -> (Vec<EdgeId>, u64) {
        let graph = self.index.heap.graph();
        let (mut edges, objects) = self.thread_local_values_and_others(owners);
        edges.retain(|&edge| self.passes(graph.target(edge), filter));
        let mut count = edges.len() as u64;
        for container in containers_of(&self.rules, &objects) {
            if filter == EntryFilter::All {
                count += container.size();
                edges.extend(container.emptying_edges());
                continue;
            }
            for store in container.stores().filter(|store| store.chain().is_none()) {
                let dead = store.dead_entries(&self.rules);
                count += dead.objects.len() as u64;
                edges.extend(dead.edges);
            }
        }
        if filter == EntryFilter::Dead {
            self.runtime.add_duplicate_edges(&mut edges);
        }
        (edges, count)
    }

    pub(super) fn entries_of(&self, owners: &Selector, filter: EntryFilter) -> Vec<NodeId> {
        let (values, objects) = self.thread_local_values_and_others(owners);
        let mut entries: Vec<NodeId> = values.into_iter().map(|edge| self.index.heap.graph().target(edge)).collect();
        let mut seen = RoaringBitmap::new();
        for container in containers_of(&self.rules, &objects) {
            entries.extend(container.stores().flat_map(|store| store.entries(&self.rules, &mut seen)));
        }
        entries.retain(|&entry| self.passes(entry, filter));
        entries
    }

    /// The references to the values of those owners that are thread-locals, and the other owners.
    fn thread_local_values_and_others(&self, owners: &Selector) -> (Vec<EdgeId>, Vec<NodeId>) {
        let mut values = Vec::new();
        let mut others = Vec::new();
        for object in self.targets(owners) {
            match self.values_of_thread_local(object) {
                Some(edges) => values.extend(edges),
                None => others.push(object),
            }
        }
        (values, others)
    }

    fn passes(&self, entry: NodeId, filter: EntryFilter) -> bool {
        filter == EntryFilter::All || self.rules.is_dead_entry(entry)
    }
}

/// The bracket that is still open at the end. A key may have brackets of its own, in pairs or in quotes.
fn start_of_last_key(name: &str) -> Option<usize> {
    let mut open = Vec::new();
    let mut is_quoted = false;
    let mut characters = name.char_indices();
    while let Some((at, character)) = characters.next() {
        match character {
            '\\' if is_quoted => {
                characters.next();
            }
            '"' => is_quoted = !is_quoted,
            '[' if !is_quoted => open.push(at),
            ']' if !is_quoted => {
                open.pop();
            }
            _ => {}
        }
    }
    open.first().copied().or(name.rfind('['))
}
