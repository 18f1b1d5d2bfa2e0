//! Values are read as the program itself would read them, or not at all.

use heapdom_parsers::builders::{Datum, Hprof};
use serde_json::Value;

use crate::support::{ANSWERS, NODE_SHOP, NODE_VALUES, Sandbox, VALUES, assert_has, list, number};
use crate::terminal::Session;

/// A collection's entries as Java's `toString()` gives them.
fn entries_of(sandbox: &Sandbox, collection: &Value) -> Vec<String> {
    let found = sandbox.json(&format!("inspect {VALUES} {}", collection["object"]["id"]));
    assert_eq!(number(&found["length"]), list(&found["entries"]).len() as u64, "{}", found["object"]);
    let entry = |entry: &Value| {
        let [key, value] = ["name", "value"].map(|part| entry[part].as_str().unwrap().trim_matches(['[', ']', '"']));
        if key.parse::<u32>().is_ok() { value.to_owned() } else { format!("{key}={value}") }
    };
    list(&found["entries"]).iter().map(entry).collect()
}

#[test]
fn collections_list_what_their_own_iterators_do() {
    let sandbox = Sandbox::with_unpacked(VALUES);
    let accounts = sandbox.json(&format!("inspect {VALUES} Values.accounts"));
    let accounts: Vec<&str> = accounts["text"].as_str().unwrap().lines().collect();
    let collections = sandbox.json(&format!("inspect {VALUES} Values.collections"));
    let (ordered, unordered) = list(&collections["entries"]).split_at(accounts.len());
    for (collection, account) in ordered.iter().zip(accounts) {
        let listed = entries_of(&sandbox, collection).join(", ");
        assert_eq!(listed, account[1..account.len() - 1], "{}", collection["object"]["type"]);
    }
    let fruit = "apple=APPLE lime=LIME pear=PEAR plum=PLUM";
    let sorted = unordered.iter().map(|collection| {
        let mut entries = entries_of(&sandbox, collection);
        entries.sort();
        entries.join(" ")
    });
    assert_eq!(sorted.collect::<Vec<_>>(), ["a=A b=B c=C", fruit, fruit]);
}

#[test]
fn a_map_pairs_its_entries_although_small_integers_have_no_edge() {
    let found = Sandbox::new().json(&format!("inspect {NODE_VALUES} globalThis.app.mixed"));
    let pairs: Vec<_> = list(&found["entries"]).iter().map(|it| format!("{} {}", it["name"], it["value"])).collect();
    assert_eq!(pairs.join(" ").replace(['"', '\\'], ""), "[a] A [(not recorded)] B [c] (not recorded) [d] D");
}

#[test]
fn where_compares_numbers_of_any_size_and_refuses_what_it_cannot_compare() {
    let sandbox = Sandbox::with_unpacked(VALUES);
    let found = |test: &str| number(&sandbox.json(&format!("find {VALUES} Price --where '{test}'"))["objects"]);
    let tests = ["amount>100", "amount=99.50", "serial>1000000000000000000000000000007", "views<=2", "size=SMALL"];
    assert_eq!(tests.map(found), [4, 1, 2, 3, 4]);
    assert_eq!(found("note!=null"), 10);
    sandbox.refuses(&format!("find {VALUES} Price --where note=7"), "compares only with null or an id");
    sandbox.refuses(&format!("find {VALUES} Price --where 'size>1'"), "not a number");
    let builders = |text| number(&sandbox.json(&format!("find {VALUES} StringBuilder --text '{text}'"))["objects"]);
    assert_eq!(["a needle", "needle and"].map(builders), [1, 0]);
}

#[test]
fn a_snapshot_has_booleans_and_null_and_says_how_to_get_numbers() {
    let sandbox = Sandbox::new();
    let found = |tests: &str| number(&sandbox.json(&format!("find {NODE_VALUES} Task {tests}"))["objects"]);
    assert_eq!([found("--where done=true"), found("--where done=true --where owner=null")], [3, 2]);
    sandbox.refuses(&format!("find {NODE_VALUES} Task --where 'number>4'"), "exposeNumericValues");
}

#[test]
fn a_string_that_is_cut_short_says_so() {
    let sandbox = Sandbox::with_unpacked(VALUES);
    let long = sandbox.json(&format!("find {VALUES} java.lang.String --text xxend"))["matches"][0].clone();
    assert!(long["value"].as_str().unwrap().ends_with("\"..."));
    assert_eq!(sandbox.json(&format!("inspect {VALUES} {}", long["id"]))["text_truncated"], true);
    assert_eq!(sandbox.json(&format!("inspect {VALUES} Values.accounts"))["text_truncated"], false);
    let export = sandbox.text(&format!("export {VALUES} --show-values --format jsonl"));
    assert_has(
        export.lines().find(|line| line.contains(&format!("\"id\":{}", long["id"]))).unwrap(),
        "\"truncated\":true",
    );

    let rope = sandbox.json(&format!("inspect {NODE_VALUES} globalThis.app.log"));
    assert!(rope["text"].as_str().unwrap().starts_with("start of the log and line 0 and line 1 and"));
    assert_eq!(rope["text_truncated"], true);
}

#[test]
fn an_ambiguous_name_lists_the_choices() {
    Sandbox::new().refuses(&format!("why {VALUES} Buffer"), "Values$Buffer, java.nio.Buffer");
}

#[test]
fn a_properties_with_entries_is_no_empty_collection() {
    let waste = &Sandbox::new().json(&format!("analyze {VALUES} --waste"))["waste"];
    assert!(list(waste).iter().all(|row| row["kind"] != "empty_collections"), "{waste}");
}

#[test]
fn the_keys_of_any_dictionary_are_secret_but_fields_are_not() {
    let sandbox = Sandbox::new();
    for command in ["analyze --all --json", "export --references", "export --format folded"] {
        assert!(!sandbox.text(&format!("{command} {NODE_VALUES}")).contains("plantedsecret"), "{command}");
    }
    let references = sandbox.text(&format!("export {NODE_VALUES} --references --show-values"));
    assert_has(&references, "plantedsecret");
    assert_has(&sandbox.text(&format!("export {NODE_VALUES} --references")), "streams");
}

#[test]
fn virtual_threads_beyond_a_thousand_are_only_counted() {
    let report = Sandbox::new().json(&format!("analyze {VALUES} --threads"));
    let listed = list(&report["threads"]).iter().filter(|thread| thread["virtual"] == true).count();
    assert_eq!((listed, number(&report["unlisted_threads"]["objects"])), (1000, 100));
}

#[test]
fn blanked_strings_are_no_duplicates() {
    let sandbox = Sandbox::new();
    let mut dump = Hprof::new(8);
    let string = dump.class("java/lang/String", dump.object, &[("value", Datum::NULL)], &[]);
    for _ in 0..500 {
        let value = dump.chars(&"\0".repeat(500));
        let text = dump.instance(string, &[Datum::Object(value)]);
        dump.root(text);
    }
    sandbox.write("dump", dump.finish());
    assert!(list(&sandbox.json("analyze dump --waste")["waste"]).is_empty());
}

#[test]
fn values_read_as_the_program_would_print_them() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let found = sandbox.json(&format!("query {ANSWERS} \"SELECT text(value_id) FROM entries('Answers.readings')\""));
    let (pairs, _) = list(&found["rows"]).as_chunks();
    assert_eq!(pairs.len(), 34);
    for [read, wanted] in pairs {
        assert_eq!(read, wanted);
    }
    let found =
        |test: &str| number(&sandbox.json(&format!("find {ANSWERS} OffsetDateTime --where '{test}'"))["objects"]);
    assert_eq!(["dateTime.date=1969-07-20", "dateTime.date=1969-07-21"].map(found), [1, 0]);
}

#[test]
fn a_rule_gives_a_value_that_is_as_secret_as_any_other() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    sandbox.write(
        "own.toml",
        "name = 'own'\n[[value]]\nclass = '*$Session'\ntext = '{user} is {state}[ with {order.number}]'",
    );
    let value =
        |at| sandbox.json(&format!("inspect {ANSWERS} Answers.sessions[{at}] --knowledge own.toml"))["value"].clone();
    assert_eq!([7, 60].map(value), ["user-7 is IDLE with 6", "user-60 is ACTIVE"]);
    let export =
        |flags| sandbox.text(&format!("export {ANSWERS} --knowledge own.toml {flags}")).contains("user-7 is IDLE");
    assert_eq!(["", "--show-values"].map(export), [false, true]);
    sandbox.write("own.toml", "name = 'own'\n[[value]]\nclass = 'Session'\ntext = '{user'");
    sandbox
        .refuses(&format!("inspect {ANSWERS} Answers --knowledge own.toml"), "own.toml:4: `{user` is not a template");
}

#[test]
fn a_key_that_is_a_record_can_be_typed_back() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let key =
        sandbox.json(&format!("inspect {ANSWERS} Answers.notes"))["entries"][0]["name"].as_str().unwrap().to_owned();
    assert_eq!(key, r#"[(name="a[b", age=1)]"#);
    assert_eq!(sandbox.json(&format!("inspect {ANSWERS} 'Answers.notes{key}'"))["text"], "kept");
}

#[test]
fn fields_come_in_the_order_of_their_declaration_however_the_dump_lists_them() {
    let sandbox = Sandbox::new();
    for declared in [["key", "value", "next"], ["next", "value", "key"]] {
        let mut dump = Hprof::new(8);
        let class = dump.class("java/util/HashMap$Node", dump.object, &declared.map(|name| (name, Datum::NULL)), &[]);
        let node = dump.instance(class, &[Datum::NULL; 3]);
        dump.root(node);
        sandbox.write("dump", dump.finish());
        let found = sandbox.json(&format!("inspect dump {node:#x} --no-cache"));
        assert_eq!([0, 1, 2].map(|at| found["fields"][at]["name"].clone()), ["key", "value", "next"]);
    }
}

#[test]
fn raw_writes_all_of_a_string_or_an_array() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let raw = |name: &str| sandbox.command(&format!("inspect {ANSWERS} Answers.{name} --raw")).output().unwrap().stdout;
    assert!(raw("essay") == "word ".repeat(50_000).as_bytes());
    assert_eq!([raw("letters"), raw("numbers")], ["né 堆\x1b[2J\n".as_bytes(), b"3\n-1\n4\n"]);
    sandbox.text(&format!("inspect {ANSWERS} Answers.image --raw -o image.png"));
    assert!(std::fs::read(sandbox.path("image.png")).unwrap().into_iter().eq((0..300_000).map(|at| at as u8)));
    sandbox.refuses(&format!("inspect {ANSWERS} Answers.sessions --raw"), "no text, bytes or numbers");

    let mut session = Session::start(&sandbox, &["inspect", ANSWERS, "Answers.letters", "--raw"]);
    session.expect("né 堆\\u{1b}[2J");
    assert!(session.ends());
}

#[test]
fn find_shows_chosen_fields() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let found =
        sandbox.json(&format!("find {ANSWERS} Session --where user=user-7 --columns state,order.customer,order.note"));
    assert_eq!(found["matches"][0]["fields"], serde_json::json!(["IDLE", "(name=\"name-6\", age=6)", "null"]));
    sandbox.refuses(&format!("find {ANSWERS} Session --columns order.customer.nmae"), "order.customer.name");
}

#[test]
fn properties_say_how_the_process_was_started() {
    let sandbox = Sandbox::new();
    let found = sandbox.json(&format!("properties {ANSWERS} USER."));
    assert_eq!(
        [&found["command"], &found["arguments"][0], &found["properties"]["user.name"]],
        ["Answers answers.hprof", "-Xmx64m", "user"]
    );
    assert!(found["properties"].get("java.version").is_none());
    sandbox.refuses(&format!("properties {ANSWERS} user.nmae"), "user.name");
    assert_has(&sandbox.text(&format!("properties {VALUES}")), "only once something has asked for them");
    let of_node = sandbox.json(&format!("properties {NODE_SHOP}"));
    assert_has(of_node["command"].as_str().unwrap(), "shop.js shop.heapsnapshot");
    assert_eq!(of_node["properties"]["platform"], "linux");
}

#[test]
fn an_old_android_map_has_its_entries() {
    let sandbox = Sandbox::new();
    let mut dump = Hprof::new(4);
    let fields = |names: &[&'static str]| Vec::from_iter(names.iter().map(|&name| (name, Datum::NULL)));
    let entry = dump.class("java/util/LinkedHashMap$LinkedEntry", dump.object, &fields(&["nxt", "key", "value"]), &[]);
    let map = dump.class("java/util/LinkedHashMap", dump.object, &fields(&["header"]), &[]);
    let text = Datum::Object(dump.chars("kept"));
    let first = dump.instance(entry, &[Datum::NULL, text, text]);
    let header = dump.instance(entry, &[Datum::Object(first), Datum::NULL, Datum::NULL]);
    let map = dump.instance(map, &[Datum::Object(header)]);
    dump.root(map);
    sandbox.write("dump", dump.finish());
    assert_eq!(sandbox.json(&format!("inspect dump {map:#x}"))["entries"][0]["value"], "\"kept\"");
}
