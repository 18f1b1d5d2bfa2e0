//! The files of ProGuard and R8: a name is right, or stays obfuscated.

use heapdom_parsers::builders::Datum::{self, Int, Object};
use serde_json::{Value, json};

use crate::program::Program;
use crate::support::{LEAKS, Sandbox, assert_has, count};

/// The class `com.shop.m` has one instance with the id 0, two with 1, and three with 2.
fn with_merged_class(mapping: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut program = Program::new();
    let class = program.class("com/shop/m", &[("a", Datum::NULL), ("b", Int(0))], &[]);
    let bytes = program.dump.bytes(&[1]);
    let instances = [0, 1, 1, 2, 2, 2].map(|id| program.dump.instance(class, &[Object(bytes), Int(id)]));
    let list = program.list(&instances);
    program.keep("com/shop/App", "kept", list);
    sandbox.write("app.hprof", program.dump.finish());
    sandbox.write("mapping.txt", mapping);
    sandbox
}

fn counts<const N: usize>(sandbox: &Sandbox, flags: &str, classes: [&str; N]) -> [u64; N] {
    let report = sandbox.json(&format!("analyze app.hprof --mapping mapping.txt {flags}"));
    classes.map(|class| count(&report["types"], class))
}

fn frames_of_upload(mapping: &str) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("mapping.txt", mapping);
    let sql = "SELECT method, place, retained > 100000 FROM frames WHERE method LIKE 'shop.%' AND thread IN \
               (SELECT thread FROM frames WHERE method LIKE '%.send%' OR method LIKE '%.upload')";
    let rows = sandbox.json(&format!("query {LEAKS} --mapping mapping.txt \"{sql}\""))["rows"].clone();
    rows.as_array().unwrap().iter().filter(|row| !row[0].as_str().unwrap().contains("waitForEver")).cloned().collect()
}

#[test]
fn each_instance_of_a_merged_class_gets_its_own_class() {
    let sandbox = with_merged_class(
        r#"MERGED$$CLASS$$shop.Coupon -> com.shop.m:
# {"id":"com.android.tools.r8.mergedClasses","additionalMappings":["$$0","$$1"]}
shop.Coupon -> com.shop.m$$0:
# {"id":"com.android.tools.r8.mergedClassId","value":{"b I":0}}
    byte[] barcode -> a
shop.Invoice -> com.shop.m$$1:
# {"id":"com.android.tools.r8.mergedClassId","value":{"b I":1}}
    byte[] pdf -> a
"#,
    );
    assert_eq!(counts(&sandbox, "", ["shop.Coupon", "shop.Invoice", "com.shop.m"]), [1, 2, 3]);
    for (position, field) in [(0, "barcode"), (1, "pdf"), (3, "a")] {
        sandbox.text(&format!("inspect app.hprof App.kept[{position}].{field} --mapping mapping.txt"));
    }
    sandbox.text("verify app.hprof App.kept --mapping mapping.txt");
    sandbox.text("redact app.hprof --mapping mapping.txt -o copy");
    std::fs::rename(sandbox.path("copy"), sandbox.path("app.hprof")).unwrap();
    assert_eq!(counts(&sandbox, "", ["shop.Coupon", "shop.Invoice"]), [1, 2]);
}

#[test]
fn an_older_mapping_names_only_the_class_that_others_were_merged_into() {
    let sandbox = with_merged_class("shop.Coupon -> com.shop.m:\n    byte[] barcode -> a\n    int $r8$classId -> b\n");
    assert_eq!(counts(&sandbox, "", ["shop.Coupon", "com.shop.m"]), [1, 5]);
}

#[test]
fn names_may_have_spaces_and_a_file_may_be_saved_on_windows() {
    let mapping = "\u{feff}shop.Test$it works$1 -> com.shop.m:\r\n    shop.Test$it works$1 the outer one -> a\r\n    \
                   1:2:void it adds (twice)(int):7:8 -> c\r\n\r\n";
    let sandbox = with_merged_class(mapping);
    assert_eq!(counts(&sandbox, "", ["shop.Test$it works$1"]), [6]);
    assert_has(&sandbox.text("inspect app.hprof App.kept[0] --mapping mapping.txt"), "the outer one");
}

#[test]
fn a_mapping_that_does_not_fit_is_not_used_in_silence() {
    let warning =
        |sandbox: &Sandbox, flags| sandbox.run(&format!("analyze app.hprof --mapping mapping.txt {flags}")).err;
    assert_has(&warning(&with_merged_class("shop.Cart -> z.z:"), ""), "it maps none of the dump's classes");

    let other_build =
        with_merged_class("shop.Cart -> com.shop.m:\n  int x -> q\nshop.Till -> com.shop.App:\n  int y -> r");
    assert_has(&warning(&other_build, ""), "it is from another build");
    assert_eq!(counts(&other_build, "", ["com.shop.m"]), [6]);

    let sandbox = with_merged_class("shop.Cart -> com.shop.m:");
    sandbox.write("second.txt", "shop.Till -> com.shop.m:");
    assert_has(&warning(&sandbox, "--mapping second.txt"), "the mappings disagree");
    assert_eq!(counts(&sandbox, "--mapping second.txt", ["com.shop.m"]), [6]);
    assert_eq!(warning(&sandbox, ""), "");
}

#[test]
fn obfuscated_code_gets_a_hint() {
    let sandbox = Sandbox::new();
    let mut program = Program::new();
    for name in ["a", "b", "c", "aa"] {
        program.class(&format!("com/shop/{name}"), &[], &[]);
    }
    sandbox.write("app.hprof", program.dump.finish());
    assert_has(&sandbox.run("analyze app.hprof").err, "--mapping");
    assert!(!sandbox.run(&format!("analyze {LEAKS}")).err.contains("--mapping"));
}

#[test]
fn a_frame_stands_for_all_that_was_inlined_and_its_locals_for_the_outermost() {
    let mapping = r#"shop.Uploads -> Leaks:
# {"id":"sourceFile","fileName":"Uploads.kt"}
    60:69:void shop.Pipe.write():10:19 -> upload
    60:69:void send():42 -> upload
    60:69:void bridge():0 -> upload
      # {"id":"com.android.tools.r8.synthesized"}
"#;
    let expected = json!([["shop.Pipe.write", "line:13", 0], ["shop.Uploads.send", "Uploads.kt:42", 1]]);
    assert_eq!(frames_of_upload(mapping), expected);
}

#[test]
fn a_frame_that_could_be_either_of_two_methods_is_neither() {
    let mapping = "shop.Uploads -> Leaks:\n    60:69:void send() -> upload\n    60:69:void resend(int) -> upload\n";
    assert_eq!(frames_of_upload(mapping), json!([["shop.Uploads.upload", "", 1]]));
}
