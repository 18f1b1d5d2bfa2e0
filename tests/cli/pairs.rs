//! Pairs of heaps that differ only in a name, or in the amount of healthy data. Neither may change a verdict.

use crate::sketch;
use crate::support::{Sandbox, list, number};

const SESSION: &str = "{ class = 'com.shop.Session', closed = true, body = { bytes = 100 } }";

/// The verdict and the count of each suspect.
fn suspects(dump: Vec<u8>) -> Vec<(String, u64)> {
    let sandbox = Sandbox::empty();
    sandbox.write("dump", dump);
    let report = sandbox.json("analyze dump");
    let of =
        |suspect: &serde_json::Value| (suspect["verdict"].as_str().unwrap().to_owned(), number(&suspect["objects"]));
    list(&report["suspects"]).iter().map(of).collect()
}

fn on_jvm(heap: &str) -> Vec<(String, u64)> {
    suspects(sketch::hprof("com.shop.Main.APP", &heap.parse().unwrap()))
}

fn one(verdict: &str, count: u64) -> Vec<(String, u64)> {
    vec![(verdict.to_owned(), count)]
}

#[test]
fn the_name_of_a_field_changes_no_verdict() {
    for name in ["rows", "listeners", "webhooks", "queue", "pending", "cache", "callbacks", "pool", "constants"] {
        let heap = |entries: &str| format!("{{ class = 'com.shop.App', {name} = {entries} }}");
        assert_eq!(on_jvm(&heap("{ list = 300 }")), one("large", 300), "{name}");
        assert_eq!(on_jvm(&heap(&format!("{{ list = 300, of = {SESSION} }}"))), one("leak", 300), "{name}");

        let functions = heap("{ list = 300, of = { function = 'notify', body = { bytes = 10_000 } } }");
        assert_eq!(suspects(sketch::snapshot(&functions.parse().unwrap())), one("large", 300), "{name}");
    }
}

#[test]
fn the_name_and_the_owner_of_a_class_change_no_verdict() {
    for class in ["com.shop.Row", "com.shop.Listener", "com.shop.CacheEntry", "org.tool.Row", "org.tool.Task"] {
        for holder in ["com.shop.App", "com.shop.EventBus", "org.tool.Registry"] {
            let heap = |closed: bool| {
                let entry = format!("{{ class = '{class}', closed = {closed}, body = {{ bytes = 10_000 }} }}");
                format!("{{ class = '{holder}', all = {{ list = 300, of = {entry} }} }}")
            };
            assert_eq!(on_jvm(&heap(false)), one("large", 300), "{class} in {holder}");
            assert_eq!(on_jvm(&heap(true)), one("leak", 300), "{class} in {holder}");
        }
    }
}

#[test]
fn a_number_that_sounds_like_a_limit_hides_nothing() {
    for (field, limit) in [("total", 300), ("creditLimit", 300), ("maxSize", 300), ("maxSize", 320)] {
        let heap = format!("{{ class = 'com.shop.App', {field} = {limit}, orders = {{ list = 300 }} }}");
        assert_eq!(on_jvm(&heap), one("large", 300), "{field}");
    }
}

#[test]
fn healthy_data_changes_no_leak() {
    let in_one_list = format!("{{ list = 150, of = {SESSION} }}");
    let tenant = format!("{{ class = 'com.shop.Tenant', sessions = {{ list = 15, of = {SESSION} }} }}");
    let in_small_lists = format!("{{ list = 10, of = {tenant} }}");
    for leak in [in_one_list, in_small_lists] {
        for healthy in ["{ bytes = 1 }", "{ bytes = 30_000_000 }", "{ list = 3000 }"] {
            let mut found = on_jvm(&format!("{{ class = 'com.shop.App', kept = {leak}, wanted = {healthy} }}"));
            found.retain(|(verdict, _)| verdict != "large");
            assert_eq!(found, one("leak", 150), "{leak} beside {healthy}");
        }
    }
}
