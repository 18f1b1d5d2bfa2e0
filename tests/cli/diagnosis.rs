//! What the first screen says of built heaps, each with one shape.

use heapdom_parsers::builders::Datum::{Int, Long, Object};
use heapdom_parsers::builders::{Datum, Snapshot};

use crate::program::Program;
use crate::sketch;
use crate::support::{LEAKS, SHOP, Sandbox, VALUES, assert_has, count, list, number, row};

fn sandbox_with(program: &Program) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("app.hprof", program.dump.finish());
    sandbox
}

#[track_caller]
fn pin(name: &str, program: &Program) {
    insta::assert_snapshot!(name, sandbox_with(program).text("analyze app.hprof --top 4"));
}

/// Three channels of a library queue their messages. The library also lists them, by a shorter path.
fn slow_subscribers() -> Program {
    let mut program = Program::new();
    let node = program.node_class("io/relay/Entry");
    let messages = program.items("io/relay/Message", 6000, None);
    let channel = program.class("io/relay/Channel", &[("pending", Datum::NULL)], &[]);
    let mut with_queue = |messages| {
        let first = program.chain(node, messages);
        program.dump.instance(channel, &[Object(first)])
    };
    let channels: Vec<u64> = messages.chunks(2000).map(&mut with_queue).collect();
    let [open, subscribers] = [(); 2].map(|()| program.list(&channels));
    program.keep("io/relay/Channels", "OPEN", open);
    let feed = program.wrap("com/shop/Feed", "subscribers", subscribers);
    program.keep("com/shop/Main", "FEED", feed);
    program
}

#[test]
fn a_queue_inside_a_library_is_counted_and_named_by_the_users_field() {
    pin("backlog", &slow_subscribers());
}

#[test]
fn what_a_local_variable_holds_gets_advice_for_whoever_keeps_it() {
    let advice = |client_class: Option<&str>| {
        let mut program = Program::new();
        let watchers = program.items("com/shop/ConfigWatcher", 3000, None);
        let list = program.list(&watchers);
        let local = client_class.map_or(list, |class| program.wrap(class, "registered", list));
        let thread = program.wrap("java/lang/Thread", "name", 0);
        program.dump.root_of_kind(0x08, thread, &[1, 0]);
        program.dump.root_of_kind(0x03, local, &[1, 0]);
        sandbox_with(&program).json("analyze app.hprof")["suspects"][0]["fix"]["advice"].to_string()
    };
    assert_has(&advice(Some("org/keeper/Client")), "a later release");
    assert_has(&advice(None), "stream the data");
}

#[test]
fn only_the_closed_entries_are_removed() {
    let mut program = Program::new();
    let sessions = program.items("com/shop/Session", 2000, Some(|number| number % 10 > 0));
    let sessions = program.list(&sessions);
    program.keep("com/shop/Main", "SESSIONS", sessions);
    pin("closed_entries", &program);
}

#[test]
fn a_service_that_is_huge_among_many_is_entered() {
    let mut program = Program::new();
    let mut services = program.items("com/shop/Service", 200, None);
    let rows = program.items("com/shop/Row", 5000, None);
    let rows: Vec<u64> = rows.into_iter().map(|row| program.array(&[row])).collect();
    let table = program.array(&rows);
    let deque = program.wrap("org/store/Deque", "table", table);
    services.push(program.wrap("com/shop/Audit", "trail", deque));
    let services = program.list(&services);
    program.keep("org/inject/Container", "SERVICES", services);
    pin("outlier", &program);
}

#[test]
fn containers_in_one_place_are_one_suspect_although_one_of_them_has_a_second_holder() {
    let mut program = Program::new();
    let session = program.class("org/tool/Session", &[("trees", Datum::NULL)], &[]);
    let trees = program.items("org/tool/Tree", 8000, None);
    let mut with_trees = |trees| {
        let trees = program.list(trees);
        program.dump.instance(session, &[Object(trees)])
    };
    let sessions: Vec<u64> = trees.chunks(4000).map(&mut with_trees).collect();
    let latest = program.softly(sessions[1]);
    program.keep("org/tool/Tool", "LATEST", latest);
    let sessions = program.list(&sessions);
    program.keep("com/shop/Main", "SESSIONS", sessions);
    let report = sandbox_with(&program).json("analyze app.hprof");
    let counts = Vec::from_iter(list(&report["suspects"]).iter().map(|suspect| number(&suspect["objects"])));
    assert_eq!(counts, [8000]);
}

/// The user's list holds the templates, and so does a library's soft cache.
fn templates() -> Program {
    let mut program = Program::new();
    let templates = program.items("com/shop/Template", 2000, None);
    let soft: Vec<u64> = templates.iter().map(|&template| program.softly(template)).collect();
    let [soft, strong] = [soft, templates].map(|elements| program.list(&elements));
    program.keep("org/memo/Cache", "ENTRIES", soft);
    let engine = program.wrap("com/shop/Engine", "compiled", strong);
    let mailer = program.wrap("com/shop/Mailer", "engine", engine);
    let application = program.wrap("com/shop/Application", "mailer", mailer);
    program.keep("com/shop/Main", "APPLICATION", application);
    program
}

#[test]
fn soft_references_hold_last() {
    pin("soft", &templates());
    let sandbox = sandbox_with(&templates());
    let template = sandbox.json("find app.hprof Template")["matches"][0]["id"].clone();
    for command in ["why app.hprof Template".to_owned(), format!("why app.hprof {template}")] {
        assert_has(sandbox.text(&command).split("A second path").next().unwrap(), "Engine.compiled");
    }
    let plan = sandbox.json("plan app.hprof Template");
    assert_eq!(
        (&plan["cuts"][0], number(&plan["target_objects_softly_held"])),
        (&"com.shop.Engine.compiled".into(), 2000)
    );
    assert_eq!(number(&sandbox.json("cut app.hprof Engine.compiled")["softly_held_bytes"]), 2000 * (976 + 24));
}

#[test]
fn a_full_cache_and_a_table_of_constants_are_large_and_a_soft_cache_is_not() {
    let mut program = Program::new();
    let glyphs = program.items("org/fonts/Glyph", 5000, None);
    let soft: Vec<u64> = glyphs.into_iter().map(|glyph| program.softly(glyph)).collect();
    let soft = program.list(&soft);
    program.keep("com/shop/Fonts", "GLYPHS", soft);

    let pages = program.items("org/store/Page", 8000, None);
    let pages = program.list(&pages);
    let cache = program.class("org/store/Cache", &[("pages", Datum::NULL), ("maxSize", Int(0))], &[]);
    let cache = program.dump.instance(cache, &[Object(pages), Int(8000)]);
    program.keep("com/shop/Main", "STORE", cache);

    let table = program.dump.bytes(&vec![0; 9_000_000]);
    program.keep("org/unicode/Tables", "WIDTHS", table);
    pin("healthy", &program);
}

#[test]
fn a_map_of_primitives_is_counted_by_its_own_field() {
    let mut program = Program::new();
    let keys = program.dump.primitives(11, 1 << 20, &vec![0; 8 << 20]);
    let map = program.class("org/trove/LongSet", &[("keys", Datum::NULL), ("_size", Int(0))], &[]);
    let map = program.dump.instance(map, &[Object(keys), Int(380_000)]);
    program.keep("com/shop/Main", "SEEN", map);
    pin("primitives", &program);
}

#[test]
fn own_changes_whose_field_is_named() {
    let report = sandbox_with(&slow_subscribers()).json("analyze app.hprof --own relay-*.jar");
    assert_eq!(report["suspects"][0]["holders"][0], "io.relay.Channel.pending");
    assert_eq!(report["owners"][0]["owner"], "own");
}

#[test]
fn a_knowledge_file_adds_a_remedy_and_a_mistake_in_it_gets_its_line() {
    let sandbox = sandbox_with(&slow_subscribers());
    let rules = "name = 'Relay'\n[[registry]]\nclass = '*.Channel'\nentries = 'messages'\nfix = 'Call flush().'\n";
    sandbox.write("relay.toml", rules);
    assert_has(&sandbox.text("analyze app.hprof"), "6,000 Message in");
    let screen = sandbox.text("analyze app.hprof --knowledge relay.toml");
    for words in &["6,000 messages", "call flush()."] {
        assert_has(&screen, words);
    }
    for (slip, words) in
        [("when = ['open']", "relay.toml:6: `open` is not a condition"), ("fiks = ''", "relay.toml:6: unknown field")]
    {
        sandbox.write("relay.toml", format!("{rules}{slip}"));
        sandbox.refuses("analyze app.hprof --knowledge relay.toml", words);
    }
    sandbox.write("relay.toml", "version = 2\nlater = true");
    sandbox.refuses("analyze app.hprof --knowledge relay.toml", "upgrade");
}

#[test]
fn the_native_sizes_of_android_count_for_the_objects_that_own_them() {
    let mut program = Program::new();
    let registry = program.class("libcore/util/NativeAllocationRegistry", &[("size", Long(0))], &[]);
    let registry = program.dump.instance(registry, &[Long(1_000_000)]);
    let thunk = program.wrap("libcore/util/NativeAllocationRegistry$CleanerThunk", "this$0", registry);
    let bitmaps = program.items("android/graphics/Bitmap", 50, None);
    let cleaner = program.dump.class("sun/misc/Cleaner", program.weak_reference(), &[("thunk", Datum::NULL)], &[]);
    for &bitmap in &bitmaps {
        let cleaner = program.dump.instance(cleaner, &[Object(thunk), Object(bitmap)]);
        program.dump.root(cleaner);
    }
    let bitmaps = program.list(&bitmaps);
    program.keep("com/shop/Gallery", "THUMBNAILS", bitmaps);
    pin("native", &program);
    let sandbox = sandbox_with(&program);
    assert_eq!(sandbox.json("cut app.hprof 'Gallery.THUMBNAILS[7]'")["freed"]["native_bytes"], 1_000_000);
    sandbox.write("heapdom.toml", "[[limit]]\nfield = 'Gallery.THUMBNAILS'\nmax_native = '49 MB'");
    assert_has(&sandbox.run("check app.hprof").out, "50 MB is over max_native");
    sandbox.write("empty.hprof", Program::new().dump.finish());
    assert_has(&sandbox.text("diff empty.hprof app.hprof"), "Outside the heap +50 MB");
}

#[test]
fn a_mapping_gives_the_original_names() {
    let mut program = Program::new();
    let items = program.items("com/shop/a", 2000, None);
    let items = program.list(&items);
    program.keep("com/shop/b", "c", items);
    let sandbox = sandbox_with(&program);
    let mapping = "# compiler: R8\ncom.shop.Order -> com.shop.a:\ncom.shop.Ledger -> com.shop.b:\n    int total -> c\n    java.util.List orders -> c\n";
    sandbox.write("mapping.txt", mapping);
    assert_has(&sandbox.text("analyze app.hprof"), "2,000 a in b.c");
    assert_has(&sandbox.text("analyze app.hprof --mapping mapping.txt"), "2,000 Order in Ledger.orders");
    sandbox.write("mapping.txt", format!("{mapping}no arrow\n"));
    sandbox.refuses("analyze app.hprof --mapping mapping.txt", "mapping.txt:6: ");
}

#[test]
fn a_mapping_gives_the_original_frames() {
    let sandbox = Sandbox::new();
    sandbox.write("mapping.txt", "shop.Uploads -> Leaks:\n    60:69:void send():160:169 -> upload\n");
    assert_has(
        &sandbox.text(&format!("analyze {LEAKS} --full-stacks --mapping mapping.txt")),
        "shop.Uploads.send line:163",
    );
}

#[test]
fn a_budget_fails_on_a_leak_until_its_signature_is_accepted() {
    let sandbox = Sandbox::new();
    sandbox.write("heapdom.toml", "[[limit]]\nmax_leaks = 0");
    assert_eq!(sandbox.run(&format!("check {SHOP}")).status, 0);
    let run = sandbox.run(&format!("check {LEAKS}"));
    assert_eq!(run.status, 1);
    let signature = run.out.split("`accept`:  ").nth(1).unwrap().lines().next().unwrap();
    assert_eq!(signature, "\"Leaks$Screen pinned by Leaks.lastScreen\"");
    sandbox.write("heapdom.toml", format!("[[limit]]\nmax_leaks = 0\naccept = [{signature}]"));
    assert_eq!(sandbox.run(&format!("check {LEAKS}")).status, 0);
    sandbox.write("heapdom.toml", "[[limit]]\ntype = 'Shop'\nmax_leaks = 0");
    sandbox.refuses(&format!("check {SHOP}"), "about the whole heap");
}

#[test]
fn every_command_tells_of_a_suspect_in_the_same_words() {
    let sandbox = sandbox_with(&slow_subscribers());
    sandbox.write("heapdom.toml", "[[limit]]\ntype = 'Message'\nmax_objects = 0");
    let screen = sandbox.text("analyze app.hprof");
    let story = screen.split("\n1. ").nth(1).unwrap().split("\n\n").next().unwrap();
    for command in ["why app.hprof Message", "plan app.hprof Message", "check app.hprof"] {
        assert_has(&sandbox.run(command).out, story);
    }
}

#[test]
fn cuts_imitate_fixes_and_printed_keys_can_be_typed_back() {
    let sandbox = Sandbox::new();
    for (dump, reference, type_name, freed) in [
        (SHOP, "Shop.pages[*]", "Shop$Page", 1500),
        (SHOP, "Shop.pages[\"planted-secret-7\"]", "Shop$Page", 1),
        (SHOP, "Shop.orders[3]", "Shop$Order", 1),
        (SHOP, "Shop.orders[3].customer", "Shop$Customer", 1),
        (LEAKS, "Leaks.CURRENT[*]", "Leaks$Request", 1),
        (LEAKS, "thread:upload*", "Leaks$Upload", 1),
        (LEAKS, "thread:Leaks.upload", "Leaks$Upload", 1),
        (LEAKS, "Leaks.PLUGINS[dead]", "java.net.URLClassLoader", 1),
        (LEAKS, "Leaks.ROWS[dead]", "Leaks$Row", 0),
    ] {
        let cut = sandbox.json(&format!("cut {dump} '{reference}'"));
        assert_eq!(count(&cut["freed"]["types"], type_name), freed, "{reference}");
    }
    assert_eq!(sandbox.json(&format!("inspect {SHOP} 'Shop.sessions[12].user'"))["text"], "user-12");
    assert_eq!(sandbox.json(&format!("why {SHOP} 'Shop.orders[*]'"))["objects"], 50);
    sandbox.refuses(&format!("cut {SHOP} 'Shop.favourite[*]'"), "is no container");
    sandbox.refuses(&format!("cut {SHOP} 'Shop.pages[\"absent\"]'"), "no element");
    sandbox.refuses(&format!("cut {LEAKS} thread:uplaoder"), "the nearest are uploader");
}

#[test]
fn threads_are_grouped_by_stack_and_a_folded_stack_keeps_the_users_frame() {
    let sandbox = Sandbox::new();
    let report = sandbox.json(&format!("analyze {VALUES} --threads"));
    assert_eq!(list(&report["thread_groups"]).iter().map(|group| number(&group["threads"])).max(), Some(1100));
    assert_has(report["suspects"][0]["headline"].as_str().unwrap(), "1,100 virtual threads");
    let [folded, full] =
        ["--threads", "--full-stacks"].map(|flag| sandbox.text(&format!("analyze {LEAKS} {flag} --top 20")));
    assert_has(&folded, "at Leaks.waitForEver");
    assert!(folded.contains(" frames\n") && !full.contains(" frames\n"));
    assert_has(folded.split("\n1. ").next().unwrap(), "Thread greedy threw OutOfMemoryError in Leaks.lambda$main$0");
}

#[test]
fn explain_tells_why_each_group_was_listed_or_dismissed() {
    let mut program = Program::new();
    for (field, class, count, is_closed) in [
        ("OPEN", "com/shop/Row", 8000, None),
        ("CLOSED", "com/shop/Session", 300, Some((|_| true) as fn(usize) -> bool)),
        ("FEW", "com/shop/Order", 500, None),
    ] {
        let items = program.items(class, count, is_closed);
        let items = program.list(&items);
        program.keep(&format!("{class}s"), field, items);
    }
    let report = sandbox_with(&program).json("analyze app.hprof --explain");
    let group = |headline| row(&report["groups"], "headline", headline);
    assert_eq!(group("300 closed Session in Sessions.CLOSED")["verdict"], "leak");
    assert_has(&group("300 closed Session in Sessions.CLOSED")["facts"].to_string(), "say that they are closed");
    assert_eq!(group("8,000 Row in Rows.OPEN")["verdict"], "large");
    assert!(group("500 Order in Orders.FEW")["verdict"].is_null());
    assert_has(&group("500 Order in Orders.FEW")["reason"].to_string(), "not large");
}

/// Each compilation refers to the one before through a cache, and a library has the last.
#[test]
fn copies_in_no_container_are_a_suspect_and_a_plan_finds_the_librarys_field() {
    let mut program = Program::new();
    let compilation = program.class("org/pack/Compilation", &[("cache", Datum::NULL), ("output", Datum::NULL)], &[]);
    let cache = program.class("org/pack/Cache", &[("previous", Datum::NULL)], &[]);
    let last = (0..40).fold(0, |previous, _| {
        let cache = program.dump.instance(cache, &[Object(previous)]);
        let output = program.dump.bytes(&[0; 100_000]);
        program.dump.instance(compilation, &[Object(cache), Object(output)])
    });
    let compiler = program.wrap("org/pack/Compiler", "last", last);
    program.keep("org/pack/Pack", "COMPILER", compiler);
    let sandbox = sandbox_with(&program);
    assert_has(&sandbox.text("analyze app.hprof"), "large: 40 Compilation");
    assert_eq!(sandbox.json("plan app.hprof Compilation")["target_objects_freed"], 40);
}

#[test]
fn a_path_to_a_weak_maps_value_takes_the_more_particular_of_the_map_and_the_key() {
    // One key in many maps is a constant, and each map is to blame. One map with many keys is the other way round.
    for (maps, keys, blamed) in [(50, 1, "maps"), (1, 50, "keys")] {
        let mut snapshot = Snapshot::default();
        let global = snapshot.property(Snapshot::ROOT, "global", "global", 40);
        let mut fill = |field: &str, class: &str, count: usize| -> Vec<usize> {
            let array = snapshot.property(global, field, "Array", 16);
            let nodes: Vec<usize> = (0..count).map(|_| snapshot.node("object", class, 16)).collect();
            (0..count).for_each(|position| snapshot.edge(array, "element", &position.to_string(), nodes[position]));
            nodes
        };
        let maps = fill("maps", "WeakMap", maps);
        let keys = fill("keys", "Key", keys);
        let mut value = 0;
        for map in maps {
            let table = snapshot.node("array", "", 40);
            snapshot.edge(map, "internal", "table", table);
            for &key in &keys {
                value = snapshot.node("object", "Payload", 1000);
                snapshot.weak_map_entry(table, key, value);
            }
        }
        let sandbox = Sandbox::empty();
        sandbox.write("dump", snapshot.finish());
        let answer = sandbox.text(&format!("why dump @{value}"));
        assert_has(answer.split("A second path").next().unwrap(), &format!("globalThis.{blamed}"));
    }
}

#[test]
fn listeners_for_several_events_of_one_emitter_are_one_suspect() {
    let listeners = "{ list = 300, of = { function = 'onEvent', body = { bytes = 1000 } } }";
    let events = format!("{{ class = 'Object', close = {listeners}, error = {listeners}, finish = {listeners} }}");
    let sandbox = Sandbox::empty();
    sandbox.write("dump", sketch::snapshot(&format!("{{ class = 'Sink', _events = {events} }}").parse().unwrap()));
    let report = sandbox.json("analyze dump");
    let [suspect] = list(&report["suspects"]) else { panic!("{}", sandbox.text("analyze dump")) };
    assert_eq!(list(&suspect["fix"]["cuts"]).len(), 3);
}

/// Each compiler has three tables with the same symbols, and all symbols share their trees.
#[test]
fn a_few_tangles_are_one_suspect() {
    let mut program = Program::new();
    let fields = ["byName", "byFile", "unused"].map(|name| (name, Datum::NULL));
    let compiler = program.class("org/lang/Compiler", &fields, &[]);
    let symbol = program.class("org/lang/Symbol", &[("tree", Datum::NULL)], &[]);
    let trees = program.items("org/lang/Tree", 6000, None);
    let mut with_trees = |trees: &[u64]| {
        let tables = [(); 3].map(|()| {
            let symbols: Vec<u64> = trees.iter().map(|&tree| program.dump.instance(symbol, &[Object(tree)])).collect();
            Object(program.list(&symbols))
        });
        program.dump.instance(compiler, &tables)
    };
    let compilers: Vec<u64> = trees.chunks(2000).map(&mut with_trees).collect();
    let compilers = program.list(&compilers);
    program.keep("com/shop/Main", "COMPILERS", compilers);
    let report = sandbox_with(&program).json("analyze app.hprof");
    assert_eq!(report["suspects"][0]["headline"], "3 Compiler in Main.COMPILERS");
    assert_eq!(list(&report["suspects"]).len(), 1);
}
