//! How each collection keeps its contents. A class that is not here shows its fields, and no contents.

use heapdom_parsers::{Heap, TypeId};

/// The name of a field.
type Name = &'static str;

#[derive(Clone, Copy)]
pub(super) enum Layout {
    /// The first `count` elements of an array, or all of them.
    Array {
        array: Name,
        count: Option<Name>,
    },
    /// The elements of an array that are not null.
    SparseArray {
        array: Name,
        count: Name,
    },
    /// An array that wraps around. It ends at an index, or after a count.
    Ring {
        array: Name,
        head: Name,
        end: RingEnd,
    },
    /// Keys and values by turns in one array.
    Pairs {
        array: Name,
        count: Name,
    },
    /// Keys in one array and values in another.
    Parallel {
        keys: Name,
        values: Name,
        count: Name,
    },
    /// An array of chains of nodes. The table may be in several classes' versions, so each name has alternatives.
    Buckets {
        table: Name,
        count: Name,
    },
    /// An array of nodes, in order.
    Nodes {
        array: Name,
    },
    /// Linked nodes. `first` is the path to the first of them.
    Chain {
        first: &'static [Name],
        next: Name,
        count: Option<Name>,
        ends: ChainEnds,
    },
    /// A binary search tree.
    Tree {
        root: Name,
        count: Name,
    },
    /// One or two elements, in fields.
    Elements(&'static [Name]),
    /// One key and its value, in fields.
    Mapping {
        key: Name,
        value: Name,
    },
    /// The constants of an enum whose bits are set.
    EnumBits,
    Empty,
    /// What another collection has.
    Wrapper {
        inner: Name,
        part: Part,
    },
}

#[derive(Clone, Copy)]
pub(super) enum RingEnd {
    Index(Name),
    Count(Name),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ChainEnds {
    /// Every node is an entry, even one with a null element.
    Plain,
    /// A node without an element is a dummy, or has been removed.
    Dummies,
    /// The first node is a dummy, and the last leads back to it.
    Circular,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    All,
    Keys,
    Values,
}

const fn array(array: Name, count: Name) -> Layout {
    Layout::Array { array, count: Some(count) }
}

const fn whole(array: Name) -> Layout {
    Layout::Array { array, count: None }
}

const fn chain(first: &'static [Name], next: Name, count: Option<Name>, ends: ChainEnds) -> Layout {
    Layout::Chain { first, next, count, ends }
}

const fn wraps(inner: Name) -> Layout {
    Layout::Wrapper { inner, part: Part::All }
}

const fn keys_of(inner: Name) -> Layout {
    Layout::Wrapper { inner, part: Part::Keys }
}

const fn values_of(inner: Name) -> Layout {
    Layout::Wrapper { inner, part: Part::Values }
}

/// A class has several rows where its fields differ between versions.
#[rustfmt::skip]
const LAYOUTS: &[(&str, Layout)] = {
    use ChainEnds::{Circular, Dummies, Plain};
    use Layout::{Buckets, Elements, Empty, EnumBits, Mapping, Nodes, Pairs, Parallel, Ring, SparseArray, Tree};
    &[
        ("java.util.ArrayList", array("elementData", "size")),
        ("java.util.ArrayList", array("array", "size")),
        ("java.util.Vector", array("elementData", "elementCount")),
        ("java.util.PriorityQueue", array("queue", "size")),
        ("java.util.Arrays$ArrayList", whole("a")),
        ("java.util.ArrayDeque", Ring { array: "elements", head: "head", end: RingEnd::Index("tail") }),
        ("java.util.LinkedList", chain(&["first"], "next", Some("size"), Plain)),
        ("java.util.LinkedList", chain(&["header"], "next", Some("size"), Circular)),
        ("java.util.LinkedList", chain(&["voidLink"], "next", Some("size"), Circular)),
        ("java.util.HashMap", Buckets { table: "table", count: "size" }),
        ("java.util.Hashtable", Buckets { table: "table", count: "count" }),
        ("java.util.WeakHashMap", Buckets { table: "table", count: "size" }),
        ("java.util.LinkedHashMap", chain(&["head"], "after", Some("size"), Plain)),
        ("java.util.LinkedHashMap", chain(&["header"], "after", Some("size"), Circular)),
        ("java.util.TreeMap", Tree { root: "root", count: "size" }),
        ("java.util.IdentityHashMap", Pairs { array: "table", count: "size" }),
        ("java.util.EnumMap", Parallel { keys: "keyUniverse", values: "vals", count: "size" }),
        ("java.util.EnumSet", EnumBits),
        ("java.util.Properties", wraps("map")),
        ("java.util.HashSet", keys_of("map")),
        ("java.util.HashSet", keys_of("backingMap")),
        ("java.util.TreeSet", keys_of("m")),
        ("java.util.HashMap$KeySet", keys_of("this$0")),
        ("java.util.HashMap$Values", values_of("this$0")),
        ("java.util.HashMap$EntrySet", wraps("this$0")),
        ("java.util.ImmutableCollections$ListN", whole("elements")),
        ("java.util.ImmutableCollections$List12", Elements(&["e0", "e1"])),
        ("java.util.ImmutableCollections$Set12", Elements(&["e0", "e1"])),
        ("java.util.ImmutableCollections$SetN", SparseArray { array: "elements", count: "size" }),
        ("java.util.ImmutableCollections$Map1", Mapping { key: "k0", value: "v0" }),
        ("java.util.ImmutableCollections$MapN", Pairs { array: "table", count: "size" }),
        ("java.util.Collections$SingletonList", Elements(&["element"])),
        ("java.util.Collections$SingletonSet", Elements(&["element"])),
        ("java.util.Collections$SingletonMap", Mapping { key: "k", value: "v" }),
        ("java.util.Collections$EmptyList", Empty),
        ("java.util.Collections$EmptySet", Empty),
        ("java.util.Collections$EmptyMap", Empty),
        ("java.util.Collections$SetFromMap", keys_of("m")),
        ("java.util.Collections$AsLIFOQueue", wraps("q")),
        ("java.util.Collections$UnmodifiableCollection", wraps("c")),
        ("java.util.Collections$SynchronizedCollection", wraps("c")),
        ("java.util.Collections$CheckedCollection", wraps("c")),
        ("java.util.Collections$UnmodifiableMap", wraps("m")),
        ("java.util.Collections$SynchronizedMap", wraps("m")),
        ("java.util.Collections$CheckedMap", wraps("m")),
        ("java.util.concurrent.ConcurrentHashMap", Buckets { table: "table", count: "baseCount" }),
        ("java.util.concurrent.ConcurrentHashMap$KeySetView", keys_of("map")),
        ("java.util.concurrent.ConcurrentHashMap$ValuesView", values_of("map")),
        ("java.util.concurrent.ConcurrentHashMap$EntrySetView", wraps("map")),
        ("java.util.concurrent.ConcurrentSkipListMap", chain(&["head", "node"], "next", None, Dummies)),
        ("java.util.concurrent.ConcurrentSkipListSet", keys_of("m")),
        ("java.util.concurrent.CopyOnWriteArrayList", whole("array")),
        ("java.util.concurrent.CopyOnWriteArrayList", whole("elements")),
        ("java.util.concurrent.CopyOnWriteArraySet", wraps("al")),
        ("java.util.concurrent.ArrayBlockingQueue", Ring { array: "items", head: "takeIndex", end: RingEnd::Count("count") }),
        ("java.util.concurrent.PriorityBlockingQueue", array("queue", "size")),
        ("java.util.concurrent.ScheduledThreadPoolExecutor$DelayedWorkQueue", array("queue", "size")),
        ("java.util.concurrent.DelayQueue", wraps("q")),
        ("java.util.concurrent.LinkedBlockingQueue", chain(&["head"], "next", Some("count"), Dummies)),
        ("java.util.concurrent.LinkedBlockingDeque", chain(&["first"], "next", Some("count"), Dummies)),
        ("java.util.concurrent.ConcurrentLinkedQueue", chain(&["head"], "next", None, Dummies)),
        ("java.util.concurrent.ConcurrentLinkedDeque", chain(&["head"], "next", None, Dummies)),
        ("java.util.concurrent.LinkedTransferQueue", chain(&["head"], "next", None, Dummies)),
        ("java.lang.ThreadLocal$ThreadLocalMap", Buckets { table: "table", count: "size" }),
        ("android.util.ArrayMap", Pairs { array: "mArray", count: "mSize" }),
        ("android.util.ArraySet", array("mArray", "mSize")),
        ("android.util.SparseArray", Parallel { keys: "mKeys", values: "mValues", count: "mSize" }),
        ("android.util.LongSparseArray", Parallel { keys: "mKeys", values: "mValues", count: "mSize" }),
        ("android.util.LruCache", wraps("map")),
        ("com.google.common.collect.RegularImmutableList", whole("array")),
        ("com.google.common.collect.RegularImmutableSet", whole("elements")),
        ("com.google.common.collect.RegularImmutableMap", Nodes { array: "entries" }),
        ("com.google.common.collect.AbstractMapBasedMultimap", wraps("map")),
        ("scala.collection.mutable.ArrayBuffer", array("array", "size0")),
        ("scala.collection.mutable.HashMap", Buckets { table: "scala$collection$mutable$HashMap$$table", count: "contentSize" }),
    ]
};

/// The names that nodes give their parts.
pub(super) const NODE_KEYS: &[Name] = &["key", "referent", "_key"];
pub(super) const NODE_VALUES: &[Name] = &["value", "val", "item", "element", "data", "_value"];
pub(super) const NODE_LINKS: &[Name] = &["next", "_next"];

impl Layout {
    /// The layout of the nearest class in a type's lineage that is known, and that has the field which it starts from.
    pub(super) fn of(heap: &Heap, id: TypeId) -> Option<Self> {
        for class in heap.lineage(id) {
            let declares = |field: Name| {
                heap.lineage(class).any(|id| heap.type_info(id).reference_fields.iter().any(|name| name == field))
            };
            let mut rows = LAYOUTS.iter().filter(|(name, _)| *name == heap.type_info(class).name);
            if let Some(&(_, layout)) = rows.find(|(_, layout)| layout.first_field().is_none_or(declares)) {
                return Some(layout);
            }
        }
        None
    }

    fn first_field(self) -> Option<Name> {
        Some(match self {
            Self::Array { array, .. }
            | Self::SparseArray { array, .. }
            | Self::Ring { array, .. }
            | Self::Pairs { array, .. }
            | Self::Nodes { array } => array,
            Self::Parallel { values, .. } => values,
            Self::Buckets { table, .. } => table,
            Self::Chain { first, .. } | Self::Elements(first) => first[0],
            Self::Tree { root, .. } => root,
            Self::Mapping { key, .. } => key,
            Self::Wrapper { inner, .. } => inner,
            Self::EnumBits => "universe",
            Self::Empty => return None,
        })
    }
}
