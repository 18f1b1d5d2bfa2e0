//! What is live, and what a cut frees, is what the collector would say.

use heapdom_parsers::builders::Hprof;

use crate::support::{NODE_VALUES, Sandbox, VALUES, assert_has, count, number};

#[test]
fn class_values_and_strong_hidden_classes_hold() {
    let report = Sandbox::new().json(&format!("analyze {VALUES}"));
    assert_eq!(["Values$ByClassValue", "Values$ByHiddenClass"].map(|name| count(&report["types"], name)), [3, 1]);
}

#[test]
fn a_class_holds_its_reflection_data() {
    let paths = Sandbox::new().text(&format!("why {VALUES} Class.ReflectionData"));
    assert_has(&paths, ".<reflection data>");
}

#[test]
fn the_weak_lists_of_v8_and_node_do_not_hold() {
    let sandbox = Sandbox::new();
    let freed = |field: &str| sandbox.json(&format!("cut {NODE_VALUES} globalThis.app.{field}"))["freed"].clone();
    assert_eq!(count(&freed("streams")["types"], "Gzip"), 20);
    assert!(count(&freed("words")["types"], "(string)") > 990);
    assert!(number(&freed("texts")["bytes"]) > 20_000, "the value of a WeakMap is a long text with line breaks");
}

#[test]
fn a_weak_map_that_only_its_own_value_holds_is_freed() {
    let sandbox = Sandbox::new();
    let cut = format!("cut {NODE_VALUES} globalThis.app.loop");
    assert_eq!(count(&sandbox.json(&cut)["freed"]["types"], "InLoop"), 1);
    sandbox.text(&format!("verify {NODE_VALUES} globalThis.app.loop"));
    let heap = heapdom::Heap::open(sandbox.path(NODE_VALUES)).unwrap();
    assert_eq!(heap.freed_by(&["globalThis.app.loop"]).unwrap().bytes, number(&sandbox.json(&cut)["freed"]["bytes"]));
}

#[test]
fn a_prototype_is_no_instance() {
    let types = &Sandbox::new().json(&format!("analyze {NODE_VALUES}"))["types"];
    assert_eq!([count(types, "Base"), count(types, "Derived")], [0, 1]);
}

#[test]
fn much_garbage_is_shown_and_check_warns_of_it() {
    let sandbox = Sandbox::new();
    let mut dump = Hprof::new(8);
    let kept = dump.bytes(&[1; 5000]);
    dump.root(kept);
    for _ in 0..100 {
        dump.bytes(&[2; 19_984]);
    }
    sandbox.write("dump", dump.finish());
    sandbox.write("heapdom.toml", "[[limit]]\nmax_retained = \"1 MB\"");
    assert_has(&sandbox.text("analyze dump"), "Garbage, 2.0 MB");
    let run = sandbox.run("check dump");
    assert_eq!(run.status, 0);
    assert_has(&run.err, "2.0 MB is garbage, and counts towards nothing: 2.0 MB in 100 byte[]");
    assert!(sandbox.json(&format!("analyze {VALUES}"))["garbage"].is_null());
}
