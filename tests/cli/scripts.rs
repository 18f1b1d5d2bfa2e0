//! Node and the browser: owners, variables, functions, detached DOM and source maps.

use heapdom_parsers::builders::Snapshot;

use crate::support::{NODE_SHOP, SHOP, Sandbox, assert_has, list, number, row};

const SERVICE: &str = "service.heapsnapshot.xz";
const PAGE: &str = "page.heapsnapshot.xz";
const MAPPED_PAGE: &str = "page.heapsnapshot.xz --source-map maps";

#[test]
fn each_kind_of_leak_in_node_is_named() {
    insta::assert_snapshot!("node_leaks", Sandbox::new().text(&format!("analyze {SERVICE} --top 10")));
}

#[test]
fn a_minified_page_is_told_in_the_words_of_its_source() {
    insta::assert_snapshot!("page_leaks", Sandbox::new().text(&format!("analyze {MAPPED_PAGE} --top 4")));
}

#[test]
fn every_form_of_a_variable_can_be_typed() {
    let sandbox = Sandbox::new();
    let freed = |name: &str| number(&sandbox.json(&format!("cut {SERVICE} '{name}'"))["freed"]["bytes"]);
    for name in [
        "carts.mjs:openCarts",
        "openCarts[*]",
        "heapdom-fixtures/service.js:latest",
        "state.tenants[*].ids",
        "settings._events.change",
        "Poller.#stopped",
        "memo/index.js:cache",
        "service.js:prices",
    ] {
        assert!((1_600_000..2_000_000).contains(&freed(name)), "{name} frees {}", freed(name));
    }
    assert_has(&sandbox.text(&format!("why {SERVICE} openCarts")), "variable openCarts (carts.mjs)");
    assert_eq!(sandbox.json(&format!("plan {SERVICE} Cart"))["cuts"], serde_json::json!(["carts.mjs:openCarts"]));
    sandbox.refuses(&format!("cut {SERVICE} service.js:openCarts"), "carts.mjs:openCarts");
    sandbox.refuses(&format!("cut {SERVICE} arts.mjs:openCarts"), "variable");
    sandbox.refuses(&format!("cut {SERVICE} state.tenant"), "state.tenants");
}

#[test]
fn functions_are_found_by_name_and_by_place_and_still_count_as_functions() {
    let sandbox = Sandbox::new();
    let report = sandbox.json(&format!("analyze {SERVICE}"));
    let name = "function refresh (service.js:30)";
    assert_eq!(row(&report["functions"], "name", name)["objects"], 200);
    let found = |typed: &str| number(&sandbox.json(&format!("find {SERVICE} '{typed}'"))["objects"]);
    assert_eq!([name, "service.js:30", "refresh (service.js)"].map(found), [200; 3]);
    assert_eq!(found("Function"), number(&row(&report["types"], "name", "Function")["objects"]));
    assert_has(&sandbox.text(&format!("find {SERVICE} ping")), "Function ping (service.js:35)");

    let diff = sandbox.json(&format!("diff {NODE_SHOP} {SERVICE}"));
    assert_eq!(row(&diff["functions"], "name", name)["objects"], serde_json::json!([0, 200]));
}

#[test]
fn a_budget_limits_variables_and_functions() {
    let sandbox = Sandbox::new();
    let limits =
        "[[limit]]\nfield = 'carts.mjs:openCarts'\nmax_bytes = 1\n[[limit]]\ntype = 'function ping'\nmax_objects = 200";
    sandbox.write("heapdom.toml", limits);
    let check: serde_json::Value = serde_json::from_str(&sandbox.run(&format!("check {SERVICE} --json")).out).unwrap();
    let [carts, pings] = list(&check["results"]) else { panic!("{check}") };
    assert_eq!((&carts["passed"], &pings["value"]), (&false.into(), &200.into()));
}

#[test]
fn detached_nodes_are_limited_only_where_there_is_a_page() {
    let sandbox = Sandbox::new();
    sandbox.write("heapdom.toml", "[[limit]]\nmax_detached = 12119");
    let run = sandbox.run(&format!("check {MAPPED_PAGE}"));
    assert_has(&run.out, "12,120 is over max_detached = 12,119");
    assert_has(&run.out, "function fitToWindow (main.mjs:20)");
    sandbox.write("heapdom.toml", "[[limit]]\nmax_detached = 12120");
    assert_has(&sandbox.text(&format!("check {PAGE}")), "Within budget");
    sandbox.refuses(&format!("check {SERVICE}"), "heapdom.toml:2: max_detached needs a snapshot of a web page");
}

#[test]
fn own_replaces_the_guess_about_scripts() {
    let report = Sandbox::new().json(&format!("analyze {SERVICE} --own memo"));
    assert_eq!(row(&report["owners"], "name", "carts.mjs")["owner"], "library");
    assert!(list(&report["owners"]).iter().all(|share| share["name"] != "memo"));
}

#[test]
fn a_source_map_that_does_not_fit_is_not_used_in_silence() {
    let sandbox = Sandbox::new();
    let map = sandbox.read("maps/page.js.map");
    let script = sandbox.read("maps/page.js");
    let analyze = |path: &str| sandbox.run(&format!("analyze {PAGE} --source-map {path}"));
    sandbox.write("other.js.map", &map);
    assert_has(&analyze("other.js.map").err, "no script in the snapshot has its name");

    sandbox.write("page.js.map", &map);
    let alone = analyze("page.js.map");
    assert_has(&alone.err, "has no script beside it");
    assert_has(&alone.out, "(main.mjs:20)");
    sandbox.write("page.js", format!("let first;{script}"));
    assert_has(&analyze("page.js.map").err, "from another build");
    sandbox.write("page.js", script);
    assert_has(&analyze("page.js.map").out, "history.mjs:visits");

    for damaged in [&map[..map.len() / 2], "{}", "[]", r#"{"version":3,"sources":[],"names":[],"mappings":"AAAAA"}"#] {
        sandbox.write("page.js.map", damaged);
        sandbox.refuses(&format!("analyze {PAGE} --source-map page.js.map"), "page.js.map is no usable source map");
    }
    sandbox.refuses(&format!("analyze {PAGE} --source-map missing.map"), "missing.map");
    sandbox.refuses(&format!("analyze {PAGE} --source-map scratch"), "there is no .map file in it");
    sandbox.refuses(&format!("analyze {SHOP} --source-map maps"), "--source-map is for V8 snapshots");
}

#[test]
fn no_suspect_is_named_after_a_key() {
    let sandbox = Sandbox::new();
    let mut heap = Snapshot::default();
    let global = heap.property(Snapshot::ROOT, "global", "global", 16);
    let hosts = heap.property(global, "hosts", "Object", 16);
    let host = heap.property(hosts, "https://plantedsecret.test", "Object", 16);
    let mocks = heap.property(host, "mocks", "Array", 16);
    for number in 0..500 {
        let mock = heap.node("object", "Mock", 10_000);
        heap.edge(mocks, "element", &number.to_string(), mock);
    }
    sandbox.write("dump", heap.finish());
    let report = sandbox.text("analyze dump --json");
    assert_has(&report, "500 Mock in the property mocks");
    assert!(!report.contains("plantedsecret"), "{report}");
}

#[test]
fn a_wide_literal_has_fields_if_code_names_them() {
    let sandbox = Sandbox::new();
    let shows_names = |named_by_code: usize| {
        let mut heap = Snapshot::default();
        heap.node_types.push("code");
        let literal = heap.property(Snapshot::ROOT, "library", "Object", 16);
        let code = heap.node("code", "", 16);
        for (number, name) in (b'A'..=b'Z').map(|letter| format!("part{}", char::from(letter))).enumerate() {
            heap.property(literal, &name, "Part", 16);
            if number < named_by_code {
                let constant = heap.node("string", &name, 16);
                heap.edge(code, "hidden", "0", constant);
            }
        }
        sandbox.write("dump", heap.finish());
        sandbox.text("export dump --references --no-cache").contains("partZ")
    };
    assert_eq!([26, 20].map(shows_names), [true, false]);
}

#[test]
fn a_property_is_a_name_only_if_bytecode_spells_it() {
    let sandbox = Sandbox::new();
    let mut heap = Snapshot::default();
    heap.node_types.push("code");
    let [pool, cache] = ["(constant pool)", "system / FeedbackVector"].map(|name| heap.node("code", name, 16));
    let global = heap.property(Snapshot::ROOT, "global", "global", 16);
    for (holder, text) in [(pool, "orders2024"), (pool, "heldLiteral"), (cache, "lookedUp")] {
        let string = heap.node("string", text, 16);
        heap.edge(holder, "hidden", "0", string);
        if text == "heldLiteral" {
            heap.edge(global, "element", "0", string);
        }
    }
    for number in 1..5 {
        let record = heap.node("object", "Object", 16);
        heap.edge(global, "element", &number.to_string(), record);
        for name in ["orders2024", "heldLiteral", "lookedUp", "computed"] {
            heap.property(record, name, "Part", 16);
        }
        heap.edge(record, "element", "1900000001", global);
    }
    sandbox.write("dump", heap.finish());
    sandbox.text("redact dump -o copy");
    for told in [sandbox.text("export dump") + &sandbox.text("export dump --references"), sandbox.read("copy")] {
        let texts = ["orders2024", "heldLiteral", "lookedUp", "computed", "1900000001"];
        assert_eq!(texts.map(|text| told.contains(text)), [true, false, false, false, false]);
    }
}
