//! What users have stored with a release, and the JSON that their scripts read. The files under `tests/stored` are
//! never edited: each release that changes a format adds a folder.

use serde_json::Value;

use crate::support::{NODE_VALUES, SHOP, Sandbox, count, list, repository};

fn desk_with_version(folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["heapdom.toml", "baseline.json", "report.json", "shop.cuts"] {
        std::fs::copy(repository(&format!("tests/stored/{folder}/{name}")), sandbox.path(name)).unwrap();
    }
    sandbox
}

#[test]
fn files_of_the_first_version_still_open() {
    let sandbox = desk_with_version("v1");
    let run = sandbox.run("check growing-2.hprof.xz --baseline baseline.json --json");
    let check: Value = serde_json::from_str(&run.out).unwrap();
    let passed: Vec<bool> = list(&check["results"]).iter().map(|result| result["passed"] == true).collect();
    assert_eq!(passed, [true, true, true, true, false, false, true]);
    assert_eq!(sandbox.json("diff baseline.json growing-2.hprof.xz")["holders"][0]["name"], "Growing$Service.history");
    assert_eq!(
        crate::support::row(&sandbox.json("diff report.json growing-2.hprof.xz")["types"], "name", "Growing$Entry")["growth"],
        500 * 24
    );
    assert_eq!(count(&sandbox.json(&format!("cut {SHOP} --from shop.cuts"))["freed"]["types"], "Shop$Session"), 900);
}

#[test]
fn a_baseline_with_counts_of_entries_still_gives_a_verdict() {
    let baseline = repository("tests/stored/v1-entries/baseline.json");
    let diff = Sandbox::new().json(&format!("diff '{}' growing-2.hprof.xz", baseline.display()));
    assert_eq!(diff["suspects"][0]["growth"]["entries"], serde_json::json!([500, 1000]));
}

#[test]
fn knowledge_of_the_first_version_still_applies() {
    let sandbox = Sandbox::new();
    let rules = repository("tests/stored/v1-additions/knowledge.toml");
    let with_rules = |command: &str| sandbox.json(&format!("{command} --knowledge '{}'", rules.display()));
    assert_eq!(with_rules("inspect answers.hprof.xz Answers.sessions[4]")["value"], "user-4");
    assert_eq!(
        count(&with_rules("cut answers.hprof.xz Answers.sessions[dead]")["freed"]["types"], "Answers$Session"),
        20
    );
}

#[test]
fn an_account_of_the_first_version_still_opens() {
    let sandbox = Sandbox::new();
    let account = std::fs::read_to_string(repository("tests/stored/v1-account/app.hprof.process.json")).unwrap();
    let dump_bytes = sandbox.path(SHOP).metadata().unwrap().len();
    sandbox.write(&format!("{SHOP}.process.json"), account.replace("3400644", &dump_bytes.to_string()));
    let process = &sandbox.json(&format!("analyze {SHOP}"))["process"];
    assert_eq!(process["resident_bytes"], 246747136);
    assert_eq!(
        (&process["container"]["kills"], &process["workers"][0]["name"]),
        (&1.into(), &"worker 1 (resize.js)".into())
    );
}

#[test]
fn stored_signatures_accept_the_same_leaks() {
    let sandbox = Sandbox::new();
    for entry in std::fs::read_dir(repository("tests/stored/v1-signatures")).unwrap() {
        let budget = entry.unwrap().path();
        let dump = format!("{}.xz", budget.file_stem().unwrap().display());
        sandbox.write("strict.toml", "[[limit]]\nmax_leaks = 0");
        // The streams that this budget accepts are open, and are no longer taken for a leak.
        let has_leaks = dump != NODE_VALUES;
        assert_eq!(sandbox.run(&format!("check {dump} --budget strict.toml")).status, i32::from(has_leaks), "{dump}");
        let run = sandbox.run(&format!("check {dump} --budget '{}'", budget.display()));
        assert_eq!(run.status, 0, "{dump}: {}", run.out);
    }
}

#[test]
fn files_of_a_later_version_are_refused_and_not_misread() {
    let sandbox = desk_with_version("v1");
    sandbox.write("baseline.json", sandbox.read("baseline.json").replace("\"schema\": 1", "\"schema\": 2"));
    sandbox.write("later.toml", "version = 2\n[[rule]]\n");
    sandbox.write("shop.cuts", sandbox.read("shop.cuts").replace("version 1", "version 2"));
    for arguments in [
        "diff baseline.json growing-2.hprof.xz",
        "check shop.hprof.gz --budget later.toml",
        "cut shop.hprof.gz --from shop.cuts",
    ] {
        sandbox.refuses(arguments, "upgrade");
    }
}

fn assert_valid(document: &Value, schema: Value, name: &str) {
    let mut compiler = boon::Compiler::new();
    let mut schemas = boon::Schemas::new();
    compiler.add_resource("urn:heapdom", schema).unwrap();
    let schema = compiler.compile("urn:heapdom", &mut schemas).unwrap();
    schemas.validate(document, schema).unwrap_or_else(|error| panic!("{name}: {error:#}"));
}

#[test]
fn every_document_keeps_to_its_schema_and_to_the_first_versions() {
    let sandbox = desk_with_version("v1");
    sandbox.text("check growing-1.hprof.xz --save-baseline saved.json");
    for (name, line) in [
        ("analyze", "heapdom analyze leaks.hprof.xz --all --json"),
        ("analyze", "heapdom analyze shop.heapsnapshot.gz --json"),
        ("why", "heapdom why shop.hprof.gz Shop.favourite --json"),
        ("why", "heapdom why shop.hprof.gz Session --json"),
        ("cut", "heapdom cut shop.hprof.gz Shop.sessions --json"),
        ("plan", "heapdom plan shop.hprof.gz Session --json"),
        ("inspect", "heapdom inspect shop.hprof.gz Shop.tokens --json"),
        ("find", "heapdom find shop.hprof.gz Order --json"),
        ("diff", "heapdom diff shop.heapsnapshot.gz shop-2.heapsnapshot.xz --json"),
        ("check", "heapdom check growing-2.hprof.xz --baseline baseline.json --json"),
        ("verify", "heapdom verify shop.hprof.gz --json"),
        ("types", "heapdom types shop.hprof.gz --retained-by Shop.pages --json"),
        ("properties", "heapdom properties answers.hprof.xz --json"),
        ("query", "heapdom query shop.hprof.gz 'SELECT *, 0.5, NULL FROM threads' --json"),
        ("redact", "heapdom redact shop.hprof.gz -o copy --json"),
        ("baseline", "cat saved.json"),
        ("cache", "heapdom cache list --json"),
        #[cfg(target_os = "linux")]
        ("processes", "heapdom capture --json"),
    ] {
        let document: Value = serde_json::from_str(&sandbox.shell(line).out).unwrap();
        assert_eq!(document["schema"], 1, "{name}");
        let stored =
            |folder| std::fs::read_to_string(repository(&format!("tests/stored/{folder}/schemas/{name}.json")));
        let first = stored("v1").or_else(|_| stored("v1-additions")).unwrap();
        for schema in [sandbox.text(&format!("schema {name}")), first] {
            assert_valid(&document, serde_json::from_str(&schema).unwrap(), name);
        }
    }
}
