//! The cost of a cut, against computing everything again in the same run.

mod common;
#[path = "common/heaps.rs"]
mod heaps;

use std::process::ExitCode;

use heapdom_analysis::Analysis;
use heapdom_graph::{Decremental, Dynamic, EdgeId, LowHighOrder, Repairer, SpanningTrees};

use common::{quantile, timed};

const CUTS: usize = 1000;
/// At least so many times as fast in the median and in the mean, and at most so many recomputations for any cut.
const TARGETS: [f64; 3] = [1000.0, 25.0, 1.5];

fn main() -> ExitCode {
    let mut all_met = true;
    println!("| dump | references | cuts | recomputation | median | mean | slowest | fell back | met |");
    println!("|---|---|---|--:|--:|--:|--:|--:|---|");
    for dump in common::dumps() {
        let analysis = heaps::open(&dump);
        let name = dump.file_stem().unwrap().display().to_string();
        let recomputation = || heaps::recomputation(analysis.index.flow(), |node| analysis.index.heap.shallow(node));
        let full = recomputation();
        let preparation = quantile(&[(); 3].map(|()| timed(|| prepare(&analysis)).1), 0.5);
        eprintln!("{name}: the one-off preparation takes {preparation:.2} s, {:.2} recomputations", preparation / full);
        for (kind, edges) in heaps::kinds(&analysis, &mut fastrand::Rng::with_seed(1)) {
            for is_stacked in [false, true] {
                // Anew for each row, as a machine's speed drifts.
                let full = recomputation();
                let Cuts { times, fallbacks, stacks } = Cuts::make(&analysis, &edges, is_stacked);
                let median = full / quantile(&times, 0.5);
                let mean = full * times.len() as f64 / times.iter().sum::<f64>();
                let slowest = quantile(&times, 1.0) / full;
                let met = median >= TARGETS[0] && mean >= TARGETS[1] && slowest <= TARGETS[2];
                let how = match stacks {
                    _ if !is_stacked => "single".into(),
                    1 => "stacked".into(),
                    _ => format!("in {stacks} stacks"),
                };
                let figures = format!("{full:.2} s | {median:.0}x | {mean:.0}x | {slowest:.2} | {fallbacks}");
                println!("| {name} | {kind} | {how} | {figures} | {} |", if met { "yes" } else { "no" });
                all_met &= met;
            }
        }
    }
    ExitCode::from(u8::from(!all_met))
}

fn prepare(analysis: &Analysis) -> Repairer<'_> {
    Repairer::new(analysis.index.heap.graph(), &analysis.index.referrers, |node| analysis.index.heap.shallow(node))
}

#[derive(Default)]
struct Cuts {
    /// In seconds.
    times: Vec<f64>,
    /// How many became recomputations.
    fallbacks: usize,
    stacks: usize,
}

impl Cuts {
    /// Only references that still hold are cut. If a stack runs out of them, another starts on the whole heap.
    fn make(analysis: &Analysis, edges: &[EdgeId], is_stacked: bool) -> Self {
        let mut cuts = Self::default();
        while cuts.times.len() < CUTS {
            let mut repairer = prepare(analysis);
            for &edge in edges.iter().cycle().skip(cuts.stacks * CUTS).take(edges.len()) {
                if cuts.times.len() < CUTS
                    && repairer.flow().forward.has(edge)
                    && repairer.dominator(analysis.index.heap.graph().source(edge)).is_some()
                {
                    let before = repairer.recomputations();
                    cuts.times.push(timed(|| repairer.delete(&[edge])).1);
                    cuts.fallbacks += repairer.recomputations() - before;
                    if !is_stacked {
                        repairer.insert(&[edge]);
                    }
                }
            }
            certify(&repairer);
            cuts.stacks += 1;
        }
        cuts
    }
}

fn certify(repairer: &Repairer<'_>) {
    let order = LowHighOrder::new(&SpanningTrees::new(repairer.flow().joins()));
    let dominator = |node| repairer.dominator(node);
    assert_eq!(heapdom_graph::check(repairer.flow().forward, dominator, |node| order.rank(node)), Ok(()));
}
