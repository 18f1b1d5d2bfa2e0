use heapdom_parsers::builders::Datum::Object;
use heapdom_parsers::builders::{Datum, Hprof};
use serde_json::json;

use crate::support::{Desk, NODE_SHOP, SHOP, assert_has, count, list, number, row};

#[test]
fn the_first_screen_names_fields_and_says_what_clearing_them_frees() {
    let screen = Desk::new().text(&format!("analyze {SHOP}"));
    assert_has(&screen, "4-byte references, 12-byte headers");
    assert_has(&screen, "static Shop.pages: java.util.HashMap with 1,500 Shop$Page");
    assert_has(
        &screen,
        "900 Shop$Session, held in two ways
    static Shop.sessions -> HashMap[*]
      clearing Shop.sessions alone frees 49 kB
    static Shop.listeners -> ArrayList[*] -> lambda in Shop
      clearing Shop.listeners alone frees 19 kB
   Clear both to free 688 kB:  heapdom cut shop.hprof.gz Shop.sessions Shop.listeners",
    );
    assert!(screen.lines().count() < 45, "{screen}");
}

#[test]
fn suspects_speak_javascript() {
    let screen = Desk::new().text(&format!("analyze {NODE_SHOP}"));
    assert_has(&screen, "Shop.pages: Map with 1,000 Page");
    assert_has(&screen, "900 Session (shop.js:8:1), held in two ways");
    assert_has(
        &screen,
        "globalThis.shop -> Shop.bus -> 'close' listeners -> closure onClose (shop.js:21:35) -> variable session",
    );
}

#[test]
fn a_crowd_from_many_places_is_given_none_of_them() {
    let desk = Desk::new();
    let mut snapshot: serde_json::Value = serde_json::from_slice(&desk.unpacked(NODE_SHOP)).unwrap();
    let width = list(&snapshot["snapshot"]["meta"]["location_fields"]).len();
    for (number, location) in snapshot["locations"].as_array_mut().unwrap().chunks_mut(width).enumerate() {
        location[width - 1] = json!(number);
    }
    desk.write("scattered.heapsnapshot", snapshot.to_string());
    assert_has(&desk.text("analyze scattered.heapsnapshot"), "900 Session, held in two ways");
}

#[test]
fn each_printed_command_frees_what_was_promised() {
    let desk = Desk::new();
    for dump in [SHOP, NODE_SHOP] {
        let (screen, report) = (desk.text(&format!("analyze {dump}")), desk.json(&format!("analyze {dump}")));
        let commands: Vec<&str> =
            screen.lines().filter_map(|line| line.split_once(":  heapdom cut")).map(|(_, rest)| rest).collect();
        assert!(commands.len() >= 2);
        for (arguments, suspect) in commands.into_iter().zip(list(&report["suspects"])) {
            let cut: serde_json::Value =
                serde_json::from_str(&desk.shell(&format!("heapdom cut {arguments} --json")).out).unwrap();
            assert_eq!(cut["freed"]["bytes"], suspect["frees"], "{arguments}");
            for way in list(&suspect["ways"]) {
                assert_eq!(desk.json(&format!("cut {dump} {}", way["holder"]))["freed"]["bytes"], way["frees"]);
            }
        }
    }
}

#[test]
fn the_totals_add_up() {
    let desk = Desk::new();
    for dump in [SHOP, NODE_SHOP, "shop.hprof.gz --rules mat", "shop.heapsnapshot.gz --rules devtools"] {
        let report = desk.json(&format!("analyze {dump} --top 1"));
        for unit in ["objects", "bytes"] {
            let [live, weak, garbage] =
                ["live", "weak", "garbage"].map(|part| number(&report["totals"][format!("{part}_{unit}")]));
            assert_eq!(live + weak + garbage, number(&report["totals"][unit]));
            assert_eq!(list(&report["types"]).iter().map(|row| number(&row[unit])).sum::<u64>(), live);
        }
    }
}

#[test]
fn weak_and_soft_referents_and_filler_are_counted_apart() {
    let desk = Desk::new();
    let (collector, mat) = (desk.json(&format!("analyze {SHOP}")), desk.json(&format!("analyze {SHOP} --rules mat")));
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
    let desk = Desk::new();
    desk.write("list.hprof", dump.finish());
    let report = desk.json("analyze list.hprof");
    assert_eq!(row(&report["types"], "name", "shop.Link")["retained"], 16 * 200_000);
    assert_eq!((list(&report["suspects"]).len(), &report["suspects"][0]["holders"]), (1, &json!(["shop.Log.head"])));
    assert_has(&desk.text(&format!("why list.hprof {tail:#x}")), "(Link.next) x 199,999");
}

#[test]
fn a_dump_that_lost_its_roots_still_shows_its_big_holder() {
    let desk = Desk::new();
    let whole = desk.unpacked(SHOP);
    desk.write("short.hprof", &whole[..whole.len() * 9 / 10]);
    let run = desk.run("analyze short.hprof");
    assert_has(&run.err, "warning: short.hprof: the file is cut short at offset");
    assert_has(&run.out, "This dump is partial");
    assert_has(&run.out, "static Shop.pages");
    assert_eq!(desk.json("analyze short.hprof")["source"]["partial"], true);
}

#[test]
fn the_answer_depends_on_neither_threads_nor_algorithm() {
    let desk = Desk::new();
    for dump in [SHOP, NODE_SHOP] {
        let usual = desk.text(&format!("analyze {dump} --all --json --no-cache"));
        for threads in [1, 7] {
            assert_eq!(
                desk.shell(&format!(
                    "export RAYON_NUM_THREADS={threads}; heapdom analyze {dump} --all --json --no-cache"
                ))
                .out,
                usual
            );
        }
        for algorithm in ["simple-lt", "semi-nca", "iterative-dfs", "iterative-bfs", "parallel-bfs"] {
            assert_eq!(
                desk.text(&format!("analyze {dump} --all --json --algorithm {algorithm}")),
                usual,
                "{algorithm}"
            );
        }
    }
}

#[test]
fn rules_for_the_other_format_are_refused() {
    let desk = Desk::new();
    desk.refuses(&format!("analyze {SHOP} --rules devtools"), "are for V8 snapshots");
    desk.refuses(&format!("analyze {NODE_SHOP} --rules mat"), "are for HPROF dumps");
}
