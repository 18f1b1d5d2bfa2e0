//! What a result may replace, and who may read it.

use std::os::unix::fs::PermissionsExt;

use crate::support::{NODE_SHOP, SHOP, Sandbox, assert_has};

#[test]
fn no_result_replaces_a_dump_without_the_flag() {
    let sandbox = Sandbox::new();
    let commands = [
        format!("analyze {SHOP} --json -o old"),
        format!("export {SHOP} -o old"),
        format!("query {SHOP} 'SELECT 1' -o old"),
        format!("inspect {SHOP} 'Shop.favourite.name' --raw -o old"),
        format!("diff {SHOP} {SHOP} -o old"),
        format!("check {SHOP} --save-baseline old"),
        format!("redact {SHOP} -o old"),
        "cache list -o old".to_owned(),
    ];
    let packed = std::fs::read(sandbox.path("leaks.hprof.xz")).unwrap();
    for dump in [packed, sandbox.unpacked(SHOP), sandbox.unpacked(NODE_SHOP)] {
        for command in &commands {
            sandbox.write("old", &dump);
            sandbox.refuses(command, "add --overwrite");
            assert!(std::fs::read(sandbox.path("old")).unwrap() == dump, "{command}");
        }
    }
    for command in &commands {
        sandbox.write("old", b"JAVA PROFILE 1.0.2\0");
        sandbox.text(&format!("{command} --overwrite"));
        assert_ne!(std::fs::read(sandbox.path("old")).unwrap(), b"JAVA PROFILE 1.0.2\0", "{command}");
    }
}

#[test]
fn a_dump_is_known_behind_a_link_in_a_folder_and_by_its_name() {
    let sandbox = Sandbox::new();
    sandbox.shell(&format!("ln -s {NODE_SHOP} link; mkdir tables; cp {NODE_SHOP} tables/types.parquet"));
    sandbox.write("damaged.hprof", "JAVA");
    sandbox.refuses(&format!("analyze {SHOP} -o link"), "is a heap dump");
    sandbox.refuses(&format!("analyze {SHOP} -o damaged.hprof"), "is a heap dump");
    sandbox.refuses(&format!("export {SHOP} --format parquet -o tables"), "is a heap dump");
}

#[test]
fn no_result_replaces_an_input() {
    let sandbox = Sandbox::new();
    for (flag, content) in
        [("--knowledge", "name = 'Shop'"), ("--mapping", "shop.Cart -> a:"), ("--from", "Shop.pages")]
    {
        sandbox.write("input", content);
        sandbox.refuses(&format!("cut {SHOP} Shop.pages {flag} input -o input"), "is an input");
        assert_eq!(sandbox.read("input"), content);
    }
    sandbox.write("input", "SELECT 1");
    assert_has(&sandbox.shell(&format!("heapdom query {SHOP} -o input <input")).err, "is an input");
}

#[test]
fn an_earlier_result_is_replaced_as_a_matter_of_course() {
    let sandbox = Sandbox::new();
    for command in [
        format!("analyze {NODE_SHOP} -o report.json"),
        format!("check {NODE_SHOP} --save-baseline baseline.json"),
        format!("export {NODE_SHOP} --show-values -o objects.jsonl"),
        format!("export {NODE_SHOP} -o heap.pb.gz"),
        format!("export {NODE_SHOP} --format parquet -o tables"),
    ] {
        assert_eq!([sandbox.run(&command).status, sandbox.run(&command).status], [0, 0], "{command}");
    }
}

#[test]
fn a_file_with_values_is_for_its_owner_alone() {
    let sandbox = Sandbox::new();
    let mode = |name: &str| sandbox.path(name).metadata().unwrap().permissions().mode() & 0o777;
    for (command, wanted) in [
        ("analyze DUMP", 0o644),
        ("export DUMP", 0o644),
        ("analyze DUMP --show-values", 0o600),
        ("export DUMP --show-values", 0o600),
        ("why DUMP Shop.favourite", 0o600),
        ("inspect DUMP Shop.favourite", 0o600),
        ("inspect DUMP Shop.favourite.name --raw", 0o600),
        ("find DUMP Order", 0o600),
        ("properties DUMP", 0o600),
        ("query DUMP 'SELECT 1'", 0o600),
    ] {
        sandbox.shell("echo earlier >result; chmod 644 result");
        sandbox.text(&format!("{} -o result", command.replace("DUMP", SHOP)));
        assert_eq!(mode("result"), wanted, "{command}");
    }
    sandbox.text(&format!("export {SHOP} --show-values --format parquet -o tables"));
    assert_eq!(mode("tables/objects.parquet"), 0o600);
}
