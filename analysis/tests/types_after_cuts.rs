//! The totals by type after cuts, against asking each object for its children.

use std::collections::BTreeMap;
use std::path::Path;

use heapdom_analysis::questions::histogram::Grouping;
use heapdom_analysis::questions::types::TypesRequest;
use heapdom_analysis::{Analysis, NodeId, OpenOptions, Progress, Question, Values, View};

/// The objects, their own bytes and what they retain, for each type with a live instance.
fn by_definition(view: &View<'_>) -> BTreeMap<String, [u64; 3]> {
    let mut totals = BTreeMap::<String, [u64; 3]>::new();
    let mut pending = Vec::from_iter(view.children(NodeId::ROOT));
    while let Some(node) = pending.pop() {
        let name = view.names.type_name(node);
        let above = std::iter::successors(view.dominator(node), |&above| view.dominator(above));
        let is_outermost = above.take_while(|&above| above != NodeId::ROOT).all(|it| view.names.type_name(it) != name);
        let [objects, bytes, retained] = totals.entry(name.to_owned()).or_default();
        *objects += 1;
        *bytes += view.names.object(node).shallow;
        *retained += if is_outermost { view.retained(node) } else { 0 };
        pending.extend(view.children(node));
    }
    totals
}

#[test]
fn totals_follow_objects_that_move_and_objects_that_are_freed() {
    let tours = [
        ("shop.hprof.gz", ["Shop.sessions", "Shop.favourite", "Shop$Order.customer", "Shop.listeners[*]"]),
        ("shop.heapsnapshot.gz", ["Shop.sessions", "Shop.pages[*]", "Shop.tokens", "Shop.bus"]),
    ];
    for (dump, cuts) in tours {
        let dump = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(dump);
        let analysis = Analysis::open(&dump, &OpenOptions::default(), &Progress::default()).unwrap();
        let mut view = analysis.view(Values::Hidden);
        for cut in cuts {
            view.cut(analysis.names.resolve_reference(cut).unwrap());
            let totals = TypesRequest { by: Grouping::Type }.answer(&view).unwrap().into_iter();
            let live = totals.filter(|it| it.objects > 0).map(|it| (it.name, [it.objects, it.bytes, it.retained]));
            assert_eq!(BTreeMap::from_iter(live), by_definition(&view), "after {cut}");
        }
    }
}
