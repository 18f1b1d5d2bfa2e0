//! Dumps whose heap stays level, beside accounts in which one part of the process changes. `tests/capture/` has real ones.

use heapdom_parsers::{Account, ControlGroup, Resident};
use serde_json::{Value, json};

use crate::program::Program;
use crate::sketch;
use crate::support::{Sandbox, assert_has, list, number};

const ALL: &str = "1.hprof 2.hprof 3.hprof 4.hprof 5.hprof";
const MB: u64 = 1_000_000;
const STEADY: [u64; 5] = [20, 40, 60, 80, 100];

/// `change` gets each account with its figure, in bytes.
fn series(megabytes: [u64; 5], change: impl Fn(&mut Account, u64)) -> Sandbox {
    let sandbox = Sandbox::empty();
    let dump = Program::new().dump.finish();
    for (number, megabytes) in (1..).zip(megabytes) {
        let resident = Resident { heap: 50 * MB, files: 30 * MB, ..Resident::default() };
        let native_libraries = vec!["libimages.so".to_owned()];
        let mut account = Account { dump_bytes: dump.len() as u64, resident, native_libraries, ..Account::default() };
        change(&mut account, megabytes * MB);
        let mut text = Vec::new();
        account.write(&mut text).unwrap();
        sandbox.write(&format!("{number}.hprof"), &dump);
        sandbox.write(&format!("{number}.hprof.process.json"), text);
    }
    sandbox
}

fn in_malloc(megabytes: [u64; 5]) -> Sandbox {
    series(megabytes, |account, bytes| account.resident.malloc_used = bytes)
}

fn findings(sandbox: &Sandbox, dumps: &str) -> Value {
    let diff = sandbox.json(&format!("diff {dumps}"));
    list(&diff["process"]["findings"]).iter().map(|finding| json!([finding["part"], finding["verdict"]])).collect()
}

#[test]
fn steady_growth_in_malloc_is_a_leak_from_five_dumps_on() {
    let sandbox = in_malloc(STEADY);
    assert_eq!(findings(&sandbox, ALL), json!([["malloc_used", "leak"]]));
    assert_eq!(findings(&sandbox, "1.hprof 2.hprof 3.hprof"), json!([["malloc_used", "growing"]]));
    let check = sandbox.run(&format!("check {ALL}"));
    assert_eq!(check.status, 1);
    assert_has(&check.out, "1. +20 MB an interval  leak: malloc in use");
    assert_has(&check.out, "libimages.so");
    assert_eq!(sandbox.run(&format!("check {ALL} --accept '*malloc in use'")).status, 0);
}

#[test]
fn a_jump_a_warm_up_or_noise_is_no_finding() {
    for megabytes in [[20, 90, 91, 92, 93], [20, 60, 80, 88, 90], [20, 50, 25, 55, 40], [20, 21, 22, 23, 24]] {
        assert_eq!(findings(&in_malloc(megabytes), ALL), json!([]), "{megabytes:?}");
    }
}

#[test]
fn what_the_runtime_only_keeps_is_explained_and_passes() {
    let of_malloc = series(STEADY, |account, bytes| account.resident.malloc_free = bytes);
    let of_collector = series(STEADY, |account, bytes| account.resident.heap = bytes);
    for (sandbox, part) in [(of_malloc, "malloc_free"), (of_collector, "kept_heap")] {
        assert_eq!(findings(&sandbox, ALL), json!([[part, null]]));
        assert_has(&sandbox.text(&format!("check {ALL}")), "That is no leak.");
    }
}

#[test]
fn what_may_be_free_is_never_called_a_leak() {
    let sandbox = series(STEADY, |account, bytes| account.resident.malloc = bytes);
    assert_eq!(findings(&sandbox, ALL), json!([["malloc", "growing"]]));
}

#[test]
fn the_heap_of_a_worker_that_was_not_dumped_is_not_called_harmless() {
    let sandbox = series(STEADY, |account, bytes| (account.resident.heap, account.missing_workers) = (bytes, 1));
    assert_eq!(findings(&sandbox, ALL), json!([["kept_heap", "growing"]]));
}

#[test]
fn accounts_of_several_processes_are_shown_and_not_judged() {
    let sandbox = series(STEADY, |account, bytes| {
        account.resident.malloc_used = bytes;
        account.process = bytes.to_string();
    });
    assert_eq!(findings(&sandbox, ALL), json!([]));
    assert_has(&sandbox.text(&format!("diff {ALL}")), "100 MB  malloc in use");
}

#[test]
fn a_container_that_grows_without_the_process_is_told() {
    let sandbox = series(STEADY, |account, bytes| {
        account.control_group =
            Some(ControlGroup { limit: 900 * MB, used: bytes, shared: bytes, ..Default::default() });
    });
    assert_has(
        &sandbox.text(&format!("check {ALL}")),
        "The container gained 80 MB, which the process did not. It is in files",
    );
}

#[test]
fn the_parts_add_up_on_the_first_run_and_from_the_index() {
    let sandbox = in_malloc(STEADY);
    for _ in 0..2 {
        let process = &sandbox.json("analyze 5.hprof")["process"];
        assert_eq!(list(&process["parts"]).iter().map(|part| number(&part["bytes"])).sum::<u64>(), 180 * MB);
        assert_has(process["advice"].as_str().unwrap(), "The largest part is malloc in use.");
    }
}

#[test]
fn a_shells_star_may_name_the_accounts_too() {
    let sandbox = in_malloc(STEADY);
    assert_eq!(sandbox.shell("heapdom diff ?.hprof*").out, sandbox.text(&format!("diff {ALL}")));
}

#[test]
fn an_account_that_does_not_fit_is_left_out_with_a_warning() {
    let sandbox = in_malloc(STEADY);
    let account = sandbox.read("1.hprof.process.json");
    for (text, reason) in [
        (account[..100].to_owned(), "it is damaged"),
        (account.replace("\"version\": 1", "\"version\": 2"), "needs a newer heapdom"),
        (account.replace("\"dump_bytes\": ", "\"dump_bytes\": 1"), "another dump"),
    ] {
        sandbox.write("1.hprof.process.json", text);
        let report = sandbox.json("analyze 1.hprof");
        assert!(report["process"].is_null());
        assert_has(report["warnings"][0].as_str().unwrap(), reason);
    }
}

#[test]
fn only_open_handles_are_counted() {
    let handles = |entry: &str| {
        let heap = format!("{{ list = 200, of = {entry} }}").parse().unwrap();
        let sandbox = Sandbox::empty();
        sandbox.write("dump", sketch::hprof("com.shop.Main.KEPT", &heap));
        sandbox.json("analyze dump")["handles"].take()
    };
    let deflater =
        |address| format!("{{ class = 'java.util.zip.Deflater', zsRef = {{ class = 'Ref', address = {address} }} }}");
    let found = json!([{"name": "Deflaters", "count": 200, "estimated_bytes": 54 * MB, "holder": "Main.KEPT"}]);
    assert_eq!([handles(&deflater(4096)), handles(&deflater(0))], [found, json!([])]);
    for class in ["java.io.FileOutputStream", "java.io.RandomAccessFile", "java.net.AbstractPlainSocketImpl"] {
        let with =
            |number| format!("{{ class = '{class}', fd = {{ class = 'java.io.FileDescriptor', fd = {number} }} }}");
        assert_eq!((&handles(&with(7))[0]["count"], handles(&with(-1))), (&json!(200), json!([])), "{class}");
    }
    // A closed channel keeps the number of its descriptor.
    let channel = |state| {
        format!(
            "{{ class = 'sun.nio.ch.SocketChannelImpl', {state}, fd = {{ class = 'java.io.FileDescriptor', fd = 7 }} }}"
        )
    };
    for [open, closed] in [["closed = false", "closed = true"], ["open = true", "open = false"]] {
        assert_eq!(handles(&channel(open))[0]["count"], 200);
        assert_eq!(handles(&channel(closed)), json!([]));
    }
}
