//! Dumps that are built as Android's dumper writes them.

use heapdom_parsers::builders::Datum::{self, Boolean, Int, Long, Object};
use serde_json::json;

use crate::program::Program;
use crate::support::{Sandbox, assert_has, list, number, row};

const HEAP_INFO: u8 = 0xFE;
const JNI_GLOBAL: u8 = 0x01;

fn app() -> Program {
    let mut program = Program::new();
    program.dump.version = "1.0.3";
    program
}

/// The objects that are added from now on are in this heap: `A`, `Z` or `I`.
fn enter_heap(program: &mut Program, heap: u8) {
    let record = [&[HEAP_INFO, 0, 0, 0, heap][..], &program.dump.id(1)].concat();
    program.dump.heap.push(record);
}

fn dumped(program: &Program) -> Sandbox {
    let sandbox = Sandbox::empty();
    sandbox.write("app.hprof", program.dump.finish());
    sandbox
}

#[test]
fn only_the_apps_own_heap_has_suspects_and_waste() {
    let mut program = app();
    for (heap, class, count) in
        [(b'I', "android/text/Fonts", 20_000), (b'Z', "android/os/Boot", 3000), (b'A', "com/shop/Cart", 1200)]
    {
        enter_heap(&mut program, heap);
        let items = program.items(&format!("{class}$Item"), count, (heap == b'Z').then_some(|_| true));
        let items = program.list(&items);
        program.keep(class, "ALL", items);
    }
    let sandbox = dumped(&program);
    let report = sandbox.json("analyze app.hprof --waste");
    assert_eq!(Vec::from_iter(list(&report["suspects"]).iter().map(|it| &it["signature"])), ["Cart$Item in Cart.ALL"]);
    assert!(list(&report["waste"]).iter().all(|waste| number(&waste["objects"]) < 1200));
    assert_has(
        &sandbox.text("analyze app.hprof"),
        "1.2 MB is the app's. All apps share the rest: 3.0 MB in the zygote and 20 MB in the image.",
    );

    let heaps = &sandbox.json("types app.hprof '*$Item' --by heap")["types"];
    assert_eq!(
        ["image", "zygote", "app"].map(|name| number(&row(heaps, "name", name)["objects"])),
        [20_000, 3000, 1200]
    );
    let found = sandbox.json("query app.hprof \"SELECT DISTINCT heap(id) FROM instances('Boot.Item')\"");
    assert_eq!(found["rows"], json!([["zygote"]]));
}

#[test]
fn a_jvm_has_no_heaps_to_group_by() {
    dumped(&Program::new()).refuses("types app.hprof --by heap", "only one heap");
}

#[test]
fn a_boot_class_is_the_platforms_whatever_its_package() {
    let mut program = app();
    program.class_in_loader("org/ccil/tagsoup/Schema", 0);
    let loader = program.dump.instance(program.built_in_class("java.lang.ClassLoader", &[]).unwrap(), &[]);
    program.dump.root(loader);
    for class in ["com/shop/Cart", "com/google/gson/Gson", "androidx/core/View"] {
        program.class_in_loader(class, loader);
    }
    assert_eq!(dumped(&program).json("analyze app.hprof")["own_code"], json!(["com.shop.*"]));
}

fn watched_by(class: &str, field: &str, value: Datum) -> Sandbox {
    let mut program = app();
    let session = program.class("com/shop/Session", &[], &[]);
    let [watched, other] = [(); 2].map(|()| program.dump.instance(session, &[]));
    program.keep("com/shop/Main", "LAST", watched);
    program.keep("com/shop/Other", "CURRENT", other);
    let reference = program.subclass(class, program.weak_reference(), &[(field, value)], &[]);
    let reference = program.dump.instance(reference, &[value, Object(watched)]);
    program.dump.root(reference);
    dumped(&program)
}

#[test]
fn what_leakcanary_has_seen_stay_is_a_leak() {
    let since = |time| watched_by("leakcanary/KeyedWeakReference", "retainedUptimeMillis", Long(time));
    for sandbox in [since(5000), watched_by("com/squareup/leakcanary/KeyedWeakReference", "key", Int(1))] {
        assert_has(&sandbox.text("analyze app.hprof"), "leak: 1 watched Session pinned by Main.LAST");
    }
    assert_eq!(since(-1).json("analyze app.hprof")["suspects"], json!([]));
}

fn destroyed_activity(program: &mut Program, fragment: u64) -> u64 {
    let activity = program.class("android/app/Activity", &[("mDestroyed", Boolean(false))], &[]);
    let screen = program.subclass("com/shop/Screen", activity, &[("fragment", Datum::NULL)], &[]);
    program.dump.instance(screen, &[Object(fragment), Boolean(true)])
}

#[test]
fn what_only_a_dead_activity_holds_is_no_further_leak() {
    let mut program = app();
    let class =
        program.class("android/app/Fragment", &[("mFragmentManager", Datum::NULL), ("mCalled", Boolean(false))], &[]);
    let fragments = [(); 3].map(|()| program.dump.instance(class, &[Datum::NULL, Boolean(true)]));
    let fragments = program.list(&fragments);
    let screen = destroyed_activity(&mut program, fragments);
    program.keep("com/shop/Main", "LAST", screen);
    let report = dumped(&program).json("analyze app.hprof");
    assert_eq!(
        Vec::from_iter(list(&report["suspects"]).iter().map(|it| &it["signature"])),
        ["Screen pinned by Main.LAST"]
    );
}

#[test]
fn a_field_is_named_before_a_native_root() {
    let mut program = app();
    let screen = destroyed_activity(&mut program, 0);
    let binder = program.wrap("com/shop/Stub", "screen", screen);
    program.dump.root_of_kind(JNI_GLOBAL, binder, &[0, 0]);
    let binders = program.list(&[binder]);
    program.keep("com/shop/Main", "BINDERS", binders);
    assert_has(&dumped(&program).text("analyze app.hprof"), "static Main.BINDERS -> ArrayList[*] -> Stub.screen");
}

#[test]
fn a_leak_in_the_platform_gets_no_order_to_clear_a_field() {
    let mut program = app();
    let screen = destroyed_activity(&mut program, 0);
    program.keep("android/text/Spares", "sLast", screen);
    let suspect = &dumped(&program).json("analyze app.hprof")["suspects"][0];
    assert_has(suspect["evidence"][0].as_str().unwrap(), "This leak is in Android");
    assert_has(suspect["fix"]["advice"].as_str().unwrap(), "You cannot clear that field.");
}

/// Three bitmaps of one size, of which the first two have the same pixels. Each has 40 kB of native memory.
fn with_bitmaps(has_pixels: bool) -> Sandbox {
    let mut program = app();
    let pixels = [1, 1, 2].map(|colour| program.dump.bytes(&[colour; 64]));
    let buffers = program.array(&pixels);
    let addresses = [8i64, 16, 24];
    let natives = program.dump.primitives(11, 3, &addresses.map(i64::to_be_bytes).concat());
    let data =
        program.class("android/graphics/Bitmap$DumpData", &[("natives", Datum::NULL), ("buffers", Datum::NULL)], &[]);
    let data = if has_pixels { program.dump.instance(data, &[Object(natives), Object(buffers)]) } else { 0 };
    let fields = [("mNativePtr", Long(0)), ("mWidth", Int(0)), ("mHeight", Int(0))];
    let bitmap = program.class("android/graphics/Bitmap", &fields, &[("dumpData", Object(data))]);

    let registry = program.class("libcore/util/NativeAllocationRegistry", &[("size", Long(0))], &[]);
    let registry = program.dump.instance(registry, &[Long(40_000)]);
    let thunk = program.wrap("libcore/util/NativeAllocationRegistry$CleanerThunk", "this$0", registry);
    let cleaner = program.subclass("sun/misc/Cleaner", program.weak_reference(), &[("thunk", Datum::NULL)], &[]);
    for (address, holder) in addresses.into_iter().zip(["com/shop/Cart", "com/shop/Menu", "com/shop/Help"]) {
        let bitmap = program.dump.instance(bitmap, &[Long(address), Int(200), Int(50)]);
        program.keep(holder, "LOGO", bitmap);
        let cleaner = program.dump.instance(cleaner, &[Object(thunk), Object(bitmap)]);
        program.dump.root(cleaner);
    }
    dumped(&program)
}

#[test]
fn bitmaps_have_their_dimensions_and_native_bytes_and_duplicates_their_holders() {
    let sandbox = with_bitmaps(true);
    let first = &sandbox.json("analyze app.hprof")["bitmaps"][0];
    assert_eq!((&first["count"], &first["native_bytes"]), (&json!(2), &json!(80_000)));
    assert_has(&sandbox.text("analyze app.hprof"), "200 x 50  duplicates  Cart.LOGO, Menu.LOGO");
}

#[test]
fn bitmaps_without_pixels_are_not_called_duplicates() {
    let sandbox = with_bitmaps(false);
    let first = &sandbox.json("analyze app.hprof")["bitmaps"][0];
    assert_eq!((&first["count"], &first["are_duplicates"]), (&json!(3), &json!(null)));
    assert_has(&sandbox.text("analyze app.hprof"), "duplicates cannot be told");
}
