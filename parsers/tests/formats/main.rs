//! Dumps as they really arrive. Each odd form must give the clean dump's graph, or a warning, or a clear refusal.

mod containers;
mod hprof_files;
mod hprof_rules;
mod jfr;
mod support;
mod v8;
mod wrong_files;
