//! `redact` on the fixtures. `tests/secrets/` looks for planted secrets in dumps of real programs.

use serde_json::Value;

use crate::support::{LEAKS, NODE_SHOP, SHOP, Sandbox, assert_has, list};

#[test]
fn a_copy_has_the_same_report() {
    let sandbox = Sandbox::new();
    for (dump, copy, flags) in [
        (SHOP, "copy.gz", ""),
        (LEAKS, "copy.zst", ""),
        (NODE_SHOP, "copy.xz", ""),
        ("service.heapsnapshot.xz", "copy.bz2", ""),
        ("page.heapsnapshot.xz", "copy", "--source-map maps"),
    ] {
        sandbox.text(&format!("redact {dump} -o {copy}"));
        let [before, after] =
            [dump, copy].map(|file| sandbox.json(&format!("analyze {file} --threads --leaks {flags}")));
        assert!(!list(&before["suspects"]).is_empty());
        // A copy has other folders in its paths, and shared characters and boxes have other holders there.
        for (rows, keys) in [
            ("suspects", &["verdict", "headline", "evidence", "signature"][..]),
            ("threads", &["name", "state"]),
            ("leaks", &["shape", "objects"]),
        ] {
            let columns = |report: &Value| {
                let rows = report[rows].as_array().into_iter().flatten();
                // Whether some keys are distinct depends on their values.
                let cell = |row: &Value, key: &str| row[key].to_string().replace("distinct ", "");
                Vec::from_iter(rows.flat_map(|row| keys.iter().map(move |key| cell(row, key))))
            };
            assert_eq!(columns(&before), columns(&after), "{dump}: {rows}");
        }
        assert_eq!((&before["totals"], &before["warnings"]), (&after["totals"], &after["warnings"]), "{dump}");
    }
    assert_eq!(std::fs::read(sandbox.path("copy.gz")).unwrap()[..2], [0x1f, 0x8b]);
}

#[test]
fn duplicates_and_lengths_survive_but_two_copies_share_no_hash() {
    let sandbox = Sandbox::new();
    let strings = |dump: &str, columns: &str| {
        let sql = format!("SELECT {columns} FROM instances('java.lang.String') WHERE size(id) > 31");
        sandbox.json(&format!("query {dump} \"{sql}\""))["rows"].clone()
    };
    for copy in ["one", "two"] {
        sandbox.text(&format!("redact {SHOP} -o {copy}"));
    }
    let figures = "count(*), count(DISTINCT text(id)), sum(size(id))";
    assert_eq!(strings(SHOP, figures), strings("one", figures));
    let [original, one, two] = [SHOP, "one", "two"].map(|dump| strings(dump, "text(id)"));
    assert!(list(&one).len() > 100);
    assert!(list(&one).iter().all(|text| !list(&original).contains(text) && !list(&two).contains(text)));
}

#[test]
fn the_copy_of_a_partial_dump_is_partial() {
    let sandbox = Sandbox::new();
    for (fixture, name) in [(SHOP, "cut.hprof"), (NODE_SHOP, "cut.heapsnapshot")] {
        let whole = sandbox.unpacked(fixture);
        sandbox.write(name, &whole[..whole.len() - 5000]);
    }
    sandbox.text("redact cut.hprof -o copy");
    let [before, after] = ["cut.hprof", "copy"].map(|dump| sandbox.json(&format!("analyze {dump}")));
    assert_eq!((&after["source"]["partial"], &after["totals"]), (&true.into(), &before["totals"]));
    sandbox.refuses("redact cut.heapsnapshot -o other", "cut short");
    assert!(!sandbox.path("other").exists());
}

#[test]
fn it_goes_through_pipes_and_never_over_its_input() {
    let sandbox = Sandbox::new();
    let run = sandbox.shell(&format!("heapdom redact - -o - <{SHOP} | heapdom analyze -"));
    assert_has(&run.out, "Shop.pages");
    assert_has(&run.err, "thread names");
    sandbox.refuses(&format!("redact {SHOP} -o ./{SHOP}"), "is an input");
    sandbox.refuses(&format!("redact {SHOP} -o copy.zip"), ".gz");
}
