//! V8's `.heapsnapshot` and `.heaptimeline`, from Node, Deno, Bun and browsers.
//!
//! [`document`] finds the top-level values without building a tree, and [`numbers`] reads the two large arrays in
//! parallel into a [`RawSnapshot`]. Then [`type_names`], [`sizes`] and [`rules`] each do one thing that DevTools does.
//! [`sites`] adds where each type's code stands.

mod document;
mod map_search;
mod meta;
mod numbers;
mod objects;
mod packages;
mod producers;
mod reader;
mod redact;
mod rope_search;
mod rules;
mod scopes;
mod script_map;
mod script_source;
mod script_text;
mod scripts;
mod shapes;
mod sites;
mod sizes;
mod snapshot;
mod strings;
mod text;
mod type_names;
mod vocabulary;
mod weak_maps;

use std::io;

use heapdom_graph::working_set;
use heapdom_storage::{Column, IndexFile, Narrow};

use crate::model::{Dump, Facts, Format, HeapParts, LayoutOverride, Options, Problem, Progress, Reader, Rules};
use document::SnapshotJson;
use objects::Uses;
use reader::{V8Reader, V8Tables};
pub use script_map::OriginalPlace;
pub use script_source::ScriptSource;
use scripts::Scripts;
pub use scripts::without_query;
use snapshot::{Nodes, RawSnapshot};

const USUAL_NODE_FIELDS: usize = 7;
const EDGE_FIELDS: usize = 3;

pub(crate) fn parse(
    dump: &Dump,
    options: Options,
    progress: &Progress,
) -> Result<(HeapParts, Box<dyn Reader>), Problem> {
    let rules = options.rules;
    if rules == Rules::Mat {
        return Err(Problem::WrongRules { given: rules, made_for: "HPROF dumps", alternative: Rules::Devtools });
    }
    if options.layout != LayoutOverride::default()
        || options.mapping.is_some()
        || options.snapshot.is_some_and(|number| number != 1)
    {
        return Err(Problem::OptionsForHprof);
    }
    progress.begin("finding objects", dump.bytes.len());
    let document = SnapshotJson::scan(&dump.bytes, progress)?;
    let mut damage = dump.damage.clone();
    if let Some(loss) = &document.loss {
        damage.warn_of_loss(loss.clone());
    }
    let (unassigned_bytes, is_timeline) = (document.meta.extra_native_bytes, document.has_samples);
    // Until the index has them, a node's record and an edge's label are in memory too.
    let (nodes, edges) = (document.nodes.count / USUAL_NODE_FIELDS, document.edges.count / EDGE_FIELDS);
    progress.expect(working_set(nodes, edges) + 24 * nodes as u64 + 5 * edges as u64);
    progress.begin("reading references", dump.bytes.len());
    let (snapshot, mut sizes) = RawSnapshot::read(&dump.bytes, document, progress)?;
    let partial = damage.partial;

    progress.begin("naming and sizing objects", 0);
    let single_nodes = Nodes { snapshot: &snapshot, dump: &dump.bytes };
    let ((uses, mut vocabulary), scripts) = rayon::join(
        || (objects::find_uses(&snapshot, &dump.bytes, &sizes), vocabulary::gather(single_nodes)),
        || {
            Scripts::list(single_nodes, |node| sizes.get(node)).with_maps(
                &options.source_maps.with_code(),
                rules,
                &mut damage,
            )
        },
    );
    match uses.workers {
        0 => {}
        1 => damage.warn("the process has a worker thread, whose heap is not in this snapshot".to_owned()),
        count => damage.warn(format!("the process has {count} worker threads, whose heaps are not in this snapshot")),
    }
    let (scripts, uses_for_names) = (scripts?, if rules == Rules::Collector { &uses } else { &Uses::default() });
    vocabulary.add_names(&scripts.assigned_properties);
    let ((types, type_of, sites), mut dropped) = rayon::join(
        || {
            let (mut types, mut type_of) =
                type_names::assign(&snapshot, &dump.bytes, uses_for_names, &vocabulary, rules);
            let sites = sites::split(single_nodes, &scripts, &uses.prototypes, &mut types, &mut type_of);
            (types, type_of, sites)
        },
        || {
            let move_sizes = || sizes::move_to_owners(&snapshot, &dump.bytes, &mut sizes);
            rayon::join(move_sizes, || rules::find_dropped(&snapshot, &dump.bytes, rules)).1
        },
    );

    let RawSnapshot { mut graph, mut nodes, labels, strings, kinds, .. } = snapshot;
    for &dictionary in &uses.dictionaries {
        nodes[dictionary].is_dictionary = 1;
    }
    let roots = dropped.apply(&mut graph, rules, partial);
    if !roots.is_empty() {
        graph = graph.with_more_roots(&roots);
    }
    if partial && rules == Rules::Collector && !roots.is_empty() {
        damage.warn(format!("holders may be lost, so {} unreferenced objects are taken as roots", roots.len()));
    }
    dropped.edges.sort_by_key(|dropped| dropped.edge);

    let (type_of, sizes) =
        (Narrow::from_fn(type_of.len(), types.len(), |node| type_of[node]), sizes.packed(types.len()));
    let facts = Facts {
        format: Format::V8,
        rules,
        description: if is_timeline { "V8 allocation timeline" } else { "V8 heap snapshot" }.to_owned(),
        time: None,
        partial,
        warnings: damage.warnings,
        types,
        sources: sites.sources,
        scripts: scripts.on_disk,
        consulted_files: scripts.consulted,
        package_versions: scripts.package_versions,
        vocabulary,
        threads: Vec::new(),
        unassigned_bytes,
        is_android: false,
        spaces: Vec::new(),
        reference_bytes: 8,
    };
    let (weak, weak_map_entries) = (dropped.weak_references(), Column::from_slice(&dropped.weak_map_entries));
    let tables = V8Tables { kinds, added_roots: roots.len() as u32 };
    let reader = V8Reader {
        tables,
        nodes,
        labels,
        dropped: Column::from_slice(&dropped.edges),
        exports: Column::from_slice(&sites.exports),
        strings,
        table_sizes: Column::from_slice(&uses.tables),
        rope_summaries: Default::default(),
        last_rope_search: Default::default(),
        by_id: Default::default(),
        scans_for_ids: Default::default(),
    };
    Ok((
        HeapParts {
            facts,
            graph: graph.into(),
            types: type_of,
            sizes,
            weak,
            soft: Column::zeroed(0),
            weak_map_entries,
        },
        Box::new(reader),
    ))
}

pub(crate) fn load(index: &IndexFile) -> io::Result<Box<dyn Reader>> {
    Ok(Box::new(V8Reader::load(index)?))
}
