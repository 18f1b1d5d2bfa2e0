use heapdom_parsers::builders::Datum::Object;
use heapdom_parsers::builders::{Datum, Hprof};
use serde_json::json;

use crate::support::{NODE_SHOP, SHOP, Sandbox, assert_has, count, list, number, row};

#[test]
fn the_first_screen_names_fields_and_gives_their_cut() {
    let screen = Sandbox::new().text(&format!("analyze {SHOP}"));
    assert_has(&screen, "4-byte references, 12-byte headers, taken 20");
    assert_has(&screen, "large: 1,500 Shop$Page in Shop.pages");
    assert_has(&screen, "See what it keeps:  heapdom cut shop.hprof.gz 'Shop.sessions[*]' 'Shop.listeners[*]'");
    assert!(screen.lines().count() < 55, "{screen}");
}

#[test]
fn suspects_speak_javascript() {
    let screen = Sandbox::new().text(&format!("analyze {NODE_SHOP}"));
    assert_has(&screen, "900 Session (shop.js:8) in Shop.sessions");
    assert_has(&screen, "globalThis.shop -> Shop.bus -> 'close' listeners");
}

#[test]
fn a_crowd_from_many_places_is_given_none_of_them() {
    let sandbox = Sandbox::new();
    let mut snapshot: serde_json::Value = serde_json::from_slice(&sandbox.unpacked(NODE_SHOP)).unwrap();
    let width = list(&snapshot["snapshot"]["meta"]["location_fields"]).len();
    for (number, location) in snapshot["locations"].as_array_mut().unwrap().chunks_mut(width).enumerate() {
        location[width - 1] = json!(number);
    }
    sandbox.write("scattered.heapsnapshot", snapshot.to_string());
    assert_has(&sandbox.text("analyze scattered.heapsnapshot"), "900 Session in");
}

#[test]
fn the_totals_of_a_snapshot_are_those_of_its_own_list_of_nodes() {
    let sandbox = Sandbox::new();
    let snapshot: serde_json::Value = serde_json::from_slice(&sandbox.unpacked(NODE_SHOP)).unwrap();
    let fields = list(&snapshot["snapshot"]["meta"]["node_fields"]);
    let size_field = fields.iter().position(|field| field == "self_size").unwrap();
    // The first node is the root, which is no object.
    let sizes: Vec<u64> =
        list(&snapshot["nodes"]).chunks(fields.len()).skip(1).map(|it| number(&it[size_field])).collect();
    let totals = &sandbox.json(&format!("analyze {NODE_SHOP}"))["totals"];
    assert_eq!([number(&totals["objects"]), number(&totals["bytes"])], [sizes.len() as u64, sizes.iter().sum()]);
}

#[test]
fn the_totals_of_a_built_dump_are_those_that_went_into_it() {
    let totals = |[live, weak, garbage]: [usize; 3]| {
        let mut dump = Hprof::new(8);
        let reference = dump.class("java/lang/ref/Reference", dump.object, &[("referent", Datum::NULL)], &[]);
        let weak_reference = dump.class("java/lang/ref/WeakReference", reference, &[], &[]);
        let link = dump.class("shop/Link", dump.object, &[("next", Datum::NULL)], &[]);
        let [live, weak, _] =
            [live, weak, garbage].map(|n| (0..n).fold(0, |next, _| dump.instance(link, &[Object(next)])));
        let weak = dump.instance(weak_reference, &[Object(weak)]);
        dump.class("shop/Shop", dump.object, &[], &[("live", Object(live)), ("weak", Object(weak))]);
        let sandbox = Sandbox::new();
        sandbox.write("built.hprof", dump.finish());
        sandbox.json("analyze built.hprof")["totals"].clone()
    };
    // The difference leaves out the classes. A link takes 16 bytes.
    let few = totals([100; 3]);
    let many = totals([107, 130, 600]);
    for (part, links) in [("live_", 7), ("weak_", 30), ("garbage_", 500), ("", 537)] {
        let more = |unit: &str| number(&many[format!("{part}{unit}")]) - number(&few[format!("{part}{unit}")]);
        assert_eq!([more("objects"), more("bytes")], [links, 16 * links], "{part}");
    }
}

#[test]
fn the_types_add_up_to_the_live_heap() {
    let sandbox = Sandbox::new();
    for dump in [SHOP, NODE_SHOP, "shop.hprof.gz --rules mat", "shop.heapsnapshot.gz --rules devtools"] {
        let report = sandbox.json(&format!("analyze {dump} --top 1"));
        for unit in ["objects", "bytes"] {
            let sum: u64 = list(&report["types"]).iter().map(|row| number(&row[unit])).sum();
            assert_eq!(sum, number(&report["totals"][format!("live_{unit}")]));
        }
    }
}

#[test]
fn weak_and_soft_referents_and_filler_are_counted_apart() {
    let sandbox = Sandbox::new();
    let collector = sandbox.json(&format!("analyze {SHOP}"));
    let mat = sandbox.json(&format!("analyze {SHOP} --rules mat"));
    assert_eq!([&collector, &mat].map(|report| count(&report["types"], "Shop$Draft")), [0, 1]);
    assert_eq!(count(&collector["types"], "Shop$Banner"), 1);
    assert!(["weak_bytes", "soft_bytes", "filler_bytes"].iter().all(|key| number(&collector["totals"][key]) >= 16));
}

#[test]
fn a_long_list_is_one_suspect_and_its_nested_links_count_once() {
    let mut dump = Hprof::new(8);
    let link = dump.class("shop/Link", dump.object, &[("next", Datum::NULL)], &[]);
    let tail = dump.instance(link, &[Datum::NULL]);
    let head = (1..200_000).fold(tail, |next, _| dump.instance(link, &[Object(next)]));
    dump.class("shop/Log", dump.object, &[], &[("head", Object(head))]);
    let sandbox = Sandbox::new();
    sandbox.write("list.hprof", dump.finish());
    let report = sandbox.json("analyze list.hprof");
    assert_eq!(row(&report["types"], "name", "shop.Link")["retained"], 16 * 200_000);
    assert_eq!((list(&report["suspects"]).len(), &report["suspects"][0]["holders"]), (1, &json!(["shop.Log.head"])));
    assert_has(&sandbox.text(&format!("why list.hprof {tail:#x}")), "(Link.next) x 199,999");
}

#[test]
fn a_dump_that_lost_its_roots_still_shows_its_big_holder() {
    let sandbox = Sandbox::new();
    let whole = sandbox.unpacked(SHOP);
    sandbox.write("short.hprof", &whole[..whole.len() * 9 / 10]);
    let run = sandbox.run("analyze short.hprof");
    assert_has(&run.err, "warning: short.hprof: the file is cut short at offset");
    assert_has(&run.out, "This dump is partial");
    assert_has(&run.out, "static Shop.pages");
    assert_eq!(sandbox.json("analyze short.hprof")["source"]["partial"], true);
}

#[test]
fn the_answer_depends_on_neither_threads_nor_algorithm() {
    let sandbox = Sandbox::new();
    for dump in [SHOP, NODE_SHOP] {
        let usual = sandbox.text(&format!("analyze {dump} --all --json --no-cache"));
        for threads in [1, 7] {
            assert_eq!(
                sandbox
                    .shell(&format!(
                        "export RAYON_NUM_THREADS={threads}; heapdom analyze {dump} --all --json --no-cache"
                    ))
                    .out,
                usual
            );
        }
        for algorithm in ["simple-lt", "semi-nca", "linear", "iterative-dfs", "iterative-bfs", "parallel-bfs"] {
            assert_eq!(
                sandbox.text(&format!("analyze {dump} --all --json --algorithm {algorithm}")),
                usual,
                "{algorithm}"
            );
        }
    }
}

#[test]
fn rules_for_the_other_format_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.refuses(&format!("analyze {SHOP} --rules devtools"), "is for V8 snapshots");
    sandbox.refuses(&format!("analyze {NODE_SHOP} --rules mat"), "is for HPROF dumps");
}
