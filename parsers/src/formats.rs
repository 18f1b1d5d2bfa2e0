//! Chooses the parser for a dump. A new format adds one line to each function.

use std::io;
use std::sync::Arc;

use heapdom_graph::Adjacency;
use heapdom_storage::IndexFile;

use crate::model::{Dump, Error, Format, Heap, Options, Problem, Progress, Suspicion, Warning};
use crate::{hprof, v8};

pub fn parse(dump: Arc<Dump>, options: Options, progress: &Progress) -> Result<Heap, Error> {
    let parsed = match dump.format {
        Format::Hprof if !options.source_maps.given().is_empty() => Err(Problem::OptionsForV8),
        Format::Hprof => hprof::parse(&dump, options, progress),
        Format::V8 => v8::parse(&dump, options, progress),
    };
    dump.check_unchanged()?;
    let fail = |problem| Error { file: dump.name.clone(), problem };
    let (mut parts, reader) = parsed.map_err(|problem| fail(problem.explained_by(dump.suspicion.as_ref())))?;
    match &dump.suspicion {
        Some(mangled @ Suspicion::Mangled { .. }) if parts.facts.partial => return Err(fail(mangled.problem())),
        Some(other) if parts.facts.partial => parts.facts.warnings.push(Warning::Other(other.problem().to_string())),
        _ => {}
    }
    Ok(Heap::parsed(dump, parts, reader))
}

/// Maps what [`Heap::save`] wrote for the same dump.
pub fn load(dump: Arc<Dump>, graph: Arc<Adjacency>, index: &IndexFile) -> io::Result<Heap> {
    let reader = match dump.format {
        Format::Hprof => hprof::load(index)?,
        Format::V8 => v8::load(index)?,
    };
    Heap::load(dump, graph, index, reader)
}
