//! What holds of the first screen on every dump: on the fixtures, and on programs that are built at random.

use heapdom_parsers::builders::Datum::{self, Object};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::program::Program;
use crate::support::{Sandbox, count, list, number};

#[derive(Clone, Copy, Debug)]
enum Store {
    List,
    Array,
    Chain,
    /// Four arrays, each with a part of the entries.
    Segments,
    /// Each entry is in an array of its own.
    Rows,
}

#[derive(Clone, Debug)]
struct Plot {
    store: Store,
    entries: usize,
    /// How many objects of a library lie between the user's field and the store.
    wrappers: usize,
    are_entries_own: bool,
    /// Whether a second list of the user's has them too.
    is_held_twice: bool,
    /// The kilobytes that the index of a jar takes.
    fixed_cost: usize,
}

fn plots() -> impl Strategy<Value = Plot> {
    let store = prop::sample::select(&[Store::List, Store::Array, Store::Chain, Store::Segments, Store::Rows][..]);
    (store, 5000..7000usize, 0..4usize, any::<[bool; 2]>(), 0..5000usize).prop_map(
        |(store, entries, wrappers, [are_entries_own, is_held_twice], fixed_cost)| Plot {
            store,
            entries,
            wrappers,
            are_entries_own,
            is_held_twice,
            fixed_cost,
        },
    )
}

/// Two services have the same field. Only one leaks, and the other holds a few `Healthy`.
fn build(plot: &Plot) -> Program {
    let mut program = Program::new();
    let leaked =
        program.items(if plot.are_entries_own { "com/shop/Leaked" } else { "org/util/Leaked" }, plot.entries, None);
    let healthy = program.items("com/shop/Healthy", 8, None);
    let node = program.node_class("org/util/Node");
    let wrappers = plot.wrappers.max(usize::from(matches!(plot.store, Store::Chain | Store::Segments)));
    let wrappers: Vec<u64> = (0..wrappers)
        .map(|depth| program.class(&format!("org/util/Layer{depth}"), &[("inner", Datum::NULL)], &[]))
        .collect();
    let segment = program.class("org/util/Segment", &[("table", Datum::NULL)], &[]);
    let service = program.class("com/shop/Service", &[("kept", Datum::NULL)], &[]);
    let services = [&leaked, &healthy].map(|items| {
        let mut kept = match plot.store {
            Store::List => program.list(items),
            Store::Array => program.array(items),
            Store::Chain => program.chain(node, items),
            Store::Segments => {
                let tables: Vec<u64> = items.chunks(items.len().div_ceil(4)).map(|part| program.array(part)).collect();
                let segments: Vec<u64> =
                    tables.iter().map(|&table| program.dump.instance(segment, &[Object(table)])).collect();
                program.array(&segments)
            }
            Store::Rows => {
                let rows: Vec<u64> = items.iter().map(|&item| program.array(&[item])).collect();
                program.array(&rows)
            }
        };
        for &wrapper in &wrappers {
            kept = program.dump.instance(wrapper, &[Object(kept)]);
        }
        Object(program.dump.instance(service, &[Object(kept)]))
    });
    program.class("com/shop/Main", &[], &[("BUSY", services[0]), ("QUIET", services[1])]);
    if plot.is_held_twice {
        let second = program.list(&leaked);
        let history = program.wrap("com/shop/History", "all", second);
        program.keep("com/shop/Histories", "FIRST", history);
    }
    let index = program.dump.bytes(&vec![0; 1000 * plot.fixed_cost]);
    let source = program.wrap("java/util/zip/ZipFile$Source", "cen", index);
    program.keep("java/util/zip/ZipFile", "OPEN", source);
    program
}

/// Checks the rules that need no knowledge of the program. Returns the report, and what each printed cut gives.
fn check(sandbox: &Sandbox, dump: &str) -> (Value, Vec<Value>) {
    let screen = sandbox.text(&format!("analyze {dump} --top 10"));
    let report = sandbox.json(&format!("analyze {dump}"));
    let owned: u64 = list(&report["owners"]).iter().map(|share| number(&share["bytes"])).sum();
    assert_eq!(owned, number(&report["totals"]["live_bytes"]), "the owners account for the live heap");

    let blocks = screen.split("\n\n").filter(|block| block.split(". ").next().unwrap().parse::<u32>().is_ok());
    let blocks: Vec<&str> = blocks.collect();
    assert_eq!(blocks.len(), list(&report["suspects"]).len());
    let mut cuts = Vec::new();
    for (block, suspect) in blocks.into_iter().zip(list(&report["suspects"])) {
        let lines_on_screen: usize = block.lines().map(|line| line.chars().count().div_ceil(120)).sum();
        assert!(lines_on_screen <= 12, "{block}");
        for way in list(&suspect["ways"]).iter().filter(|way| !way["holder"].is_null()) {
            assert_eq!(
                sandbox.json(&format!("cut {dump} '{}'", way["holder"].as_str().unwrap()))["freed"]["bytes"],
                way["frees"]
            );
        }
        let Some((_, command)) = block.rsplit_once(":  heapdom ") else {
            assert_eq!(suspect["verdict"], "large", "a leak has a next step: {block}");
            continue;
        };
        let answer = sandbox.json(command);
        if command.starts_with("cut") {
            let figures = [&answer["freed"]["bytes"], &answer["freed"]["native_bytes"]].map(number);
            assert_eq!(figures, ["frees", "frees_native"].map(|key| number(&suspect["fix"][key])), "{block}");
            let freed = figures[0] + figures[1] + number(&answer["softly_held_bytes"]);
            assert!(2 * freed >= number(&suspect["bytes"]) + number(&suspect["native_bytes"]), "{block}");
            cuts.push(answer);
        }
    }
    (report, cuts)
}

#[test]
fn they_hold_on_every_fixture() {
    let sandbox = Sandbox::new();
    let mut names = sandbox.files_in(".");
    let mut cuts = 0;
    names.retain(|path| path.is_file());
    for path in names {
        cuts += check(&sandbox, path.file_name().unwrap().to_str().unwrap()).1.len();
    }
    assert!(cuts > 10, "{cuts}");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn they_hold_on_built_programs(plot in plots()) {
        let sandbox = Sandbox::new();
        sandbox.write("app.hprof", build(&plot).dump.finish());
        let (report, cuts) = check(&sandbox, "app.hprof");
        let [suspect] = list(&report["suspects"]) else { panic!("the leak, and no fixed cost: {}", sandbox.text("analyze app.hprof")) };
        let screen = sandbox.text("analyze app.hprof");
        prop_assert!(number(&suspect["bytes"]) >= 1000 * plot.entries as u64, "nothing large vanishes: {screen}");
        prop_assert_eq!(&suspect["objects"], &sandbox.json("find app.hprof Leaked")["objects"], "{}", screen);
        prop_assert!(list(&suspect["holders"]).iter().all(|field| field.as_str().unwrap().starts_with("com.shop.")));
        prop_assert_eq!(cuts.len(), 1, "{}", screen);
        prop_assert_eq!(count(&cuts[0]["freed"]["types"], "com.shop.Healthy"), 0, "{}", screen);
        let nulls_a_library_field = |cut: &Value| cut.as_str().is_some_and(|name| !name.ends_with(']') && !name.starts_with("com.shop."));
        prop_assert!(!list(&suspect["fix"]["cuts"]).iter().any(nulls_a_library_field), "{}", screen);
    }
}
