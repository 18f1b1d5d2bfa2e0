//! The cost of a cut, against computing everything again in the same run.

mod common;
#[path = "common/heaps.rs"]
mod heaps;

use std::process::ExitCode;

use common::{quantile, timed};
use heapdom_analysis::Analysis;
use heapdom_graph::{Decremental, Dynamic, EdgeId, LowHighOrder, Repairer, SpanningTrees};

const CUTS: usize = 1000;
/// At least so many times as fast in the median and in the mean, and at most so many recomputations for any cut.
const TARGETS: [f64; 3] = [1000.0, 25.0, 1.5];

fn main() -> ExitCode {
    let mut all_met = true;
    println!(
        "| dump | references | cuts | median | mean | slowest | gave way | met |\n|---|---|--:|--:|--:|--:|--:|---|"
    );
    for dump in common::dumps() {
        let (analysis, name) = (heaps::open(&dump), dump.file_name().unwrap().display().to_string());
        let weight = |node| analysis.heap().shallow(node);
        let full = heaps::recomputation(analysis.flow(), weight);
        let prepare = || Repairer::new(analysis.heap().graph(), analysis.referrers(), weight);
        let preparation = quantile(&[(); 3].map(|()| timed(prepare).1), 0.5);
        eprintln!("{name}: a recomputation takes {full:.2} s, and the one-off preparation {preparation:.2} s");
        for (kind, edges) in heaps::kinds(&analysis, &mut fastrand::Rng::with_seed(1)) {
            for is_stacked in [false, true] {
                let (times, gave_way) = measure(&analysis, prepare(), &edges, is_stacked);
                let (median, mean) =
                    (full / quantile(&times, 0.5), full * times.len() as f64 / times.iter().sum::<f64>());
                let (slowest, how) = (quantile(&times, 1.0) / full, if is_stacked { "stacked" } else { "single" });
                let met = median >= TARGETS[0] && mean >= TARGETS[1] && slowest <= TARGETS[2];
                let (count, verdict) = (times.len(), if met { "yes" } else { "no" });
                println!(
                    "| {name} | {kind} | {count} {how} | {median:.0}x | {mean:.0}x | {slowest:.2} | {gave_way} | {verdict} |"
                );
                all_met &= met;
            }
        }
    }
    ExitCode::from(u8::from(!all_met))
}

/// The seconds for each cut, and how many gave way to a recomputation. Only references that still hold are cut, so
/// a stack ends early if they run out. The result is certified.
fn measure(analysis: &Analysis, mut repairer: Repairer<'_>, edges: &[EdgeId], is_stacked: bool) -> (Vec<f64>, usize) {
    let (mut times, mut gave_way) = (Vec::new(), 0);
    for &edge in edges {
        if times.len() < CUTS
            && repairer.flow().forward.has(edge)
            && repairer.dominator(analysis.heap().graph().source(edge)).is_some()
        {
            let before = repairer.recomputations();
            times.push(timed(|| repairer.delete(&[edge])).1);
            gave_way += repairer.recomputations() - before;
            if !is_stacked {
                repairer.insert(&[edge]);
            }
        }
    }
    let order = LowHighOrder::new(&SpanningTrees::new(repairer.flow()));
    assert_eq!(
        heapdom_graph::check(repairer.flow().forward, |node| repairer.dominator(node), |node| order.rank(node)),
        Ok(())
    );
    (times, gave_way)
}
