use heapdom_parsers::builders::Snapshot;
use serde_json::json;

use crate::support::{NODE_SHOP, SHOP, Sandbox, assert_has, count, list, row};

#[test]
fn the_leaking_field_of_a_jvm_ranks_above_a_larger_jump() {
    let diff = Sandbox::new().json("diff growing-1.hprof.xz growing-2.hprof.xz growing-3.hprof.xz");
    let ranking: Vec<_> = list(&diff["holders"])
        .iter()
        .take(2)
        .map(|holder| (holder["name"].clone(), holder["steady"].clone()))
        .collect();
    assert_eq!(
        ranking,
        [(json!("Growing$Service.history"), json!(true)), (json!("Growing$Service.warmedUp"), json!(false))]
    );
    assert_eq!(
        list(&diff["holders"][0]["path"])[..3],
        ["static Growing.SERVICE", "Growing$Service.history", "ArrayList[*]"]
    );
    assert_eq!(row(&diff["types"], "name", "Growing$Entry")["objects"], json!([500, 1000, 1500]));
    assert!(list(&diff["types"]).iter().all(|row| !row["name"].as_str().unwrap().contains("0x")));
    assert!(diff["born"].is_null());
}

#[test]
fn the_leaking_variable_of_node_ranks_first_and_its_objects_are_newborn() {
    let sandbox = Sandbox::new();
    let diff = sandbox.json(&format!("diff {NODE_SHOP} shop-2.heapsnapshot.xz shop-3.heapsnapshot.xz"));
    assert_eq!(diff["holders"][0]["name"], "variable visits");
    assert_eq!((count(&diff["born"]["types"], "Visit"), count(&diff["born"]["types"], "Page")), (1000, 0));
    assert!(
        sandbox.json(&format!("diff {NODE_SHOP} detached.heapsnapshot.xz"))["born"].is_null(),
        "two processes share no ids"
    );
}

#[test]
fn a_saved_baseline_stands_in_for_its_dump() {
    let sandbox = Sandbox::new();
    sandbox.text("check growing-1.hprof.xz --save-baseline base.json");
    assert!(sandbox.read("base.json").len() < 300_000);
    assert_eq!(
        sandbox.json("diff base.json growing-2.hprof.xz")["holders"],
        sandbox.json("diff growing-1.hprof.xz growing-2.hprof.xz")["holders"]
    );
    sandbox.text("analyze growing-1.hprof.xz -o report.json");
    assert_has(&sandbox.run("diff report.json growing-2.hprof.xz").err, "only types are compared");
}

#[test]
fn unlike_dumps_are_not_compared() {
    Sandbox::new().refuses(&format!("diff {SHOP} {NODE_SHOP}"), "only like can be compared with like");
}

#[test]
fn what_a_fix_freed_is_shown() {
    let sandbox = Sandbox::new();
    let arguments = "diff growing-2.hprof.xz growing-1.hprof.xz";
    assert_eq!(sandbox.json(arguments)["shrunk"][0]["name"], "Growing$Service.history");
    assert_has(&sandbox.text(arguments), "Freed by holder");
}

#[test]
fn a_field_that_a_full_baseline_leaves_out_does_not_grow_from_zero() {
    let sandbox = Sandbox::new();
    sandbox.text("check growing-1.hprof.xz --save-baseline base.json");
    let mut baseline: serde_json::Value = serde_json::from_str(&sandbox.read("base.json")).unwrap();
    let holder = |number| json!({"name": format!("A.f{number}"), "references": 1, "objects": 1, "bytes": 200_000, "above": [], "path": []});
    baseline["holders"] = (0..400).map(holder).collect();
    sandbox.write("base.json", baseline.to_string());
    let diff = sandbox.json("diff base.json growing-2.hprof.xz");
    let tables = row(&diff["holders"], "name", "Growing.TABLES");
    assert_eq!((&tables["bytes"][0], &tables["at_least"]), (&json!(200_000), &json!(true)));
}

#[test]
fn a_request_that_is_running_does_not_change_the_holders() {
    let sandbox = Sandbox::new();
    for (name, is_running) in [("idle", false), ("busy", true)] {
        let mut snapshot = Snapshot::default();
        let global = snapshot.property(Snapshot::ROOT, "1", "global", 10);
        let holder =
            ["App", "Routes", "Metrics"].iter().fold(global, |owner, name| snapshot.property(owner, "next", name, 10));
        let table = snapshot.property(holder, "table", "Table", 10);
        snapshot.property(table, "rows", "Rows", 1_000_000);
        let [roots, stack] = ["(GC roots)", "(Stack roots)"].map(|name| snapshot.node("synthetic", name, 0));
        snapshot.edge(Snapshot::ROOT, "element", "2", roots);
        snapshot.edge(roots, "element", "1", stack);
        if is_running {
            snapshot.edge(stack, "internal", "1", table);
        }
        sandbox.write(name, snapshot.finish());
    }
    let text = sandbox.text("diff idle busy");
    assert_has(&text, "Nothing grows");
    assert!(!text.contains("Freed by holder"), "{text}");
    assert_has(&sandbox.text("why busy Rows"), "Metrics.table");
}
