//! Runs every command on heaps of many shapes, at a size and at ten times that size. None may grow faster than its heap.
//!
//! usage: cargo bench --bench scaling [-- SHAPE...]

#[path = "common/shapes.rs"]
mod shapes;

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Instant;

use shapes::{SHAPES, Shape};

const SMALL: usize = 20_000;
/// Linear work takes ten times as long, and quadratic work a hundred times. Caches and sorting account for the margin.
const MAX_GROWTH: f64 = 30.0;

/// `FIELD` holds the shape, and `TYPE` is what it is made of.
const COMMANDS: &[&str] = &[
    "analyze DUMP",
    "analyze DUMP --all --json --show-values",
    "analyze DUMP --all --format html",
    "why DUMP TYPE",
    "why DUMP FIELD",
    "plan DUMP TYPE",
    "cut DUMP FIELD",
    "verify DUMP FIELD",
    "inspect DUMP FIELD",
    "find DUMP * --text needle",
    "diff DUMP DUMP",
    "check DUMP --budget BUDGET",
    "export DUMP --show-values",
    "export DUMP --references",
    "export DUMP --references --skeleton",
    "export DUMP --format folded",
    "types DUMP --by library",
    "query DUMP SELECT(count(*))FROM(objects)JOIN(types)ON(name=type)",
    "query DUMP SELECT(sum(size(id)))FROM(objects)",
    "query DUMP SELECT(retained_together(id)),sum(size(id))FROM(instances('TYPE'))",
];

fn main() -> ExitCode {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let folder = tempfile::tempdir().unwrap();
    let mut all_met = true;
    println!("| shape | grows most | at {SMALL} | at {} | growth | met |\n|---|---|--:|--:|--:|---|", 10 * SMALL);
    for shape in SHAPES.iter().filter(|shape| wanted.is_empty() || wanted.iter().any(|name| name == shape.name)) {
        let [small, large] = [SMALL, 10 * SMALL].map(|size| seconds_of_each(shape, size, folder.path()));
        let mut rows: Vec<_> = COMMANDS.iter().zip(small.into_iter().zip(large)).collect();
        rows.sort_by(|(_, a), (_, b)| (b.1 / b.0).total_cmp(&(a.1 / a.0)));
        for (rank, (command, (small, large))) in rows.into_iter().enumerate() {
            let growth = large / small;
            let name = shape.name;
            let is_met = growth <= MAX_GROWTH;
            all_met &= is_met;
            if rank == 0 || !is_met {
                println!("| {name} | `{command}` | {small:.2} s | {large:.2} s | {growth:.0} | {is_met} |");
            }
        }
    }
    if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn seconds_of_each(shape: &Shape, size: usize, folder: &Path) -> Vec<f64> {
    std::fs::write(folder.join("DUMP"), (shape.write)(size)).unwrap();
    std::fs::write(folder.join("BUDGET"), format!("[[limit]]\ntype = \"{}\"\nmax_objects = 0", shape.type_name))
        .unwrap();
    let seconds = |command: &&str| {
        let line = command.replace("FIELD", shape.field).replace("TYPE", shape.type_name);
        let mut heapdom = Command::new(env!("CARGO_BIN_EXE_heapdom"));
        heapdom.args(line.split(' ')).args(["--no-cache", "-o", "/dev/null"]).current_dir(folder);
        let start = Instant::now();
        let output = heapdom.output().unwrap();
        let status = output.status.code();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(matches!(status, Some(0 | 1)), "{}: {line}: {message}", shape.name);
        start.elapsed().as_secs_f64()
    };
    COMMANDS.iter().map(seconds).collect()
}
