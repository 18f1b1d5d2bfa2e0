//! Series of built heaps, in which one list has other entries from dump to dump.

use std::ops::Range;

use heapdom_parsers::builders::Datum::{self, Object};
use serde_json::{Value, json};

use crate::program::Program;
use crate::support::{Sandbox, assert_has, list};

const ALL: &str = "1.hprof 2.hprof 3.hprof 4.hprof 5.hprof";
const SIGNATURE: &str = "Order in Main.ORDERS";
/// Where an HPROF file has its time.
const TIME: Range<usize> = 23..31;

/// The orders have these numbers, and about a kilobyte each. Beside them is a catalogue of 3 MB, which never changes.
fn dump(orders: Range<usize>, minute: u64) -> Vec<u8> {
    let mut program = Program::new();
    let class = program.class("com/shop/Order", &[("name", Datum::NULL), ("body", Datum::NULL)], &[]);
    let order = |number| {
        let fields = [program.string(&format!("order {number}")), program.dump.bytes(&[0; 900])];
        program.dump.instance(class, &fields.map(Object))
    };
    let orders: Vec<u64> = orders.map(order).collect();
    let orders = program.list(&orders);
    program.keep("com/shop/Main", "ORDERS", orders);
    let products = program.items("com/shop/Product", 3000, None);
    let catalogue = program.list(&products);
    program.keep("com/shop/Catalogue", "ALL", catalogue);

    let mut bytes = program.dump.finish();
    bytes[TIME].copy_from_slice(&(1_700_000_000_000 + 60_000 * minute).to_be_bytes());
    bytes
}

/// The dumps are a minute apart.
fn series(orders: [Range<usize>; 5]) -> Sandbox {
    let sandbox = Sandbox::empty();
    for (minute, orders) in (1..).zip(orders) {
        sandbox.write(&format!("{minute}.hprof"), dump(orders, minute));
    }
    sandbox
}

fn keeping_all(counts: [usize; 5]) -> Sandbox {
    series(counts.map(|count| 0..count))
}

fn leaking() -> Sandbox {
    keeping_all([200, 400, 600, 800, 1000])
}

fn verdicts(sandbox: &Sandbox, dumps: &str) -> Vec<Value> {
    list(&sandbox.json(&format!("diff {dumps}"))["suspects"]).iter().map(|found| found["verdict"].clone()).collect()
}

#[test]
fn steady_growth_whose_old_entries_stay_is_one_leak_with_its_rate() {
    let sandbox = leaking();
    let diff = sandbox.json(&format!("diff {ALL}"));
    let [leak] = list(&diff["suspects"]) else { panic!("{diff:#}") };
    assert_eq!((&leak["verdict"], &leak["signature"]), (&json!("leak"), &json!(SIGNATURE)));
    assert_eq!(leak["growth"]["entries"], json!([200, 400, 600, 800, 1000]));
    assert_eq!(leak["growth"]["old_entries"], "stay");
    assert_eq!(diff["seconds"], json!([0.0, 60.0, 120.0, 180.0, 240.0]));
    let rate = leak["growth"]["bytes_per_second"].as_f64().unwrap();
    assert!((3200.0..3600.0).contains(&rate), "200 orders of a kilobyte in a minute, not {rate} B/s");
}

#[test]
fn too_few_dumps_only_say_that_it_grows() {
    let sandbox = leaking();
    assert_eq!(verdicts(&sandbox, "1.hprof 2.hprof 3.hprof"), ["growing"]);
    assert_has(&sandbox.text("diff 1.hprof 2.hprof 3.hprof"), "Take 2 more dumps");
}

#[test]
fn a_slow_consumer_has_a_backlog() {
    let sandbox = series([0..200, 300..700, 600..1200, 900..1700, 1200..2200]);
    assert_eq!(verdicts(&sandbox, ALL), ["backlog"]);
    assert_has(&sandbox.text(&format!("diff {ALL}")), "the old ones leave");
}

#[test]
fn an_uneven_load_hides_no_leak() {
    assert_eq!(verdicts(&keeping_all([200, 460, 610, 850, 1020]), ALL), ["leak"]);
    assert_eq!(verdicts(&keeping_all([200, 400, 400, 600, 800]), ALL), ["leak"]);
}

#[test]
fn what_levels_off_is_no_suspect() {
    let lru_that_fills = [0..200, 0..400, 0..600, 200..800, 400..1000];
    let entries_that_expire = [0..200, 0..400, 90..600, 310..800, 495..1000];
    let even_keys = [0..632, 0..865, 0..950, 0..982, 0..993];
    let zipf_keys = [0..700, 0..1190, 0..1600, 0..1960, 0..2290];
    for orders in [lru_that_fills, entries_that_expire, even_keys, zipf_keys] {
        let run = series(orders.clone()).run(&format!("check {ALL}"));
        assert!(run.status == 0 && !run.out.contains("\n1. "), "{orders:?}\n{}", run.out);
    }
}

#[test]
fn a_cache_that_still_gains_much_gets_no_all_clear() {
    let verdict = |counts| keeping_all(counts).text(&format!("diff {ALL}"));
    assert_has(&verdict([700, 1190, 1600, 1960, 2290]), "still filling up");
    assert_has(&verdict([632, 865, 950, 982, 993]), "No leak shows in this series.");
}

#[test]
fn a_heap_in_which_nothing_grows_gets_one_line() {
    let text = series([0..500, 500..1010, 1000..1490, 1500..2005, 2000..2500]).text(&format!("diff {ALL}"));
    assert!(text.starts_with("Nothing grows") && text.lines().count() == 1, "{text}");
}

#[test]
fn check_fails_on_a_leak_in_every_format_until_it_is_accepted() {
    let sandbox = leaking();
    for (format, words) in [
        ("text", "leak: 1,000 Order in Main.ORDERS"),
        ("json", "\"passed\": false"),
        ("markdown", "Main.ORDERS"),
        ("html", "<svg"),
        ("junit", "<failure"),
        ("github", "::error"),
    ] {
        let run = sandbox.run(&format!("check {ALL} --format {format}"));
        assert_eq!(run.status, 1, "{format}: {}", run.err);
        assert_has(&run.out, words);
    }
    let accepted = sandbox.shell(&format!("heapdom check {ALL} --accept '{SIGNATURE}'"));
    assert_eq!(accepted.status, 0);
    assert_has(&accepted.out, &format!("Accepted: {SIGNATURE}"));
    sandbox.write("heapdom.toml", format!("[[limit]]\nmax_leaks = 0\naccept = ['{SIGNATURE}']"));
    assert_eq!(sandbox.run(&format!("check {ALL}")).status, 0);
}

#[test]
fn with_loops_one_object_for_each_fails_however_small() {
    let sandbox = keeping_all([5, 10, 15, 20, 25]);
    assert_eq!(sandbox.run(&format!("check {ALL}")).status, 0);
    assert_eq!(sandbox.run(&format!("check {ALL} --loops 6")).status, 0);
    let run = sandbox.run(&format!("check {ALL} --loops 5"));
    assert_eq!(run.status, 1);
    assert_has(&run.out, "went under 8 -> 10 -> 15 -> 20 -> 25, and the old ones stay. Each loop leaves 1 more");
}

#[test]
fn a_baseline_sets_aside_what_has_not_changed() {
    let sandbox = keeping_all([200, 2000, 0, 0, 0]);
    assert_has(&sandbox.text("analyze 2.hprof"), "large: 3,000 Product");
    sandbox.text("check 1.hprof --save-baseline base.json");
    for baseline in ["1.hprof", "base.json"] {
        let report = sandbox.json(&format!("analyze 2.hprof --baseline {baseline}"));
        let signatures = |key| Vec::from_iter(list(&report[key]).iter().map(|found| found["signature"].clone()));
        assert_eq!(signatures("suspects"), [SIGNATURE]);
        assert_eq!(signatures("unchanged"), ["Product in Catalogue.ALL"]);
    }
}

#[test]
fn a_failed_limit_on_growth_blames_what_grew() {
    let sandbox = leaking();
    sandbox.write("heapdom.toml", "[[limit]]\nmax_growth = '1%'");
    let run = sandbox.run("check 5.hprof --baseline 1.hprof");
    assert!(run.status == 1 && run.out.contains("Main.ORDERS") && !run.out.contains("Catalogue"), "{}", run.out);
}

#[test]
fn an_indexed_series_reads_only_its_last_dump() {
    let sandbox = leaking();
    let first = sandbox.run(&format!("diff {ALL} --timings"));
    let again = sandbox.run(&format!("diff {ALL} --timings"));
    assert_eq!((first.err.matches("finding dominators").count(), &first.out), (5, &again.out));
    assert_eq!(again.err.matches("opening").count(), 1, "{}", again.err);
}
