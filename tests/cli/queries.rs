//! `query`: the manual's fifteen questions, the tables against the other commands, mistakes, and the prompt.

use serde_json::{Value, json};

use crate::support::{ANSWERS, NODE_SHOP, NODE_VALUES, SHOP, Sandbox, assert_has, list, number, repository};
use crate::terminal::Session;

fn command(dump: &str, sql: &str) -> String {
    format!("query {dump} {}", shlex::try_quote(sql).unwrap())
}

#[track_caller]
fn rows(sandbox: &Sandbox, dump: &str, sql: &str) -> Value {
    sandbox.json(&command(dump, sql))["rows"].clone()
}

/// For each question: a query of its result, and what `fixtures/programs/Answers.java` makes of that.
fn known_answers() -> [(&'static str, Value); 15] {
    [
        ("count(*), min(text), max(text) FROM it", json!([[10, "user-50", "user-59"]])),
        ("key, value FROM it", json!([["db.password", "plantedsecret"]])),
        ("* FROM it LIMIT 1", json!([[100_000, 3, 300_000]])),
        (
            "name, is_stale FROM it WHERE value = 'Answers$Context' ORDER BY name",
            json!([["worker-1", 0], ["worker-2", 0]]),
        ),
        ("type FROM it", json!([["Answers$Screen"]])),
        (
            "name, retained / 100000, method FROM it WHERE name LIKE 'worker-1'",
            json!([["worker-1", 5, "jdk.internal.misc.Unsafe.park"]]),
        ),
        // The JDK has a few of its own.
        ("lists / 100, bytes / lists FROM it", json!([[50, 24]])),
        ("type, entries FROM it", json!([["java.util.HashMap", 20_000]])),
        (
            "group_concat(type || ' ' || length) FROM it",
            json!([["byte[] 500000,byte[] 500000,byte[] 300000,java.lang.String 250000,byte[] 250000"]]),
        ),
        ("entries, maps / 100 FROM it LIMIT 1", json!([[3, 20]])),
        ("copies, bytes FROM it WHERE text = 'https://shop.test/images/1.png'", json!([[20, 20 * (24 + 48)]])),
        ("* FROM it", json!([["SELECT * FROM orders", 3], ["SELECT * FROM carts", 1]])),
        // A session takes 24 bytes and its name 48. No two sessions with one order have one state.
        ("* FROM it", json!([["ACTIVE", 21, 21 * 72], ["EXPIRED", 20, 20 * 72], ["IDLE", 20, 20 * 72]])),
        ("* FROM it LIMIT 1", json!([["Answers$PluginLoader", 4, 4]])),
        ("* FROM it", json!([["retries", 7], ["user.name", "user"], ["Answers$Thumbnail", 700]])),
    ]
}

#[test]
fn the_questions_in_the_manual_have_their_known_answers() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let manual = std::fs::read_to_string(repository("docs/queries.md")).unwrap();
    let queries: Vec<&str> = manual.split("```sql\n").skip(1).map(|rest| rest.split_once("```").unwrap().0).collect();
    assert_eq!(queries.len(), 15);
    for (query, (of_result, answer)) in queries.into_iter().zip(known_answers()) {
        assert_eq!(sandbox.run(&command(ANSWERS, query)).err, "", "{query}");
        assert_eq!(
            rows(&sandbox, ANSWERS, &format!("WITH it AS MATERIALIZED ({query}) SELECT {of_result}")),
            answer,
            "{query}"
        );
    }
}

#[test]
fn the_manual_has_every_table_and_function() {
    let manual = std::fs::read_to_string(repository("docs/queries.md")).unwrap();
    for usage in heapdom_analysis::questions::query::manual().lines().filter_map(|line| line.strip_prefix("  ")) {
        let (usage, rest) = usage.split_once("  ").unwrap();
        let name = usage.split('(').next().unwrap();
        assert_has(&manual, &format!("`{}", if name.is_empty() { rest.trim().trim_matches(['(', ')']) } else { name }));
    }
}

#[test]
fn objects_and_refs_are_the_rows_of_export() {
    for dump in [SHOP, NODE_SHOP] {
        let sandbox = Sandbox::with_unpacked(dump);
        let id = |column| format!("ltrim({column}, '@') AS {column}");
        let objects = format!("SELECT {}, type, shallow, retained, {} FROM objects", id("id"), id("dominator"));
        let refs =
            format!("SELECT {}, {}, name, iif(weak, 'true', 'false') AS weak FROM refs", id("source"), id("target"));
        for (sql, flags) in [(objects, ""), (refs, "--references --show-values")] {
            let by_query = sandbox.text(&format!("{} --format tsv", command(dump, &sql)));
            assert!(by_query == sandbox.text(&format!("export {dump} {flags}")), "{dump}: {sql}");
        }
    }
}

/// A `+` before a column keeps a test from the table, so that SQLite scans and compares for itself.
#[test]
fn a_lookup_finds_what_a_scan_does() {
    for (dump, one) in [(SHOP, "Shop.favourite"), (NODE_SHOP, "globalThis.shop")] {
        let sandbox = Sandbox::with_unpacked(dump);
        for query in [
            "objects WHERE #id = $one",
            "objects WHERE #dominator = $one OR #id = $one",
            "objects WHERE #dominator = 'root'",
            "refs WHERE #source = $one OR #target = $one",
            "retained_by($one) a JOIN instances('*') b ON #b.id = a.id WHERE #a.id = $one",
            "referrers($one) a FULL JOIN refs b ON #b.source = a.id AND #b.target = $one WHERE b.target = $one",
        ] {
            let sql = format!("SELECT * FROM {query} ORDER BY 1, 2, 3").replace("$one", &format!("object('{one}')"));
            let [found, scanned] = ["", "+"].map(|mark| rows(&sandbox, dump, &sql.replace('#', mark)));
            assert!(!list(&found).is_empty() && found == scanned, "{dump}: {query}");
        }
        let id = rows(&sandbox, dump, &format!("SELECT object('{one}')"))[0][0].clone();
        let pasted = format!("SELECT id FROM objects WHERE +id = {}", id.as_str().unwrap().to_uppercase());
        assert_eq!(rows(&sandbox, dump, &pasted), json!([[id]]));
        assert_eq!(
            rows(&sandbox, dump, &format!("SELECT id FROM path('{one}') ORDER BY step DESC LIMIT 1")),
            json!([[id]])
        );
    }
}

#[test]
fn a_set_retains_what_cutting_every_reference_to_it_frees() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let sql = "SELECT retained_together(id), sum(retained), group_concat(id, ' ') FROM instances('Session')";
    let [together, sum, ids] = list(&rows(&sandbox, ANSWERS, sql)[0]).to_vec().try_into().unwrap();
    assert_eq!(together, sandbox.json(&format!("cut {ANSWERS} {}", ids.as_str().unwrap()))["freed"]["bytes"]);
    assert!(number(&together) > number(&sum) + 30 * 1000, "the shared orders count too");
    let nested = "SELECT retained_together(id) = retained('Answers.sessions'), retained_together(NULL) FROM retained_by('Answers.sessions')";
    assert_eq!(rows(&sandbox, ANSWERS, nested), json!([[1, 0]]));
}

#[test]
fn a_field_comes_by_value() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let paths = [
        "user",
        "state",
        "order.paid",
        "order.size",
        "order.customer.age",
        "order.receipt.length",
        "order.note",
        "order.note.any",
    ];
    let sql = format!("SELECT {}", paths.map(|path| format!("field('Answers.sessions[5]', '{path}')")).join(", "));
    assert_eq!(rows(&sandbox, ANSWERS, &sql), json!([["user-5", "EXPIRED", 1, "S", 4, 1000, null, null]]));
    assert_eq!(
        rows(&sandbox, ANSWERS, "SELECT key, value FROM entries('Answers.numbers')"),
        json!([[0, 3], [1, -1], [2, 4]])
    );
    let keyed = r#"SELECT field('Answers', 'sessions[12].user.length'), field('Answers', 'numbers[2]'), field('Answers', 'sessions[99].user'),
        field('java.lang.System', 'props["user.name"]')"#;
    assert_eq!(rows(&sandbox, ANSWERS, keyed), json!([[7, 4, null, "user"]]));
    let prices =
        "SELECT sum(field(id, 'amount')), sum(field(id, 'views')), min(field(id, 'serial')) FROM instances('Price')";
    assert_eq!(rows(&sandbox, "values.hprof.xz", prices), json!([[999.5, 45, format!("1{}", "0".repeat(30))]]));
    let tasks = "SELECT sum(field(id, 'done')), count(field(id, 'owner')) FROM instances('Task')";
    assert_eq!(rows(&sandbox, NODE_VALUES, tasks), json!([[3, 8]]));
}

#[test]
fn what_the_dump_lacks_is_said() {
    let sandbox = Sandbox::with_unpacked(NODE_VALUES);
    sandbox.refuses(&command(NODE_VALUES, "SELECT field(id, 'number') FROM instances('Task')"), "exposeNumericValues");
    let mixed = sandbox.json(&command(NODE_VALUES, "SELECT key, value FROM entries('globalThis.app.mixed')"));
    assert_eq!(mixed["rows"], json!([["a", "A"], [null, "B"], ["c", null], ["d", "D"]]));
    assert_has(&mixed["warnings"].to_string(), "does not record some keys or values");
    assert_has(&mixed["warnings"].to_string(), "may leave out numbers");
    assert_has(
        &sandbox.run(&command(SHOP, "SELECT * FROM instanceof('java.util.Map')")).err,
        "such as java.util.AbstractMap",
    );
    assert_has(&sandbox.text(&format!("find {SHOP} java.util.Map --subclasses")), "is an interface");
    assert_has(
        &sandbox.run(&command(SHOP, "SELECT * FROM refs WHERE source = 'Shop.orders'")).err,
        "object('Type.field')",
    );
    let long = "SELECT count(*) FROM instances('(string)') WHERE text(id) LIKE 'LINE%…'";
    assert_has(&sandbox.run(&command(NODE_VALUES, long)).err, "only a part of some strings");
}

#[test]
fn a_mistake_gets_the_nearest_names() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    for (sql, words) in [
        ("SELECT * FROM object", "the nearest are objects"),
        ("SELECT * FROM Session", "instances('Session')"),
        ("SELECT retaned FROM objects", "the nearest are retained"),
        ("SELECT s.user FROM instances('Session') s", "field(s.id, 'user')"),
        ("SELECT \"nmae\" FROM types", "no such column"),
        ("SELECT feild(id, 'a') FROM objects", "the nearest are field"),
        ("SELECT * FROM instances('Sesion')", "Answers$Session"),
        ("SELECT count(*) FROM instances('Session') WHERE field(id, 'order.custmer') = 1", "order.customer"),
        ("SELECT * FROM instances", "instances('TYPE')"),
        ("SELECT size(field(id, 'user')) FROM instances('Session')", "ref() gives its id"),
        ("SELECT 'a' REGEXP '('", "no regular expression"),
        ("SELECT FROM", "syntax error"),
        ("SELECT * FROM java.lang.String s", "not OQL"),
        ("SELECT toString(id) FROM objects", "text(id)"),
        ("SELECT retained_together(id) OVER () FROM objects", "window function"),
        ("SELECT 1; SELECT 2", "one query at a time"),
        (" ", "there is no query"),
    ] {
        sandbox.refuses(&command(ANSWERS, sql), words);
    }
}

#[test]
fn a_query_changes_no_file() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    for sql in [
        "ATTACH 'out' AS other",
        "VACUUM INTO 'out'",
        "CREATE TEMP TABLE t AS SELECT 1",
        "DELETE FROM objects",
        "PRAGMA query_only = 0",
        "UPDATE sqlite_master SET name = 1",
    ] {
        sandbox.refuses(&command(ANSWERS, sql), "can only read the heap");
    }
    assert_eq!(sandbox.run(&command(ANSWERS, "SELECT load_extension('out')")).status, 2);
    let late_failure = command(ANSWERS, "SELECT field(id, 'nothing') FROM instances('Session')");
    sandbox.refuses(&format!("{late_failure} --format csv -o out"), "has a field `nothing`");
    sandbox.refuses(&format!("{late_failure} --format csv"), "has a field `nothing`");
    assert!(!sandbox.path("out").exists());
}

#[test]
fn every_format_keeps_text_as_text() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let sql = command(ANSWERS, "SELECT '=1+' || char(27) || '<b>' AS \"a,b\", NULL AS n, 1.0 AS r, x'00ff' AS x");
    let written = |format: &str| sandbox.text(&format!("{sql} --format {format}"));
    assert_eq!(written("csv"), "\"a,b\",n,r,x\n'=1+\\u{1b}<b>,,1.0,00ff\n");
    assert_eq!(written("jsonl"), "{\"a,b\":\"=1+\\u001b<b>\",\"n\":null,\"r\":1.0,\"x\":\"00ff\"}\n");
    assert_has(&written("text"), "=1+\\u{1b}<b>  null  1.0  00ff\n1 row");
    assert_eq!(sandbox.text(&format!("query {ANSWERS} 'SELECT 1 a, 2 a' --format jsonl")), "{\"a\":1,\"a:2\":2}\n");
    assert_has(&written("html"), "&lt;b&gt;");

    let endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n";
    assert_has(&sandbox.shell(&format!("echo '{endless}' | heapdom query {ANSWERS}")).out, "100\nThe first 100 rows");
    assert_eq!(sandbox.shell(&format!("heapdom query {ANSWERS} '{endless}' --format tsv | head -2")).out, "i\n1\n");
}

#[test]
fn the_prompt_completes_remembers_and_outlives_ctrl_c() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let mut session = Session::start(&sandbox, &["query", ANSWERS]);
    session.expect("heapdom>");
    session.press("SELECT sum(field(id, 'order.custome\t.age')) + 1000000\r");
    session.press("FROM instances('Sessio\t');\r");
    session.expect("1001740");
    session.expect_prompt();
    session.press("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n;\r");
    session.expect("running");
    session.press("\x03");
    session.expect("the query was stopped");
    session.expect_prompt();
    session.press("SELECT 6 * 7000;\r");
    session.expect("42000");
    session.expect_prompt();
    session.press("\x04");
    assert!(session.ends());

    let mut session = Session::start(&sandbox, &["query", ANSWERS]);
    session.expect_prompt();
    session.press("\x1b[A\r");
    session.expect("42000");
    session.expect_prompt();
    session.press("exit\r");
    assert!(session.ends());
}
