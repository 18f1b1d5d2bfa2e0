//! A dump that is mutated or cut short gets an answer or an error, and never a panic or a hang.

use std::cell::Cell;
use std::io::Read;

use heapdom_analysis::diagnosis::Inventory;
use heapdom_analysis::names::{ObjectRef, Target};
use heapdom_analysis::questions::analyze::AnalyzeRequest;
use heapdom_analysis::questions::cut::{CutRequest, Cuts};
use heapdom_analysis::questions::export::ExportRequest;
use heapdom_analysis::questions::histogram::Grouping;
use heapdom_analysis::questions::inspect::InspectRequest;
use heapdom_analysis::questions::merged_tree::MergedTreeRequest;
use heapdom_analysis::questions::plan::PlanRequest;
use heapdom_analysis::questions::query::{DatabaseRequest, SqlValue};
use heapdom_analysis::questions::redact;
use heapdom_analysis::questions::types::TypesRequest;
use heapdom_analysis::questions::verify::VerifyRequest;
use heapdom_analysis::questions::why::WhyRequest;
use heapdom_analysis::{Analysis, Error, NodeId, OpenOptions, Progress, Question, Rules, Values};
use heapdom_parsers::builders::Datum::{Byte, Int, Object};
use heapdom_parsers::builders::{Datum, Hprof, Snapshot};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

/// Above this size, most of a dump is data that no change can make wrong, so a case has more changes.
const LARGE: usize = 20_000;

fn open(bytes: &[u8], rules: Rules) -> Result<Analysis, Error> {
    let progress = Progress::default();
    let options = OpenOptions { rules, ..OpenOptions::default() };
    Analysis::of_dump(heapdom_parsers::read("mutant", bytes, &progress)?, &options, &progress)
}

/// No question may fail on a dump that was read.
fn ask_everything(analysis: &Analysis, objects: &[Index]) -> Result<(), Error> {
    let mut view = analysis.view(Values::Shown);
    let totals = AnalyzeRequest::ALL.answer(&view)?.summary.totals;
    let count = analysis.index.heap.objects().count();
    assert_eq!(totals.live_objects + totals.weak_objects + totals.garbage_objects, count as u64);
    assert_eq!(ExportRequest { skeleton: false }.answer(&view)?.objects().count() as u64, totals.live_objects);
    // A snapshot that is cut short is refused.
    let mut copy = Vec::new();
    assert!(redact::write(&view, None, &mut copy).is_ok() || analysis.index.heap.facts().partial);
    let database = DatabaseRequest.answer(&view)?;
    let rows = |sql: &str| database.prepare(sql)?.collect(usize::MAX).map(|result| result.rows);
    assert_eq!(rows("SELECT count(*) FROM objects")?, [[SqlValue::Integer(totals.live_objects as i64)]]);
    for table in ["roots", "classes", "threads", "frames", "properties"] {
        rows(&format!("SELECT * FROM {table}"))?;
    }
    // A change may give an object the root's id, and then nothing finds it by that.
    let values = rows("SELECT count(text(id)), count(size(id)) FROM objects");
    assert!(matches!(values, Ok(_) | Err(Error::Unknown { what: "object", .. })));
    assert_eq!(Inventory::of(&view).baseline.totals.live_bytes, totals.live_bytes);
    for choice in objects.iter().take(count) {
        let node = NodeId(1 + choice.index(count) as u32);
        let target = || Target::Objects { title: String::new(), nodes: vec![node] };
        let found = InspectRequest { object: ObjectRef::Node(node), limit: 20, counts_entries: true }.answer(&view)?;
        let plan = PlanRequest { target: target() }.answer(&view)?;
        assert_eq!(WhyRequest { target: target(), avoid: None }.answer(&view)?.objects, plan.target_objects);
        for name in found.referrers.into_iter().filter_map(|line| line.reference).take(1).chain(plan.cuts) {
            view.cut(analysis.names.reference(&name.value));
            // The printed name must be safe to read, whatever it finds.
            _ = analysis.names.resolve_reference(&name.name);
        }
    }
    assert_eq!(CutRequest { cuts: Cuts::default() }.answer(&view)?.freed.bytes, view.freed_bytes());
    assert_eq!(
        MergedTreeRequest { resolution: 100, picture_of: None }.answer(&view)?.bytes,
        view.retained(NodeId::ROOT)
    );
    for by in [Grouping::Type, Grouping::Library] {
        let totals = TypesRequest { by }.answer(&view)?;
        let (objects, bytes) =
            totals.iter().fold((0, 0), |(objects, bytes), it| (objects + it.objects, bytes + it.bytes));
        assert!(objects <= analysis.index.live().objects && bytes == view.retained(NodeId::ROOT));
    }
    assert_eq!(VerifyRequest { cuts: Cuts::default() }.answer(&view)?.failure, None);
    Ok(())
}

#[derive(Clone, Debug)]
enum Change {
    FlipBit(u8),
    Fill {
        byte: u8,
        length: usize,
    },
    Copy {
        from: Index,
        length: usize,
    },
    /// Replaces the next digit. Most other changes to JSON only break its syntax, which tests little.
    Digit(u8),
}

fn change(original: &[u8]) -> BoxedStrategy<Change> {
    let length = || select(vec![1, 2, 4, 8]);
    let binary = prop_oneof![
        4 => (0..8u8).prop_map(Change::FlipBit),
        1 => any::<u8>().prop_map(|byte| Change::Fill { byte, length: 1 }),
        1 => (select(vec![0, 0x7F, 0xFF]), length()).prop_map(|(byte, length)| Change::Fill { byte, length }),
        2 => (any::<Index>(), length()).prop_map(|(from, length)| Change::Copy { from, length }),
    ];
    let digit = (b'0'..=b'9').prop_map(Change::Digit);
    match original {
        [b'{', ..] if original.len() > LARGE => digit.boxed(),
        [b'{', ..] => prop_oneof![digit, binary].boxed(),
        _ => binary.boxed(),
    }
}

fn apply(bytes: &mut [u8], at: usize, change: &Change) {
    let room = bytes.len() - at;
    match *change {
        Change::FlipBit(bit) => bytes[at] ^= 1 << bit,
        Change::Fill { byte, length } => bytes[at..at + length.min(room)].fill(byte),
        Change::Copy { from, length } => {
            let from = from.index(bytes.len());
            bytes.copy_within(from..bytes.len().min(from + length.min(room)), at);
        }
        Change::Digit(digit) => {
            if let Some(old) = bytes[at..].iter_mut().find(|byte| byte.is_ascii_digit()) {
                *old = digit;
            }
        }
    }
}

fn survives_mutation(original: &[u8], other_rules: Rules, cases: u32) {
    let config = ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() };
    let up_to = |count| vec((any::<Index>(), change(original)), 1..=count);
    let changes = if original.len() > LARGE { prop_oneof![up_to(3), up_to(200)].boxed() } else { up_to(3).boxed() };
    let rules = select(vec![Rules::Collector, Rules::Collector, other_rules]);
    let was_read = Cell::new(false);
    proptest!(config, |(changes in changes, end in option::weighted(0.15, any::<Index>()), rules in rules, objects in any::<[Index; 3]>())| {
        let mut bytes = original.to_vec();
        for (at, change) in &changes {
            apply(&mut bytes, at.index(original.len()), change);
        }
        bytes.truncate(end.map_or(usize::MAX, |end| end.index(original.len())));
        if let Ok(analysis) = open(&bytes, rules) {
            was_read.set(true);
            ask_everything(&analysis, &objects)?;
        }
    });
    assert!(was_read.get(), "no mutant was read, so nothing past the parser was tried");
}

fn fixture(name: &str) -> Vec<u8> {
    let file = std::fs::File::open(format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let mut bytes = Vec::new();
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
    let map = snapshot.property(global, "map", "WeakMap", 8);
    let table = snapshot.node("array", "", 8);
    snapshot.edge(map, "internal", "table", table);
    for (kind, name) in [("object", "Object"), ("closure", "listen"), ("concatenated string", ""), ("string", "text")] {
        let key = snapshot.property(global, "key", "Object", 8);
        let value = snapshot.node(kind, name, 8);
        snapshot.weak_map_entry(table, key, value);
        for (kind, name) in [("internal", "first"), ("context", "held"), ("weak", "0")] {
            snapshot.edge(value, kind, name, key);
        }
    }
    survives_mutation(&snapshot.finish(), Rules::Devtools, 3000);
}
