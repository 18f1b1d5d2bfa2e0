//! Reads a collection by its [`Layout`], in the order in which its own iterator would.

use std::ops::Range;

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Hold, Slot, TypeId, Value};
use heapdom_storage::Idx;

use super::Jvm;
use crate::knowledge::{ChainEnds, ContainerRule, Layout, Part};
use crate::runtime::{Containers, Entry, Key, Role};

/// Wrappers inside one another. A damaged dump could have a loop of them.
const MAX_WRAPPERS: usize = 32;
/// The statics that a collection stores in place of null, and those that it stores in a slot without an entry.
const NULL_MARKERS: &[&str] = &["NULL_KEY", "NULL"];
const VACANCY_MARKERS: &[&str] = &["EMPTY", "DELETED"];

/// The names that nodes give their parts.
const NODE_KEYS: &[&str] = &["key", "referent", "_key"];
const NODE_VALUES: &[&str] = &["value", "val", "item", "element", "data", "_value"];
const NODE_LINKS: &[&str] = &["next", "_next"];

/// A field, with the object that has it.
type Place<'a> = (NodeId, Field<'a>);

struct Stored<'a> {
    key: Option<Place<'a>>,
    value: Place<'a>,
}

/// A collection that is no wrapper, and the part of it that the wrappers around it show.
pub(super) struct Unwrapped<'a> {
    pub(super) node: NodeId,
    layout: &'a Layout,
    part: Part,
}

/// Ends a walk along links that a damaged dump has bent into a circle. No chain is longer than the heap has objects.
struct CycleGuard {
    steps_left: usize,
}

impl CycleGuard {
    fn of(heap: &heapdom_parsers::Heap) -> Self {
        Self { steps_left: heap.graph().nodes() }
    }

    fn allows_step(&mut self) -> bool {
        self.steps_left = self.steps_left.saturating_sub(1);
        self.steps_left > 0
    }
}

impl Jvm {
    pub(super) fn read_entries(&self, collection: NodeId, limit: usize) -> Vec<Entry<'_>> {
        let Some(Unwrapped { node, layout, part }) = self.unwrap(collection) else { return Vec::new() };
        let nulls = self.markers(node, NULL_MARKERS);
        let unmask =
            |value: Value| if value.object().is_some_and(|it| nulls.contains(&it)) { Value::Null } else { value };
        let mut entries = Vec::new();
        for (position, Stored { key, value }) in (0..).zip(self.stored(node, layout, limit)) {
            let (key, (holder, field)) = match (key, part) {
                (Some(key), Part::Keys) => (Key::Position(position), key),
                (None, _) | (_, Part::Values) => (Key::Position(position), value),
                (Some((_, key)), Part::All) if key.value == Value::Null && key.slot.name() == Some("referent") => {
                    (Key::Collected, value)
                }
                (Some((_, key)), Part::All) => (Key::of(unmask(key.value)), value),
            };
            entries.push(Entry { key, holder, field: Some(Field { value: unmask(field.value), ..field }) });
        }
        entries
    }

    pub(super) fn read_size(&self, collection: NodeId) -> Option<u64> {
        let Unwrapped { node, layout, .. } = self.unwrap(collection)?;
        let length = |array: &str| Some(self.index.heap.array(self.object_in(node, array)?)?.length as u64);
        match layout {
            // Under contention, a ConcurrentHashMap keeps part of its count in cells.
            Layout::Buckets { count, .. } if count == "baseCount" => {
                let cells = self.object_in(node, "counterCells").map(|cells| self.slots(cells, 0..usize::MAX));
                let in_cells =
                    cells.into_iter().flatten().filter_map(|(_, cell)| self.number(cell.value.object()?, "value"));
                in_cells.fold(self.number(node, count)?, i64::wrapping_add).try_into().ok()
            }
            // Android's SparseArray counts an entry that is removed until it next compacts its arrays.
            Layout::Parallel { values, count, .. } => {
                let count = self.number(node, count)?.try_into().ok()?;
                let vacancies = self.markers(node, VACANCY_MARKERS);
                let slots = if vacancies.is_empty() {
                    None
                } else {
                    self.object_in(node, values).map(|it| self.slots(it, 0..count))
                };
                let is_vacant = |(_, field): &Place<'_>| field.value.object().is_some_and(|it| vacancies.contains(&it));
                Some((count - slots.into_iter().flatten().filter(is_vacant).count()) as u64)
            }
            Layout::Array { count: Some(count), .. }
            | Layout::Chain { count: Some(count), .. }
            | Layout::Ring { count: Some(count), .. }
            | Layout::SparseArray { count, .. }
            | Layout::Pairs { count, .. }
            | Layout::Buckets { count, .. }
            | Layout::Tree { count, .. } => self.number(node, count)?.try_into().ok(),
            Layout::Array { array, count: None } | Layout::Nodes { array } => length(array),
            Layout::Ring { array, head, tail: Some(tail), .. } => {
                let used = self.number(node, tail)?.checked_sub(self.number(node, head)?)?;
                Some(used.checked_rem_euclid(length(array)? as i64)? as u64)
            }
            Layout::Chain { count: None, .. } | Layout::Ring { .. } | Layout::Wrapper { .. } => None,
            Layout::Elements { .. } | Layout::Mapping { .. } | Layout::EnumBits | Layout::Empty => {
                Some(self.stored(node, layout, usize::MAX).len() as u64)
            }
        }
    }

    /// What the collection's own `size()` would give.
    pub(super) fn read_own_size(&self, collection: NodeId) -> Option<u64> {
        if let Layout::Wrapper { count: Some(count), .. } = self.layout_of(collection)? {
            return self.number(collection, count)?.try_into().ok();
        }
        self.unwrap(collection)?;
        self.read_size(collection).or_else(|| Some(self.read_entries(collection, usize::MAX).len() as u64))
    }

    pub(super) fn layout_of(&self, node: NodeId) -> Option<&Layout> {
        let rule = self.container_rule(node)?;
        if let Layout::Wrapper { unless_filled: Some(field), .. } = &rule.layout {
            let second = self.object_in(node, field)?;
            // Another wrapper could lead back here.
            let is_wrapper = matches!(self.container_rule(second)?.layout, Layout::Wrapper { .. });
            if is_wrapper || self.read_size(second)? > 0 {
                return None;
            }
        }
        (self.index.heap.type_of(node).name == rule.class || !self.is_view(node, rule)).then_some(&rule.layout)
    }

    /// That of the nearest class in the object's lineage that is known, and that has the fields which it needs.
    fn container_rule(&self, node: NodeId) -> Option<&ContainerRule> {
        let heap = &self.index.heap;
        let libraries = &self.index.knowledge.libraries;
        let of_class = |class: TypeId| {
            let declares = |field: &str| {
                let classes = heap.lineage(class).map(|id| heap.type_info(id));
                classes.flat_map(|it| it.reference_fields.iter().chain(&it.primitive_fields)).any(|name| name == field)
            };
            let fits = |ContainerRule { class: name, layout }: &ContainerRule| {
                *name == heap.type_info(class).name
                    && layout.first_field().is_none_or(declares)
                    // A chain can be followed without its count.
                    && (matches!(layout, Layout::Chain { .. }) || layout.numbers().into_iter().all(|field| declares(field)))
            };
            (0..libraries.len()).find_map(|at| Some([at, libraries[at].container.iter().position(fits)?]))
        };
        let id = heap.type_id(node);
        let [library, rule] = (*self.layouts[id.index()].get_or_init(|| heap.lineage(id).find_map(of_class)))?;
        Some(&libraries[library].container[rule])
    }

    /// Whether a subclass leaves the fields that it inherits empty, and shows another collection instead, as the
    /// result of `LinkedList.reversed()` does. The layout would give its size as zero.
    fn is_view(&self, node: NodeId, rule: &ContainerRule) -> bool {
        let heap = &self.index.heap;
        let subclasses = heap.lineage(heap.type_id(node)).map(|id| heap.type_info(id));
        let mut own_fields =
            subclasses.take_while(|class| class.name != rule.class).flat_map(|it| &it.reference_fields);
        let is_empty = || match &rule.layout {
            // A wrapper may share its inner collection with its subclass.
            Layout::Wrapper { .. } => false,
            layout => layout.numbers().into_iter().all(|field| self.number(node, field) == Some(0)),
        };
        let is_collection = |field: &String| heap.follow(node, field).is_some_and(|it| self.is_collection(it));
        own_fields.any(is_collection) && is_empty()
    }

    pub(super) fn unwrap(&self, mut node: NodeId) -> Option<Unwrapped<'_>> {
        let mut shown = Part::All;
        for _ in 0..MAX_WRAPPERS {
            match self.layout_of(node)? {
                Layout::Wrapper { inner, part, .. } => {
                    node = self.object_in(node, inner)?;
                    shown = if *part == Part::All { shown } else { *part };
                }
                layout => return Some(Unwrapped { node, layout, part: shown }),
            }
        }
        None
    }

    fn stored(&self, node: NodeId, layout: &Layout, limit: usize) -> Vec<Stored<'_>> {
        let element = |value| Stored { key: None, value };
        let count = || self.read_size(node).unwrap_or(0).min(limit as u64) as usize;
        let slots =
            |array: &str, range| self.object_in(node, array).map(|it| self.slots(it, range)).unwrap_or_default();
        let is_filled = {
            let vacancies = self.markers(node, VACANCY_MARKERS);
            move |(_, field): &Place<'_>| {
                field.value != Value::Null && !field.value.object().is_some_and(|it| vacancies.contains(&it))
            }
        };
        match layout {
            Layout::Array { array, .. } => slots(array, 0..count()).into_iter().map(element).collect(),
            Layout::SparseArray { array, .. } => {
                self.filled_slots(node, array, 1, limit).into_iter().map(element).collect()
            }
            Layout::Ring { array, head, .. } => {
                let head = self.number(node, head).unwrap_or(0).max(0) as usize;
                let mut found = slots(array, head..head.saturating_add(count()));
                found.extend(slots(array, 0..count() - found.len()));
                found.into_iter().map(element).collect()
            }
            Layout::Pairs { array, .. } => {
                let mut found = self.filled_slots(node, array, 2, count()).into_iter();
                std::iter::from_fn(|| Some(Stored { key: Some(found.next()?), value: found.next()? })).collect()
            }
            Layout::Parallel { keys, values, .. } => {
                let pairs = slots(keys, 0..usize::MAX).into_iter().zip(slots(values, 0..usize::MAX));
                let filled = pairs.filter(|(_, value)| is_filled(value)).take(count());
                filled.map(|(key, value)| Stored { key: Some(key), value }).collect()
            }
            Layout::Nodes { array } => {
                slots(array, 0..limit).iter().filter_map(|(_, field)| self.in_node(field.value.object()?)).collect()
            }
            Layout::Buckets { table, .. } => self.in_buckets(node, table, limit),
            Layout::Chain { first, next, ends, .. } => self.in_chain(node, first, next, *ends, limit),
            Layout::Tree { root, .. } => self.in_tree(self.object_in(node, root), limit),
            Layout::Elements { fields } => {
                let places = fields.iter().filter_map(|name| self.place(node, &[name])).enumerate();
                places.filter(|(number, place)| *number == 0 || is_filled(place)).map(|(_, it)| element(it)).collect()
            }
            Layout::Mapping { key, value } => {
                Vec::from_iter(self.place(node, &[value]).map(|value| Stored { key: self.place(node, &[key]), value }))
            }
            Layout::EnumBits => {
                let words = match self.object_in(node, "elements") {
                    Some(array) => {
                        self.slots(array, 0..usize::MAX).iter().filter_map(|it| it.1.value.integer()).collect()
                    }
                    None => Vec::from_iter(self.number(node, "elements")),
                };
                let mut members = Vec::new();
                for (ordinal, (holder, field)) in slots("universe", 0..64 * words.len()).into_iter().enumerate() {
                    if let Some(constant) = field.value.object()
                        && words[ordinal / 64] >> (ordinal % 64) & 1 == 1
                    {
                        // The array is shared by all sets of this enum, so its element is nothing to cut.
                        members
                            .push(element((holder, Field { value: Value::Object(constant, Hold::Implied), ..field })));
                    }
                }
                members.into_iter().take(limit).collect()
            }
            Layout::Empty | Layout::Wrapper { .. } => Vec::new(),
        }
    }

    fn in_buckets(&self, map: NodeId, table: &str, limit: usize) -> Vec<Stored<'_>> {
        let mut found = Vec::new();
        let mut guard = CycleGuard::of(&self.index.heap);
        // Old Android keeps the entry for the null key apart.
        found.extend(self.object_in(map, "entryForNullKey").and_then(|node| self.in_node(node)));
        // While a ConcurrentHashMap grows, each entry is in one of two tables.
        for table in [table, "nextTable"].into_iter().filter_map(|name| self.object_in(map, name)) {
            self.index.heap.find_field(table, |bucket| {
                let head = bucket.value.object()?;
                if !matches!(bucket.slot, Slot::Element(_)) {
                    return None;
                }
                // A bin of a ConcurrentHashMap may be a tree, or only say that it has moved.
                let is_marker =
                    self.number(head, "hash").is_some_and(|hash| hash < 0) && self.place(head, &["val"]).is_some();
                let mut next = if is_marker { self.object_in(head, "first") } else { Some(head) };
                while let Some(node) = next
                    && found.len() < limit
                    && guard.allows_step()
                {
                    found.extend(self.in_node(node));
                    // A weak entry also inherits the `next` of its reference queue, but its own comes first.
                    let is_open_addressed = self.index.heap.type_of(node).name.ends_with("ThreadLocalMap$Entry");
                    if is_open_addressed {
                        break;
                    }
                    next = self.place(node, NODE_LINKS).and_then(|(_, link)| link.value.object());
                }
                (found.len() >= limit).then_some(())
            });
        }
        found
    }

    fn in_chain(&self, owner: NodeId, first: &str, link: &str, ends: ChainEnds, limit: usize) -> Vec<Stored<'_>> {
        let mut guard = CycleGuard::of(&self.index.heap);
        let Some(mut start) = first.split('.').try_fold(owner, |node, name| self.object_in(node, name)) else {
            return Vec::new();
        };
        // The head of a concurrent deque may lag behind its first node.
        while let Some(before) = self.object_in(start, "prev").filter(|&it| it != start && ends == ChainEnds::Dummies)
            && guard.allows_step()
        {
            start = before;
        }
        let after = |node| {
            link.split('|').find_map(|name| self.object_in(node, name)).filter(|&next| next != node && next != start)
        };
        let mut found = Vec::new();
        let mut next = if ends == ChainEnds::Circular { after(start) } else { Some(start) };
        while let Some(node) = next
            && found.len() < limit
            && guard.allows_step()
        {
            // A removed node may refer to itself, and a skip list's own nodes have no key.
            let is_dummy = |Stored { key, value }: &Stored<'_>| {
                value.1.value.object().is_none_or(|it| it == node)
                    || key.as_ref().is_some_and(|it| it.1.value == Value::Null)
            };
            found.extend(self.in_node(node).filter(|stored| ends != ChainEnds::Dummies || !is_dummy(stored)));
            next = after(node);
        }
        found
    }

    fn in_tree(&self, mut next: Option<NodeId>, limit: usize) -> Vec<Stored<'_>> {
        let mut found = Vec::new();
        let mut above = Vec::new();
        for _ in 0..2 * self.index.heap.graph().nodes() {
            if let Some(node) = next {
                above.push(node);
                next = self.object_in(node, "left");
            } else if let Some(node) = above.pop()
                && found.len() < limit
            {
                found.extend(self.in_node(node));
                next = self.object_in(node, "right");
            } else {
                break;
            }
        }
        found
    }

    fn in_node(&self, node: NodeId) -> Option<Stored<'_>> {
        Some(Stored { key: self.place(node, NODE_KEYS), value: self.place(node, NODE_VALUES)? })
    }

    fn slots(&self, array: NodeId, range: Range<usize>) -> Vec<Place<'_>> {
        let mut found = Vec::new();
        self.index.heap.find_field(array, |field| match field.slot {
            Slot::Element(index) if index < range.start as u64 => None,
            Slot::Element(index) if index < range.end as u64 => {
                found.push((array, field));
                None
            }
            _ => Some(()),
        });
        found
    }

    /// The first groups of `width` slots in which something is not null.
    fn filled_slots(&self, owner: NodeId, array: &str, width: usize, groups: usize) -> Vec<Place<'_>> {
        let (Some(array), mut found) = (self.object_in(owner, array), Vec::<Place<'_>>::new()) else {
            return Vec::new();
        };
        self.index.heap.find_field(array, |field| {
            if !matches!(field.slot, Slot::Element(_)) || found.len() / width >= groups {
                return Some(());
            }
            found.push((array, field));
            if found.len().is_multiple_of(width)
                && found[found.len() - width..].iter().all(|it| it.1.value == Value::Null)
            {
                found.truncate(found.len() - width);
            }
            None
        });
        found
    }

    /// The first field with one of these names. The user's subclass may have one too, and that is another field.
    fn place(&self, node: NodeId, names: &[&str]) -> Option<Place<'_>> {
        self.index.heap.find_field(node, |field| match &field.slot {
            Slot::Field(declarer, name) if names.contains(&&**name) && !self.is_users_subclass(*declarer) => {
                Some(Some((node, field)))
            }
            Slot::Field(..) => None,
            _ => Some(None),
        })?
    }

    fn is_users_subclass(&self, id: TypeId) -> bool {
        self.types.type_role(id) == Role::Class
            && self.index.heap.lineage(id).any(|id| self.types.type_role(id) == Role::Collection)
    }

    pub(super) fn object_in(&self, node: NodeId, name: &str) -> Option<NodeId> {
        self.place(node, &[name])?.1.value.object()
    }

    /// A number in a field, or in the `AtomicInteger` that is there.
    fn number(&self, node: NodeId, name: &str) -> Option<i64> {
        let value = self.place(node, &[name])?.1.value;
        value.integer().or_else(|| self.place(value.object()?, &["value"])?.1.value.integer())
    }

    /// The objects in some statics of a collection's class, or of the class that it is nested in.
    fn markers(&self, collection: NodeId, names: &[&str]) -> Vec<NodeId> {
        let heap = &self.index.heap;
        let lineage = heap.lineage(heap.type_id(collection)).filter(|&id| self.types.type_role(id) != Role::Class);
        let classes = lineage.filter_map(|id| heap.type_info(id).class_object).chain(self.immutable_collections);
        classes.flat_map(|class| names.iter().filter_map(move |name| heap.follow(class, name))).collect()
    }
}
