use crate::support::{LEAKS, SHOP, Sandbox, assert_has, list, number, row};

#[test]
fn sections_come_only_on_request() {
    let report = Sandbox::new().json(&format!("analyze {LEAKS} --waste"));
    assert_eq!(
        ["threads", "loaders", "leaks", "waste"].map(|key| report.get(key).is_some()),
        [false, false, false, true]
    );
}

#[test]
fn a_healthy_dump_has_no_findings() {
    let report = Sandbox::new().json(&format!("analyze {SHOP} --all"));
    for findings in [&report["leaks"], &report["waste"], &report["loaders"]["duplicate_classes"]] {
        assert!(list(findings).is_empty(), "{findings}");
    }
    assert!(list(&report["loaders"]["loaders"]).iter().all(|loader| loader["stale"].is_null()));
    assert!(list(&report["threads"]).iter().all(|thread| thread["threw_out_of_memory"] == false));
}

#[test]
fn threads_show_who_threw_and_what_their_locals_retain() {
    let threads = &Sandbox::new().json(&format!("analyze {LEAKS} --threads"))["threads"];
    assert_eq!((&threads[0]["name"], &threads[0]["threw_out_of_memory"]), (&"greedy".into(), &true.into()));
    let uploader = row(threads, "name", "uploader");
    let frame = row(&uploader["frames"], "method", "Leaks.upload");
    assert_eq!((&uploader["virtual"], &frame["locals"][0]["type"]), (&true.into(), &"Leaks$Upload".into()));
    assert_eq!((number(&frame["retained"]), frame["place"].as_str().unwrap()), (120_032, "Leaks.java:63"));
    assert_eq!(row(threads, "name", "pool-1-thread-1")["thread_locals"][0]["type"], "Leaks$Request");
}

#[test]
fn a_stale_loader_comes_with_the_path_that_pins_it() {
    let found = &Sandbox::new().json(&format!("analyze {LEAKS} --loaders"))["loaders"];
    assert_has(found["loaders"][0]["stale"].as_str().unwrap(), "closed");
    row(&found["loaders"][0]["pinned_by"]["steps"], "reference", "static Leaks.PLUGINS");
    assert_eq!(list(&row(&found["duplicate_classes"], "name", "Leaks$Plugin")["loaders"]).len(), 2);
}

#[test]
fn each_known_shape_is_found_with_its_path() {
    let sandbox = Sandbox::new();
    let jvm = sandbox.json(&format!("analyze {LEAKS} --leaks"));
    let browser = sandbox.json("analyze detached.heapsnapshot.xz --leaks");
    for (report, shape, objects, step) in [
        (&jvm, "thread_local_on_pool_thread", 1, "ThreadLocalMap[*]"),
        (&jvm, "finalizer_backlog", 999, "static Finalizer.queue"),
        (&jvm, "weak_map_value_holds_key", 30, "static Leaks.NOTES"),
        (&jvm, "direct_buffers", 6, "static Leaks.BUFFERS"),
        (&jvm, "destroyed_activity", 1, "static Leaks.lastScreen"),
        (&browser, "detached_dom", 51, "globalThis.closedMenu"),
    ] {
        let finding = row(&report["leaks"], "shape", shape);
        assert_eq!(finding["objects"], objects, "{shape}");
        row(&finding["path"]["steps"], "reference", step);
    }
    assert_eq!(row(&jvm["leaks"], "shape", "direct_buffers")["bytes"], 6 << 20);
    assert_eq!(row(&jvm["suspects"], "kind", "finalizer_backlog")["type"], "Leaks$Handle");
}

#[test]
fn waste_is_attributed_to_its_field() {
    let waste = &Sandbox::new().json(&format!("analyze {LEAKS} --waste"))["waste"];
    for (kind, field, objects, each) in [
        ("duplicate_strings", "country", 2500, 24 + 48),
        ("duplicate_arrays", "defaults", 2499, 64),
        ("empty_collections", "extras", 2500, 40),
        ("sparse_collections", "tags", 2500, 62 * 4),
        ("boxed_numbers", "readings", 7500, 16),
    ] {
        let found = row(waste, "kind", kind);
        assert_eq!(
            (&found["holder"], number(&found["objects"]), number(&found["bytes"])),
            (&format!("Leaks$Row.{field}").into(), objects, objects * each)
        );
    }
}
