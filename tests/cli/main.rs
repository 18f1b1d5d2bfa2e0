//! The `heapdom` binary, on real dumps, as people and scripts use it.

mod analyze;
mod budgets;
mod cache;
mod capture;
mod cuts;
mod diagnosis;
mod diff;
mod explore;
mod exports;
mod hostile;
mod invariants;
mod liveness;
mod machine;
mod objects;
mod output;
mod program;
mod queries;
mod scripts;
mod sections;
mod snapshots;
mod stored;
mod support;
mod terminal;
mod types;
mod values;
mod verify;
