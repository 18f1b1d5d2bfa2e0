//! What the benchmarks share. Each takes dumps as arguments, prints Markdown, and fails if it misses a target.

use std::path::PathBuf;
use std::time::Instant;

pub(crate) fn dumps() -> Vec<PathBuf> {
    let dumps: Vec<PathBuf> =
        std::env::args().skip(1).filter(|word| !word.starts_with("--")).map(PathBuf::from).collect();
    if dumps.is_empty() {
        eprintln!("usage: cargo bench --bench NAME -- DUMP...");
        std::process::exit(2);
    }
    dumps
}

/// With the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (std::hint::black_box(work()), start.elapsed().as_secs_f64())
}

/// The value below which this share of the values lie.
pub(crate) fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() as f64 * share) as usize).min(sorted.len() - 1)]
}
