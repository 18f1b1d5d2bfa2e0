//! The papers' algorithms side by side: on real heaps, on the worst-case families, and on random update sequences.

mod common;
#[path = "common/heaps.rs"]
mod heaps;

use fastrand::Rng;
use heapdom_graph::{
    Adjacency, Algorithm, BreadthFirst, Decremental, DepthFirst, Dynamic, EdgeId, Edited, Flow, NodeId, Predecessors,
    Repairer, Rows, Vertex,
};
use heapdom_papers::ALGORITHMS;
use heapdom_papers::dynamic::{Dbs, Decr, DecrLowHigh, Dsnca, Sgl};
use heapdom_papers::families::FAMILIES;
use heapdom_storage::Idx;

use common::{quantile, timed};

/// A dynamic algorithm stops after so many seconds on one sequence, and its mean so far counts.
const MAX_SECONDS: f64 = 4.0;
const UPDATES: usize = 1000;
/// One update of the papers' algorithms can take hours on a larger graph.
const MAX_NODES: usize = 200_000;

/// Takes the graph, its reverse, and the edges that start absent.
type Maker = for<'a> fn(&'a Adjacency, &'a Predecessors, &[EdgeId]) -> Box<dyn Dynamic + 'a>;
const DYNAMIC: [(&str, Maker); 4] = [
    ("heapdom", |forward, backward, absent| {
        let mut repairer = Repairer::new(forward, backward, |_| 1);
        repairer.delete(absent);
        Box::new(repairer)
    }),
    ("DSNCA", |forward, backward, absent| Box::new(Dsnca::new(without(forward, backward, absent)))),
    ("DBS", |forward, backward, absent| Box::new(Dbs::new(without(forward, backward, absent)))),
    ("SGL", |forward, backward, absent| Box::new(Sgl::new(without(forward, backward, absent)))),
];

fn without<'a>(forward: &'a Adjacency, backward: &'a Predecessors, absent: &[EdgeId]) -> Edited<'a> {
    let mut graph = Edited::new(forward, backward);
    for &edge in absent {
        graph.remove(edge);
    }
    graph
}

fn main() {
    let heaps: Vec<_> = common::dumps()
        .iter()
        .map(|dump| (dump.file_name().unwrap().display().to_string(), heaps::open(dump)))
        .collect();
    table(
        "Static, in breadth-first searches",
        ["graph", "one search"].into_iter().chain(ALGORITHMS.map(|it| it.name())),
    );
    for (name, analysis) in &heaps {
        statics(name, analysis.index.heap.graph());
    }
    for (name, make) in &FAMILIES {
        statics(name, &make(if *name == "itworst" { 300 } else { 10_000 }));
    }

    table("Growth of the time at ten times the size", ["graph"].into_iter().chain(ALGORITHMS.map(|it| it.name())));
    for (name, make) in &FAMILIES {
        // The edges of `itworst` grow with the square of its parameter.
        let sizes = if *name == "itworst" { [300, 950] } else { [100_000, 1_000_000] };
        growth(name, sizes.map(make));
    }

    table(
        "Dynamic, times as fast as recomputing (mean)",
        ["graph", "updates"].into_iter().chain(DYNAMIC.map(|it| it.0)),
    );
    let small = || heaps.iter().filter(|(_, analysis)| analysis.index.heap.graph().nodes() <= MAX_NODES);
    let mut random = Rng::with_seed(1);
    for (name, analysis) in small() {
        let graph = analysis.index.heap.graph();
        for (kind, edges) in heaps::kinds(analysis, &mut random) {
            dynamic(
                name,
                &format!("cuts {kind}"),
                graph,
                &[],
                &edges[..UPDATES].iter().map(|&edge| (edge, Step::DeleteAndUndo)).collect::<Vec<_>>(),
            );
        }
        for (insertions, deletions) in [(0, 10), (10, 10), (10, 0)] {
            let (absent, steps) = sequence(graph, insertions, deletions, &mut random);
            dynamic(name, &format!("{insertions}% in, {deletions}% out"), graph, &absent, &steps);
        }
    }

    table(
        "Deletions without cycles, times as fast as recomputing (mean)",
        ["graph", "heapdom", "DSNCA", "DBS", "SGL", "Decr", "Decr-LH"],
    );
    for (name, analysis) in small() {
        acyclic(name, &without_cycles(analysis.index.heap.graph()), &mut random);
    }
}

fn table<'a>(title: &str, headers: impl IntoIterator<Item = &'a str>) {
    let headers: Vec<&str> = headers.into_iter().collect();
    println!("\n{title}\n\n| {} |\n|---|{}", headers.join(" | "), "--:|".repeat(headers.len() - 1));
}

/// In seconds. `None` if the work gives up.
fn median(work: impl Fn() -> bool) -> Option<f64> {
    let (is_solved, first) = timed(&work);
    let more = if first > 5.0 { 0 } else { ((0.5 / first) as usize).clamp(2, 50) };
    is_solved.then(|| quantile(&(0..more).map(|_| timed(&work).1).chain([first]).collect::<Vec<_>>(), 0.5))
}

/// It includes the depth-first search and the referrers, which every algorithm needs.
fn seconds_to_solve(graph: &Adjacency, algorithm: &dyn Algorithm) -> Option<f64> {
    median(|| {
        let (search, backward) = rayon::join(|| DepthFirst::of(Rows::whole(graph)), || Predecessors::of(graph));
        algorithm.solve(Flow::new(graph, &backward).joins(), &search).is_ok()
    })
}

fn statics(name: &str, graph: &Adjacency) {
    let unit = median(|| !BreadthFirst::of(Rows::whole(graph)).order.as_slice().is_empty()).unwrap();
    let cells =
        ALGORITHMS.map(|it| seconds_to_solve(graph, it).map_or("stops".to_owned(), |seconds| ratio(seconds / unit)));
    println!("| {name} | {:.2} ms | {} |", 1000.0 * unit, cells.join(" | "));
}

fn growth(name: &str, [small, large]: [Adjacency; 2]) {
    let of_algorithm = |algorithm| {
        let of_small = seconds_to_solve(&small, algorithm)?;
        Some(ratio(seconds_to_solve(&large, algorithm)? / of_small))
    };
    let cells = ALGORITHMS.map(|algorithm| of_algorithm(algorithm).unwrap_or_else(|| "stops".to_owned()));
    println!("| {name} | {} |", cells.join(" | "));
}

fn ratio(ratio: f64) -> String {
    format!("{ratio:.*}", usize::from(ratio < 100.0) + usize::from(ratio < 1.0))
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Insert,
    Delete,
    /// The undo is not timed.
    DeleteAndUndo,
}

/// As in Dynamic 4: some per cent of the edges start absent and are inserted, and others are deleted, in random order.
fn sequence(
    graph: &Adjacency,
    insertions: usize,
    deletions: usize,
    random: &mut Rng,
) -> (Vec<EdgeId>, Vec<(EdgeId, Step)>) {
    let mut edges: Vec<EdgeId> = (0..graph.edges()).map(EdgeId::new).collect();
    random.shuffle(&mut edges);
    let (absent, present) = edges.split_at(graph.edges() * insertions / 100);
    let deleted = present[..graph.edges() * deletions / 100].iter().map(|&edge| (edge, Step::Delete));
    let mut steps: Vec<_> = absent.iter().map(|&edge| (edge, Step::Insert)).chain(deleted).collect();
    random.shuffle(&mut steps);
    steps.truncate(UPDATES);
    (absent.to_vec(), steps)
}

/// `update` returns the seconds that it took.
fn speed_up<T>(full: f64, steps: &[T], mut update: impl FnMut(&T) -> f64) -> String {
    let mut total = 0.0;
    let mut count = 0;
    while count < steps.len() && total < MAX_SECONDS {
        total += update(&steps[count]);
        count += 1;
    }
    ratio(full * count as f64 / total)
}

fn dynamic(name: &str, kind: &str, graph: &Adjacency, absent: &[EdgeId], steps: &[(EdgeId, Step)]) {
    let backward = Predecessors::of(graph);
    let full = heaps::recomputation(Flow::new(graph, &backward), |_| 1);
    let cells = DYNAMIC.map(|(_, make)| {
        let mut algorithm = make(graph, &backward, absent);
        speed_up(full, steps, |&(edge, step)| {
            let ((), seconds) =
                timed(|| if step == Step::Insert { algorithm.insert(&[edge]) } else { algorithm.delete(&[edge]) });
            algorithm.insert(&[edge][..usize::from(step == Step::DeleteAndUndo)]);
            seconds
        })
    });
    println!("| {name} | {kind} | {} |", cells.join(" | "));
}

/// The reachable part of a graph, without the edges that lead back in a depth-first search.
fn without_cycles(graph: &Adjacency) -> Adjacency {
    let search = DepthFirst::of(Rows::whole(graph));
    let is_back = |source: NodeId, target: NodeId| {
        let mut above =
            std::iter::successors(Some(search.vertex[source]), |&it| (it != Vertex::ROOT).then(|| search.parent[it]));
        above.find(|&it| it <= search.vertex[target]) == Some(search.vertex[target])
    };
    let edges =
        search.node.as_slice().iter().flat_map(|&source| graph.row(source).iter().map(move |&target| [source, target]));
    Adjacency::from_edges(
        graph.nodes(),
        &edges.filter(|&[source, target]| !is_back(source, target)).collect::<Vec<_>>(),
    )
}

fn acyclic(name: &str, graph: &Adjacency, random: &mut Rng) {
    let backward = Predecessors::of(graph);
    let (_, steps) = sequence(graph, 0, 10, random);
    let full = heaps::recomputation(Flow::new(graph, &backward), |_| 1);
    let mut algorithms: Vec<Box<dyn Decremental>> =
        DYNAMIC.into_iter().map(|(_, make)| make(graph, &backward, &[]) as _).collect();
    algorithms.extend([
        Box::new(Decr::new(graph, &backward).unwrap()) as _,
        Box::new(DecrLowHigh::new(graph, &backward).unwrap()) as _,
    ]);
    let cells: Vec<String> = algorithms
        .iter_mut()
        .map(|algorithm| speed_up(full, &steps, |&(edge, _)| timed(|| algorithm.delete(&[edge])).1))
        .collect();
    println!("| {name} | {} |", cells.join(" | "));
}
