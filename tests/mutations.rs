//! A dump that is mutated or cut short gets an answer or an error, and never a panic or a hang.
//!
//! `HEAPDOM_SEEDS` multiplies the number of seeds.

use std::io::Read;

use fastrand::Rng;
use heapdom_analysis::growth::Baseline;
use heapdom_analysis::sections::Wanted;
use heapdom_analysis::{Analysis, NodeId, OpenOptions, Progress, Rules, Target, View};
use heapdom_parsers::Dump;
use heapdom_parsers::builders::Datum::{Byte, Int, Object};
use heapdom_parsers::builders::{Datum, Hprof, Snapshot};

/// Asks every kind of question. Returns whether the dump was read.
fn exercise(bytes: &[u8], rules: Rules, random: &mut Rng) -> bool {
    let (progress, options) = (Progress::default(), OpenOptions { rules, ..OpenOptions::default() });
    let opened = Dump::from_reader("mutant", bytes, &progress)
        .map_err(Into::into)
        .and_then(|dump| Analysis::of_dump(dump, &options, &progress));
    let Ok(analysis) = opened else { return false };
    let totals = analysis.report(Wanted::ALL, true).summary.totals;
    assert_eq!(
        totals.live_objects + totals.weak_objects + totals.garbage_objects,
        analysis.heap().objects().count() as u64
    );
    assert_eq!(analysis.object_rows(true).count() as u64, totals.live_objects);
    assert_eq!(Baseline::of(&analysis).totals.live_bytes, totals.live_bytes);
    let mut view = View::new(&analysis);
    for _ in 0..totals.objects.min(3) {
        let node = NodeId(random.u32(1..=totals.objects as u32));
        let target = Target::of_objects(String::new(), [node]);
        let (found, plan) = (view.inspect(node, 20), view.plan(&target, true));
        assert_eq!(view.why(&target, None).unwrap().objects, plan.target_objects);
        let names = found.referrers.into_iter().filter_map(|line| line.reference).take(1).chain(plan.cuts);
        names.filter_map(|name| analysis.resolve_reference(&name).ok()).for_each(|reference| view.cut(reference));
    }
    assert_eq!(
        (view.cut_report(true).freed.bytes, view.outline(NodeId::ROOT, 100).bytes),
        (view.freed_bytes(), view.retained(NodeId::ROOT))
    );
    assert_eq!(view.verify().failure, None);
    true
}

fn mutate(original: &[u8], random: &mut Rng) -> Vec<u8> {
    let (mut bytes, is_text) = (original.to_vec(), original[0] == b'{');
    let most = if original.len() > 20_000 { 1 << random.u8(..9) } else { 3 };
    for _ in 0..random.usize(1..=most) {
        let (at, from, length) =
            (random.usize(..bytes.len()), random.usize(..bytes.len()), random.choice([1, 2, 4, 8]).unwrap());
        let length = length.min(bytes.len() - at.max(from));
        match random.u8(..8) {
            // Most changes to JSON only break its syntax, which tests little.
            1.. if is_text && bytes[at].is_ascii_digit() => bytes[at] = random.u8(b'0'..=b'9'),
            _ if is_text && original.len() > 20_000 => {}
            0 => bytes[at] = random.u8(..),
            1 => bytes[at..at + length].fill(random.choice([0, 0x7F, 0xFF]).unwrap()),
            2 | 3 => bytes.copy_within(from..from + length, at),
            _ => bytes[at] ^= 1 << random.u8(..8),
        }
    }
    if random.u8(..6) == 0 {
        bytes.truncate(random.usize(..bytes.len()));
    }
    bytes
}

fn survives_mutation(original: &[u8], other_rules: Rules, seeds: u64) {
    let factor = std::env::var("HEAPDOM_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    let survives = |&seed: &u64| {
        let mut random = Rng::with_seed(seed);
        let (bytes, rules) =
            (mutate(original, &mut random), if seed % 3 == 0 { other_rules } else { Rules::Collector });
        std::panic::catch_unwind(move || exercise(&bytes, rules, &mut random)).unwrap_or_else(|_| panic!("seed {seed}"))
    };
    assert!(
        (0..seeds * factor).filter(survives).count() > 0,
        "no mutant was read, so nothing past the parser was tried"
    );
}

fn fixture(name: &str) -> Vec<u8> {
    let (file, mut bytes) =
        (std::fs::File::open(format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap(), Vec::new());
    flate2::read::GzDecoder::new(file).read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn real_dumps_survive_mutation() {
    survives_mutation(&fixture("shop.hprof.gz"), Rules::Mat, 24);
    survives_mutation(&fixture("shop.heapsnapshot.gz"), Rules::Devtools, 24);
}

/// In a small dump, nearly every mutation hits something that matters.
#[test]
fn a_small_hprof_survives_mutation() {
    let mut dump = Hprof::new(4);
    let string = dump.class("java/lang/String", dump.object, &[("value", Datum::NULL), ("coder", Byte(0))], &[]);
    let reference = dump.class("java/lang/ref/Reference", dump.object, &[("referent", Datum::NULL)], &[]);
    let soft = dump.class("java/lang/ref/SoftReference", reference, &[], &[]);
    let list =
        dump.class("java/util/AbstractCollection", dump.object, &[("size", Int(0)), ("elementData", Datum::NULL)], &[]);
    let arrays = dump.class("[Ljava/lang/Object;", dump.object, &[], &[]);
    let content = dump.bytes(b"main");
    let name = dump.instance(string, &[Object(content), Byte(0)]);
    dump.loader = dump.instance(soft, &[Object(name)]);
    let item = dump.class("shop/Item", dump.object, &[("name", Datum::NULL), ("next", Datum::NULL)], &[]);
    let items: Vec<u64> = (0..6).map(|_| dump.instance(item, &[Object(name), Object(dump.next + 24)])).collect();
    let array = dump.array(arrays, &items);
    let all = dump.instance(list, &[Int(6), Object(array)]);
    dump.class("shop/Shop", dump.object, &[], &[("items", Object(all))]);
    dump.root_of_kind(0x08, items[2], &[1, 1]);
    dump.root_of_kind(0x03, items[4], &[1, 0]);
    survives_mutation(&dump.finish(), Rules::Mat, 1500);
}

#[test]
fn a_small_snapshot_survives_mutation() {
    let mut snapshot = Snapshot::default();
    let global = snapshot.property(Snapshot::ROOT, "1", "global", 40);
    let (map, table) = (snapshot.property(global, "map", "WeakMap", 8), snapshot.node("array", "", 8));
    snapshot.edge(map, "internal", "table", table);
    for (kind, name) in [("object", "Object"), ("closure", "listen"), ("concatenated string", ""), ("string", "text")] {
        let (key, value) = (snapshot.property(global, "key", "Object", 8), snapshot.node(kind, name, 8));
        snapshot.weak_map_entry(table, key, value);
        [("internal", "first"), ("context", "held"), ("weak", "0")]
            .into_iter()
            .for_each(|(kind, name)| snapshot.edge(value, kind, name, key));
    }
    survives_mutation(&snapshot.finish(), Rules::Devtools, 3000);
}
