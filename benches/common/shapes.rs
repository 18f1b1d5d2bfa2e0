//! Heaps in which one thing comes very often.

use heapdom_parsers::builders::Datum::{Int, Object};
use heapdom_parsers::builders::{Datum, Hprof, Snapshot};

pub(crate) struct Shape {
    pub(crate) name: &'static str,
    pub(crate) write: fn(usize) -> Vec<u8>,
    /// The field that holds it all.
    pub(crate) field: &'static str,
    pub(crate) type_name: &'static str,
}

const fn jvm(name: &'static str, write: fn(usize) -> Vec<u8>) -> Shape {
    Shape { name, write, field: "App.kept", type_name: "app.Item" }
}

const fn js(name: &'static str, write: fn(usize) -> Vec<u8>) -> Shape {
    Shape { name, write, field: "globalThis.kept", type_name: "Item" }
}

pub(crate) const SHAPES: &[Shape] = &[
    jvm("array", |size| java(|dump, item| (0..size).map(|_| item_with(dump, item, 0)).collect())),
    jvm("list", |size| java(|dump, item| vec![(0..size).fold(0, |next, _| item_with(dump, item, next))])),
    jvm("list-in-array", |size| java(|dump, item| linked_items(dump, item, size))),
    jvm("shared-object", |size| {
        java(|dump, item| {
            let shared = item_with(dump, item, 0);
            (0..size).map(|_| item_with(dump, item, shared)).collect()
        })
    }),
    jvm("list-from-its-end", |size| java(|dump, item| vec![list_built_forwards(dump, item, size)])),
    jvm("shared-container", |size| java(|dump, item| holders_of_one_list(dump, item, size))),
    jvm("loaders", |size| java(|dump, _| loaders(dump, size / 4))),
    jvm("virtual-threads", |size| java(|dump, item| threads(dump, item, "java/lang/VirtualThread", size))),
    jvm("threads", |size| java(|dump, item| threads(dump, item, "java/lang/Thread", size / 4))),
    js("array-subclass", |size| wide("Queue", "element", size, |index| index.to_string())),
    js("dictionary", |size| wide("Object", "property", size, |index| format!("key{index}"))),
    js("wide-instance", |size| wide("Table", "property", size, |index| format!("key{index}"))),
    js("rope", |size| rope(size, false)),
    js("rope-with-prefixes", |size| rope(size / 4, true)),
    js("closures", closures),
    js("weak-map-chain", weak_map_chain),
];

fn java(fill: impl FnOnce(&mut Hprof, u64) -> Vec<u64>) -> Vec<u8> {
    let mut dump = Hprof::new(8);
    let item = dump.class("app/Item", dump.object, &[("next", Datum::NULL), ("number", Int(0))], &[]);
    let arrays = dump.class("[Ljava/lang/Object;", dump.object, &[], &[]);
    let elements = fill(&mut dump, item);
    let kept = dump.array(arrays, &elements);
    dump.class("app/App", dump.object, &[], &[("kept", Object(kept))]);
    dump.finish()
}

fn item_with(dump: &mut Hprof, item: u64, next: u64) -> u64 {
    dump.instance(item, &[Object(next), Int(0)])
}

fn linked_items(dump: &mut Hprof, item: u64, size: usize) -> Vec<u64> {
    let mut items = vec![0];
    for _ in 0..size {
        items.push(item_with(dump, item, items[items.len() - 1]));
    }
    items
}

/// Each item refers to the one at the next address, so the order of addresses is that of depth.
fn list_built_forwards(dump: &mut Hprof, item: u64, size: usize) -> u64 {
    let [before, first] = [(); 2].map(|()| item_with(dump, item, 0));
    let step = first - before;
    for number in 2..=size as u64 {
        item_with(dump, item, if number < size as u64 { first + number * step } else { 0 });
    }
    first + step
}

/// Half the items refer to one list, which has the other half.
fn holders_of_one_list(dump: &mut Hprof, item: u64, size: usize) -> Vec<u64> {
    let list = dump.class("java/util/ArrayList", dump.object, &[("elementData", Datum::NULL), ("size", Int(0))], &[]);
    let arrays = dump.class("[Lapp/Item;", dump.object, &[], &[]);
    let items: Vec<u64> = (0..size / 2).map(|_| item_with(dump, item, 0)).collect();
    let array = dump.array(arrays, &items);
    let shared = dump.instance(list, &[Object(array), Int(items.len() as i32)]);
    (0..size / 2).map(|_| item_with(dump, item, shared)).collect()
}

/// Each has a copy of the same class, with one instance.
fn loaders(dump: &mut Hprof, size: usize) -> Vec<u64> {
    let class = dump.class("java/lang/ClassLoader", dump.object, &[], &[]);
    let with_loader = |_| {
        dump.loader = dump.instance(class, &[]);
        let copy = dump.class("app/Item", dump.object, &[], &[]);
        dump.loader = 0;
        dump.instance(copy, &[])
    };
    (0..size).map(with_loader).collect()
}

/// Each has a stack, and an item in a local variable.
fn threads(dump: &mut Hprof, item: u64, class: &str, size: usize) -> Vec<u64> {
    let class = dump.class(class, dump.object, &[], &[]);
    let with_stack = |serial: u32| {
        let thread = dump.instance(class, &[]);
        let local = item_with(dump, item, 0);
        let head = [serial, serial, 8].map(u32::to_be_bytes).concat();
        dump.records.push(Hprof::record(0x05, &[head, dump.id(1).repeat(8)].concat()));
        dump.root_of_kind(0x08, thread, &[serial, serial]);
        dump.root_of_kind(0x03, local, &[serial, 2]);
        thread
    };
    (1..=size as u32).map(with_stack).collect()
}

/// A snapshot, and the object in `globalThis.kept`.
fn node(type_name: &str) -> (Snapshot, usize) {
    let mut snapshot = Snapshot::default();
    let global = snapshot.property(Snapshot::ROOT, "global", "global", 40);
    let kept = snapshot.property(global, "kept", type_name, 40);
    (snapshot, kept)
}

/// V8 reports each reference twice: from the object, and from its store.
fn wide(type_name: &str, kind: &'static str, size: usize, name: fn(usize) -> String) -> Vec<u8> {
    let (mut snapshot, kept) = node(type_name);
    let store = snapshot.node("array", "", 8 * size as u64);
    snapshot.edge(kept, "internal", if kind == "element" { "elements" } else { "properties" }, store);
    for index in 0..size {
        let item = snapshot.node("object", "Item", 32);
        snapshot.edge(kept, kind, &name(index), item);
        snapshot.edge(store, "internal", &index.to_string(), item);
    }
    snapshot.finish()
}

/// With `keeps_prefixes`, the program also holds the text as it was after each line.
fn rope(size: usize, keeps_prefixes: bool) -> Vec<u8> {
    let (mut snapshot, kept) = node("Item");
    let mut text = snapshot.node("string", "start", 24);
    for line in 0..size {
        let rope = snapshot.node("concatenated string", "(concatenated string)", 32);
        let second = snapshot.node("string", &format!("line {line}"), 24);
        snapshot.edge(rope, "internal", "first", text);
        snapshot.edge(rope, "internal", "second", second);
        text = rope;
        if keeps_prefixes {
            snapshot.edge(kept, "element", &line.to_string(), rope);
        }
    }
    snapshot.edge(kept, "property", "log", text);
    snapshot.finish()
}

/// Each closure's scope has an item, and the closure before it.
fn closures(size: usize) -> Vec<u8> {
    let (mut snapshot, mut holder) = node("Chain");
    for number in 0..size {
        let [function, scope, item] = [("closure", "next"), ("object", "system / Context"), ("object", "Item")]
            .map(|(kind, name)| snapshot.node(kind, name, 32));
        snapshot.edge(holder, if number == 0 { "property" } else { "context" }, "previous", function);
        snapshot.edge(function, "internal", "context", scope);
        snapshot.edge(scope, "context", "item", item);
        holder = scope;
    }
    snapshot.finish()
}

/// One key is in every map, and each value holds the next map.
fn weak_map_chain(size: usize) -> Vec<u8> {
    let (mut snapshot, mut holder) = node("Item");
    let key = snapshot.property(Snapshot::ROOT, "key", "Key", 16);
    for _ in 0..size {
        let map = snapshot.property(holder, "next", "WeakMap", 32);
        let table = snapshot.node("array", "", 64);
        holder = snapshot.node("object", "Item", 32);
        snapshot.edge(map, "internal", "table", table);
        snapshot.weak_map_entry(table, key, holder);
    }
    snapshot.finish()
}
