use heapdom_parsers::Rules;
use heapdom_parsers::builders::Snapshot;
use serde_json::json;

use crate::support::{assert_warns, graph_of, holds, is_live, parse, refusal, size, under};

fn shop() -> Snapshot {
    let mut snapshot = Snapshot::default();
    let shop = snapshot.property(Snapshot::ROOT, "shop", "Shop", 40);
    let cart = snapshot.property(shop, "cart", "Cart", 123_456_789);
    let name = snapshot.node("string", "NAME", 24);
    snapshot.edge(cart, "property", "owner", name);
    snapshot
}

#[track_caller]
fn assert_same(odd: impl AsRef<[u8]>) {
    assert_eq!(graph_of(&parse(odd.as_ref())), graph_of(&parse(&shop().finish())));
}

fn with(key: &str, change: impl Fn(&mut serde_json::Value)) -> Vec<u8> {
    let mut parts = shop().parts();
    for (_, value) in parts.iter_mut().filter(|(other, _)| *other == key) {
        change(value);
    }
    Snapshot::write(&parts).into_bytes()
}

#[test]
fn keys_come_in_any_order_with_any_white_space() {
    let mut parts = shop().parts();
    parts.push(("trace_tree", json!([1, [2, [3, "]}\"", []]]])));
    parts.reverse();
    let text = Snapshot::write(&parts);
    assert_same(&text);
    assert_same(text.replace(',', " \r\n\t, ").replace('[', "[ ").replace("\":", "\" : "));
    assert_same(format!("\u{feff}{text}"));
    assert_same(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_same(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
}

#[test]
fn counts_are_only_hints() {
    for count in [0, u64::MAX] {
        assert_same(with("snapshot", |meta| (meta["node_count"], meta["edge_count"]) = (json!(count), json!(count))));
    }
}

#[test]
fn columns_and_type_lists_are_taken_from_the_file() {
    let mut odd = shop();
    odd.node_fields = vec!["id", "trace_node_id", "edge_count", "type", "self_size", "name"];
    odd.node_types.reverse();
    assert_same(odd.finish());
}

#[test]
fn the_root_may_come_last() {
    let mut parts = shop().parts();
    parts[0].1["root_index"] = json!(18);
    parts[1].1.as_array_mut().unwrap().rotate_left(6);
    let edges = parts[2].1.as_array_mut().unwrap();
    edges.rotate_left(3);
    for target in edges.iter_mut().skip(2).step_by(3) {
        *target = json!(target.as_u64().unwrap() - 6);
    }
    assert_same(Snapshot::write(&parts));
}

#[test]
fn ids_and_sizes_pass_four_bytes() {
    let mut odd = shop();
    odd.first_id = 1 << 47;
    let huge = odd.property(1, "buffer", "Buffer", 5 << 30) as u64;
    assert_eq!(size(&parse(&odd.finish()), (1 << 47) + huge), 5 << 30);
}

/// More than 2^24 nodes, so also many blocks, and offsets into `nodes` of nine digits.
#[test]
fn a_snapshot_with_very_many_nodes_is_read() {
    let count = (1 << 24) + 100;
    let mut parts = Snapshot::default().parts();
    parts[1].1 = json!("NODES");
    parts[2].1 = json!([2, 0, 6 * (count + 1)]);
    let nodes = format!("[6,0,1,0,1,0,{}3,0,777,32,0,0]", "3,0,2,8,0,0,".repeat(count));
    let heap =
        crate::support::try_parse(Snapshot::write(&parts).replace("\"NODES\"", &nodes).as_bytes(), Default::default())
            .unwrap();
    assert_eq!((heap.objects().count(), is_live(&heap, 777), size(&heap, 777)), (count + 1, true, 32));
}

#[test]
fn strings_may_hold_invalid_text() {
    let text = String::from_utf8(shop().finish()).unwrap();
    let (before, after) = text.split_once("NAME").unwrap();
    let heap = parse(&[before.as_bytes(), br#"a\ud83d b\ud83d\ude00\u0000\n\\\""#, b"\xff", after.as_bytes()].concat());
    assert_eq!(heap.text(heap.find(3).unwrap(), 100).unwrap().content, "a\u{fffd} b😀\0\n\\\"\u{fffd}");
}

#[test]
fn a_file_that_is_cut_anywhere_is_partial_or_refused() {
    let whole = shop().finish();
    let nodes_end = String::from_utf8_lossy(&whole).find(",\n\"edges\"").unwrap();
    for length in 1..whole.len() {
        if length < nodes_end {
            assert!(refusal(&whole[..length]).contains("cut short"), "{length}");
        } else {
            let heap = parse(&whole[..length]);
            assert_warns(&heap, "cut short", true);
            assert!(is_live(&heap, 2) && size(&heap, 2) == 123_456_789, "{length}");
        }
    }
}

#[test]
fn damage_is_refused_with_its_cause() {
    for (bytes, cause) in [
        (with("edges", |edges| edges[2] = json!(600)), "an edge leads to no node at offset"),
        (with("edges", |edges| edges[2] = json!(7)), "an edge leads to no node"),
        (with("edges", |edges| edges[1] = json!(99)), "beyond the end of `strings`"),
        (with("edges", |edges| edges[1] = json!(1.5)), "a whole number is expected"),
        (with("nodes", |nodes| nodes[0] = json!(999)), "unknown type"),
        (with("nodes", |nodes| nodes[4] = json!(4_000_000_000u64)), "the nodes state 4000000002 edges"),
        (with("nodes", |nodes| nodes[9] = json!(u64::MAX)), "impossibly large"),
        (with("snapshot", |meta| meta["meta"]["node_fields"][2] = json!("uid")), "node_fields lacks `id`"),
        (format!("{{\"trace_tree\":{}", "[".repeat(20_000)).into_bytes(), "more than 10000 levels of JSON nesting"),
    ] {
        assert!(refusal(&bytes).contains(cause), "{}", refusal(&bytes));
    }
}

#[test]
fn the_collector_drops_what_devtools_keeps_under_the_root() {
    let mut snapshot = shop();
    let [weak, cycle] = ["Watched", "Cycle"].map(|name| snapshot.node("object", name, 8));
    let other = snapshot.property(cycle, "other", "Cycle", 8);
    snapshot.edge(1, "weak", "target", weak);
    snapshot.edge(other, "property", "other", cycle);
    for (rules, expected) in [(Rules::Collector, false), (Rules::Devtools, true)] {
        let heap = under(rules, &snapshot.finish());
        assert_eq!([weak, cycle, other].map(|id| is_live(&heap, id as u64)), [expected; 3]);
    }
}

#[test]
fn a_weak_maps_value_is_held_by_its_key_while_its_table_lives() {
    let mut snapshot = shop();
    let table = snapshot.property(1, "table", "Table", 8);
    let dead_table = snapshot.node("array", "", 8);
    let [value, lost, inner] = [(); 3].map(|()| snapshot.node("object", "Value", 8));
    snapshot.weak_map_entry(table, 2, value);
    snapshot.weak_map_entry(dead_table, 2, lost);
    snapshot.weak_map_entry(lost, 2, inner);
    let heap = parse(&snapshot.finish());
    assert!(holds(&heap, 2, value as u64) && !holds(&heap, table as u64, value as u64));
    assert!(!is_live(&heap, lost as u64) && !is_live(&heap, inner as u64));
}

#[test]
fn devtools_takes_the_dom_trees_for_a_root_of_the_page() {
    let mut snapshot = Snapshot::default();
    let [trees, debugger] = ["(Document DOM trees)", "(Debugger)"].map(|name| snapshot.node("synthetic", name, 0));
    let element = snapshot.node("native", "<div>", 8);
    for holder in [trees, debugger] {
        snapshot.edge(Snapshot::ROOT, "element", "1", holder);
        snapshot.edge(holder, "element", "1", element);
    }
    let heap = under(Rules::Devtools, &snapshot.finish());
    assert_eq!([trees, debugger].map(|holder| holds(&heap, holder as u64, element as u64)), [true, false]);
}

#[test]
fn a_store_counts_towards_its_only_owner() {
    let mut snapshot = shop();
    let [own, shared] = [(); 2].map(|()| snapshot.node("array", "", 1000));
    for (owner, store) in [(1, own), (1, shared), (2, shared)] {
        snapshot.edge(owner, "internal", "elements", store);
    }
    let heap = parse(&snapshot.finish());
    assert_eq!([1, own, shared].map(|id| size(&heap, id as u64)), [1040, 0, 1000]);
}

#[test]
fn types_are_named_as_devtools_names_them() {
    let mut snapshot = shop();
    let plain = [&["id", "total"][..], &["id", "total"], &["total", "note", "id"], &["other"]].map(|names| {
        let object = snapshot.node("object", "Object", 8);
        for name in names {
            snapshot.edge(object, "property", name, 1);
        }
        object
    });
    let element = snapshot.node("native", "<div class=\"secret\">", 8);
    let graph = graph_of(&parse(&snapshot.finish()));
    assert_eq!(plain.map(|id| &*graph[&(id as u64)].0), ["{id, total}", "{id, total}", "{id, total}", "Object"]);
    assert_eq!((&*graph[&(element as u64)].0, &*graph[&3].0), ("<div>", "(string)"));
}

#[test]
fn hermes_holds_each_property_once() {
    let mut snapshot = Snapshot::default();
    let store = snapshot.property(Snapshot::ROOT, "store", "Object", 40);
    let cart = snapshot.property(store, "cart", "Cart", 40);
    snapshot.edge(store, "internal", "directProp0", cart);
    let targets = &graph_of(&parse(&snapshot.finish()))[&(store as u64)].2;
    assert_eq!(targets.iter().filter(|&&target| target == cart as u64).count(), 1);
}

#[test]
fn a_node_of_an_unlisted_type_is_kept() {
    let mut snapshot = shop();
    let symbol = snapshot.node("symbol", "tag", 32);
    snapshot.edge(Snapshot::ROOT, "element", "1", symbol);
    assert_eq!(size(&parse(&snapshot.finish()), symbol as u64), 32);
}
