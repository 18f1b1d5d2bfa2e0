//! Writes small dumps that reach every rule into `corpus/`, for the fuzzer to start from.

use heapdom_parsers::builders::Datum::{Byte, Int, Object};
use heapdom_parsers::builders::{Datum, Hprof, Snapshot};

fn main() -> std::io::Result<()> {
    for (target, name, bytes) in [
        ("hprof", "narrow", hprof(4, "1.0.2")),
        ("hprof", "wide", hprof(8, "1.0.2")),
        ("hprof", "android", hprof(4, "1.0.3")),
        ("v8", "node", snapshot()),
    ] {
        std::fs::create_dir_all(format!("corpus/{target}"))?;
        std::fs::write(format!("corpus/{target}/{name}"), bytes)?;
    }
    Ok(())
}

fn hprof(id_size: usize, version: &'static str) -> Vec<u8> {
    let mut dump = Hprof::new(id_size);
    dump.version = version;
    let object = dump.object;
    let null = Datum::NULL;
    let string = dump.class("java/lang/String", object, &[("value", null), ("coder", Byte(0))], &[]);
    let builder = dump.class("java/lang/StringBuilder", object, &[("value", null), ("count", Int(0))], &[]);
    let reference = dump.class("java/lang/ref/Reference", object, &[("referent", null)], &[]);
    let soft = dump.class("java/lang/ref/SoftReference", reference, &[], &[]);
    let entry = dump.class("Entry", object, &[("value", null)], &[]);
    let map = dump.class("java/lang/ClassValue$ClassValueMap", object, &[("table", null)], &[]);
    let arrays = dump.class("[Ljava/lang/Object;", object, &[], &[]);
    let bytes = dump.bytes(b"main");
    let chars = dump.chars("text");
    let name = dump.instance(string, &[Object(bytes), Byte(0)]);
    let text = dump.instance(builder, &[Object(chars), Int(2)]);
    dump.loader = dump.instance(soft, &[Object(name)]);
    let hidden = dump.class("Hidden+0x1f", object, &[], &[("held", Object(text))]);
    let value = dump.instance(entry, &[Object(hidden)]);
    let first = dump.instance(entry, &[Object(value)]);
    let table = dump.array(arrays, &[0, first]);
    dump.instance(map, &[Object(table)]);
    dump.root(dump.loader);
    dump.root_of_kind(0x08, first, &[1, 1]);
    dump.root_of_kind(0x08, value, &[2, 1]);
    dump.root_of_kind(0x03, name, &[1, 0]);
    let frame = [dump.id(9), dump.id(1), dump.id(1), dump.id(1), vec![0, 0, 0, 1, 0, 0, 0, 7]].concat();
    let trace = [vec![0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 1], dump.id(9)].concat();
    dump.records.extend([Hprof::record(0x04, &frame), Hprof::record(0x05, &trace)]);
    dump.finish()
}

fn snapshot() -> Vec<u8> {
    let mut snapshot = Snapshot::default();
    let global = snapshot.property(Snapshot::ROOT, "1", "global", 40);
    let map = snapshot.property(global, "map", "WeakMap", 8);
    let table = snapshot.node("array", "", 8);
    snapshot.edge(map, "internal", "table", table);
    let mut last = global;
    for (kind, name, edge_kind, edge) in [
        ("string", "te\\xt\n", "internal", "directProp0"),
        ("concatenated string", "", "internal", "first"),
        ("concatenated string", "", "internal", "second"),
        ("sliced string", "", "internal", "parent"),
        ("hidden", "system / Oddball", "hidden", "0"),
        ("object", "Object", "property", "__proto__"),
        ("closure", "listen", "property", "prototype"),
        ("object", "Object", "internal", "propStorage"),
        ("native", "Node / CleanupQueue", "element", "1"),
        ("synthetic", "(Internalized strings)", "weak", "1"),
        ("array", "", "internal", "1 / part of key (%s @%u)"),
    ] {
        let node = snapshot.node(kind, name, 8);
        snapshot.edge(node, edge_kind, edge, last);
        snapshot.edge(global, "property", edge, node);
        last = node;
    }
    snapshot.weak_map_entry(table, 4, 5);
    snapshot.finish()
}
