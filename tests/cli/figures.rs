//! A limit can fail, and a figure is right or unknown.

use heapdom_parsers::builders::Datum::{self, Int, Long, Object};
use heapdom_parsers::builders::Snapshot;
use serde_json::{Value, json};

use crate::program::Program;
use crate::support::{LEAKS, NODE_SHOP, SHOP, Sandbox, assert_has, count};

fn sandbox_with(dump: Vec<u8>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("dump", dump);
    sandbox
}

fn status_of_limit(sandbox: &Sandbox, limit: &str) -> i32 {
    sandbox.write("heapdom.toml", format!("[[limit]]\n{limit}"));
    sandbox.run("check dump").status
}

fn first_row(sandbox: &Sandbox, dump: &str, sql: &str) -> Value {
    sandbox.json(&format!("query {dump} \"{sql}\""))["rows"][0].clone()
}

#[test]
fn a_limit_on_a_class_counts_its_subclasses() {
    let mut program = Program::new();
    let base = program.class("com/shop/Session", &[], &[]);
    let class = program.dump.class("com/shop/WebSession", base, &[], &[]);
    let sessions = [(); 3].map(|()| program.dump.instance(class, &[]));
    let list = program.list(&sessions);
    program.keep("com/shop/App", "sessions", list);
    let sandbox = sandbox_with(program.dump.finish());
    let statuses =
        [2, 3].map(|most| status_of_limit(&sandbox, &format!("type = 'com.shop.Session'\nmax_objects = {most}")));
    assert_eq!(statuses, [1, 0]);
}

#[test]
fn a_limit_that_cannot_fail_is_refused() {
    let sandbox = sandbox_with(Sandbox::new().unpacked(SHOP));
    for limit in ["type = 'java.util.Map'\nmax_objects = 0", "max_leaks = 0\naccept = ['*']", "max_leaks = 1000"] {
        assert_eq!(status_of_limit(&sandbox, limit), 2, "{limit}");
    }
}

#[test]
fn the_buffers_of_a_script_are_native_memory() {
    let mut heap = Snapshot::default();
    let buffer = heap.property(Snapshot::ROOT, "upload", "ArrayBuffer", 64);
    let data = heap.node("native", "system / JSArrayBufferData", 5_000_000);
    heap.edge(buffer, "internal", "backing_store", data);
    let sandbox = sandbox_with(heap.finish());
    assert_eq!(["4 MB", "6 MB"].map(|most| status_of_limit(&sandbox, &format!("max_native = '{most}'"))), [1, 0]);
}

#[test]
fn a_segment_and_its_slices_count_once() {
    let mut program = Program::new();
    let session = program.class("java/Session", &[("resourceList", Datum::NULL), ("state", Int(0))], &[]);
    let fields = [("scope", Datum::NULL), ("min", Long(0)), ("length", Long(0))];
    let segment = program.class("jdk/internal/foreign/NativeMemorySegmentImpl", &fields, &[]);
    let resources = program.list(&[]);
    let [open, closed] = [0, -1].map(|state| program.dump.instance(session, &[Object(resources), Int(state)]));
    let segments = [(open, 1 << 30, 5_000_000), (open, (1 << 30) + 100, 3_000_000), (closed, 1 << 31, 7_000_000)]
        .map(|(scope, start, length)| program.dump.instance(segment, &[Object(scope), Long(start), Long(length)]));
    let list = program.list(&segments);
    program.keep("com/shop/App", "segments", list);
    let sandbox = sandbox_with(program.dump.finish());
    let statuses = [4_999_999, 5_000_000].map(|most| status_of_limit(&sandbox, &format!("max_native = '{most} B'")));
    assert_eq!(statuses, [1, 0]);
}

#[test]
fn cutting_a_weak_key_frees_its_value_unless_that_holds_the_key() {
    for (holds_its_key, freed_values) in [(false, 1), (true, 0)] {
        let mut program = Program::new();
        let [key, value] =
            ["Key", "Value"].map(|name| program.class(&format!("com/shop/{name}"), &[("to", Datum::NULL)], &[]));
        let key = program.dump.instance(key, &[Datum::NULL]);
        let value = program.dump.instance(value, &[Object(if holds_its_key { key } else { 0 })]);
        let weak_reference = program.weak_reference();
        let entry = program.dump.class("java/util/WeakHashMap$Entry", weak_reference, &[("value", Datum::NULL)], &[]);
        let entry = program.dump.instance(entry, &[Object(value), Object(key)]);
        program.keep("com/shop/Notes", "entry", entry);
        program.keep("com/shop/App", "key", key);
        let answer = sandbox_with(program.dump.finish()).json("cut dump App.key");
        assert_eq!(count(&answer["freed"]["types"], "com.shop.Value"), freed_values, "{answer}");
    }
}

#[test]
fn a_size_is_the_librarys_own_or_unknown() {
    let mut program = Program::new();
    let item = program.string("item");
    let array = program.array(&[item, item, 0, 0]);
    let inner = program.list(&[item, item]);
    let mut with = |class: &str, field: &str, target: u64, count: &str, size: i32| {
        let class = program.class(class, &[(field, Datum::NULL), (count, Int(0))], &[]);
        program.dump.instance(class, &[Object(target), Int(size)])
    };
    let collections = [
        with("com/google/common/collect/RegularImmutableList", "array", array, "size", 2),
        with("androidx/collection/SimpleArrayMap", "array", array, "size", 1),
        with("com/google/common/collect/AbstractMapBasedMultimap", "map", inner, "totalSize", 7),
    ];
    let linked = program.class("java/util/LinkedList", &[("first", Datum::NULL), ("size", Int(0))], &[]);
    let view = program.dump.class("java/util/LinkedList$Reversed", linked, &[("list", Datum::NULL)], &[]);
    let view = program.dump.instance(view, &[Object(inner), Datum::NULL, Int(0)]);
    let group = program.class(
        "io/netty/channel/group/DefaultChannelGroup",
        &[("nonServerChannels", Datum::NULL), ("serverChannels", Datum::NULL)],
        &[],
    );
    let groups =
        [program.list(&[]), inner].map(|servers| program.dump.instance(group, &[Object(inner), Object(servers)]));
    let all = program.list(&[&collections[..], &[view], &groups].concat());
    program.keep("com/shop/App", "all", all);
    let sql = "SELECT group_concat(ifnull(size(value_id), '?')) FROM entries('App.all')";
    assert_eq!(first_row(&sandbox_with(program.dump.finish()), "dump", sql), json!(["2,1,7,?,2,?"]));
}

#[test]
fn no_cell_of_tsv_starts_a_quotation() {
    let table = Sandbox::new().text(&format!("query {SHOP} \"SELECT char(34) || 'a' AS x, 1 AS y\" --format tsv"));
    assert_eq!(table, "x\ty\n\\\"a\t1\n");
}

#[test]
fn sql_has_mathematics_states_and_libraries() {
    let sandbox = Sandbox::new();
    assert_eq!(first_row(&sandbox, SHOP, "SELECT log2(1024), floor(2.5)"), json!([10.0, 2.0]));
    assert_eq!(first_row(&sandbox, LEAKS, "SELECT state FROM threads WHERE name = 'Finalizer'"), json!(["waiting"]));
    assert_eq!(
        first_row(&sandbox, NODE_SHOP, "SELECT library FROM types WHERE name = 'Session'"),
        json!(["your code"])
    );
}

#[test]
fn dumps_in_the_wrong_order_and_a_pattern_that_fits_nothing_get_warnings() {
    let sandbox = Sandbox::new();
    for [older, newer] in [["growing-1.hprof.xz", "growing-3.hprof.xz"], [NODE_SHOP, "shop-3.heapsnapshot.xz"]] {
        assert_has(&sandbox.run(&format!("diff {newer} {older}")).err, "give the oldest first");
        assert!(!sandbox.run(&format!("diff {older} {newer}")).err.contains("oldest"));
    }
    // The second answer could come from the stored first screen.
    for _ in 0..2 {
        assert_has(&sandbox.run(&format!("analyze {SHOP} --own com.absent")).err, "fits no code");
    }
    assert_eq!(sandbox.run(&format!("analyze {SHOP} --own Shop")).err, "");
}

#[test]
fn an_adder_reads_as_the_sum_of_its_cells() {
    let mut program = Program::new();
    let cell = program.class("java/util/concurrent/atomic/Striped64$Cell", &[("value", Long(0))], &[]);
    let cell = program.dump.instance(cell, &[Long(2)]);
    let cells = program.array(&[0, cell]);
    let adder =
        program.class("java/util/concurrent/atomic/LongAdder", &[("base", Long(0)), ("cells", Datum::NULL)], &[]);
    let adder = program.dump.instance(adder, &[Long(40), Object(cells)]);
    program.keep("com/shop/App", "requests", adder);
    let sandbox = sandbox_with(program.dump.finish());
    assert_eq!(first_row(&sandbox, "dump", "SELECT text('App.requests')"), json!(["42"]));
}

#[test]
fn an_annotation_names_its_file_from_the_workspace() {
    let sandbox = Sandbox::new();
    sandbox.shell("mkdir service");
    sandbox.write("service/heapdom.toml", "[[limit]]\nmax_retained = 1");
    let line = format!("export GITHUB_WORKSPACE=$PWD; cd service; heapdom check ../{SHOP} --format github");
    assert_has(&sandbox.shell(&line).out, "file=service/heapdom.toml");
}

#[test]
fn the_server_answers_a_malformed_request_under_its_id() {
    let sandbox = Sandbox::new();
    let client =
        json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "a", "version": "1"}});
    let requests = [
        json!({"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": client}),
        json!({"jsonrpc": "2.0", "method": "notifications/initialized"}),
        json!({"jsonrpc": "2.0", "id": 2, "method": "tools/call", "params": {"name": "list_dumps", "arguments": []}}),
    ];
    sandbox.write("requests", requests.map(|request| format!("{request}\n")).concat());
    let wait = r#"for _ in $(seq 300); do grep -q '"id":2' replies && break; sleep 0.1; done"#;
    sandbox.shell(&format!("touch replies; {{ cat requests; {wait}; }} | heapdom mcp . >replies"));
    assert_has(&sandbox.read("replies"), r#""id":2"#);
}
