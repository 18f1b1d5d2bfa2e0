use std::collections::BTreeMap;
use std::sync::Arc;

use heapdom_graph::{NodeId, Reach, Rows};
use heapdom_parsers::builders::Datum::{Int, Object};
use heapdom_parsers::builders::{Datum, Hprof};
use heapdom_parsers::{Error, Heap, Options, Progress, Rules};

pub(crate) fn try_parse(bytes: &[u8], options: Options) -> Result<Heap, Error> {
    let progress = Progress::default();
    heapdom_parsers::parse(Arc::new(heapdom_parsers::read("app.dump", bytes, &progress)?), options, &progress)
}

pub(crate) fn parse(bytes: &[u8]) -> Heap {
    under(Rules::Collector, bytes)
}

/// Also checks that decoding the fields gives back just the graph's edges.
pub(crate) fn under(rules: Rules, bytes: &[u8]) -> Heap {
    let heap = try_parse(bytes, Options { rules, ..Options::default() }).unwrap();
    for node in heap.graph().node_ids() {
        let mut decoded = Vec::new();
        heap.fields(node, |field| decoded.extend(field.value.edge().zip(field.value.object())));
        assert_eq!(
            decoded,
            heap.graph().edges_of(node).filter(|&(_, target)| target != NodeId::ROOT).collect::<Vec<_>>()
        );
    }
    heap
}

pub(crate) fn refusal(bytes: &[u8]) -> String {
    try_parse(bytes, Options::default()).err().expect("it should be refused").to_string()
}

/// Each object's type, size and targets, by id. The root has the greatest id.
pub(crate) fn graph_of(heap: &Heap) -> BTreeMap<u64, (String, u64, Vec<u64>)> {
    let id = |node| if node == NodeId::ROOT { u64::MAX } else { heap.id(node) };
    let describe = |node| {
        (
            heap.type_of(node).name.clone(),
            heap.shallow(node),
            heap.graph().row(node).iter().map(|&target| id(target)).collect(),
        )
    };
    heap.graph().node_ids().map(|node| (id(node), describe(node))).collect()
}

pub(crate) fn is_live(heap: &Heap, id: u64) -> bool {
    let mut reach = Reach::new(Rows::whole(heap.graph()));
    reach.spread(NodeId::ROOT);
    reach.reached.contains(heap.find(id).unwrap())
}

pub(crate) fn holds(heap: &Heap, source: u64, target: u64) -> bool {
    heap.graph().row(heap.find(source).unwrap()).contains(&heap.find(target).unwrap())
}

pub(crate) fn size(heap: &Heap, id: u64) -> u64 {
    heap.shallow(heap.find(id).unwrap())
}

#[track_caller]
pub(crate) fn assert_warns(heap: &Heap, words: &str, partial: bool) {
    let facts = heap.facts();
    assert!(
        facts.warnings.iter().any(|warning| warning.to_string().contains(words)),
        "no `{words}` in {:?}",
        facts.warnings
    );
    assert_eq!(facts.partial, partial);
}

/// A list of so many links, each with an array. Its root comes last, as HotSpot writes it.
pub(crate) fn chain(id_size: usize, links: usize) -> Hprof {
    let mut dump = Hprof::new(id_size);
    let base = dump.class("shop/Base", dump.object, &[("body", Datum::NULL)], &[]);
    let link = dump.class("shop/Link", base, &[("number", Int(0)), ("next", Datum::NULL)], &[]);
    let head = (0..links).fold(0, |next, number| {
        let body = dump.bytes(&vec![0x21; number % 90]);
        dump.instance(link, &[Int(number as i32), Object(next), Object(body)])
    });
    let arrays = dump.class("[Lshop/Link;", dump.object, &[], &[]);
    let array = dump.array(arrays, &[0, head, 0]);
    dump.bytes(b"garbage");
    dump.root(array);
    dump
}
