//! V8's `.heapsnapshot` and `.heaptimeline`, from Node, Deno, Bun and browsers.
//!
//! [`document`] finds the top-level values without building a tree, and [`numbers`] reads the two large arrays in
//! parallel into a [`RawSnapshot`]. Then [`type_names`], [`sizes`] and [`rules`] each do one thing that DevTools does.
//! [`sites`] adds where each type's code stands.

mod columns;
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
mod scanner;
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
mod type_table;
mod vocabulary;
mod weak_maps;

use std::io;

use heapdom_graph::{Adjacency, NodeId, working_set};
use heapdom_storage::{Column, IndexFile, Narrow};

use crate::model::{
    Damage, Dump, Facts, Format, HeapParts, LayoutOverride, Options, Problem, Progress, Reader, Rules, Type, TypeId,
    Vocabulary,
};
use document::SnapshotJson;
use objects::Uses;
use reader::{V8Reader, V8Tables};
use rules::DroppedEdges;
pub use script_map::OriginalPlace;
pub use script_source::ScriptSource;
use scripts::Scripts;
pub use scripts::without_query;
use sites::Sites;
use snapshot::{Nodes, RawSnapshot};

const USUAL_NODE_FIELDS: usize = 7;
const EDGE_FIELDS: usize = 3;

pub(crate) fn parse(
    dump: &Dump,
    options: Options,
    progress: &Progress,
) -> Result<(HeapParts, Box<dyn Reader>), Problem> {
    let rules = options.rules;
    check_options(&options)?;
    progress.begin("finding objects", dump.bytes.len());
    let document = SnapshotJson::scan(&dump.bytes, progress)?;
    let mut damage = dump.damage.clone();
    if let Some(loss) = &document.loss {
        damage.warn_of_loss(loss.clone());
    }
    let unassigned_bytes = document.meta.extra_native_bytes;
    let is_timeline = document.has_samples;
    progress.expect(memory_needed(&document));
    progress.begin("reading references", dump.bytes.len());
    let (snapshot, mut sizes) = RawSnapshot::read(&dump.bytes, document, progress)?;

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
    warn_of_workers(uses.workers, &mut damage);
    let scripts = scripts?;

    vocabulary.add_names(&scripts.assigned_properties);
    let drop_and_resize = || {
        let move_sizes = || sizes::move_to_owners(&snapshot, &dump.bytes, &mut sizes);
        let ((), dropped) = rayon::join(move_sizes, || rules::find_dropped(&snapshot, &dump.bytes, rules));
        dropped
    };
    let (naming, mut dropped) =
        rayon::join(|| Naming::of(single_nodes, &uses, &scripts, &vocabulary, rules), drop_and_resize);
    let Naming { types, type_of, sites } = naming;

    let RawSnapshot { graph, mut nodes, labels, strings, kinds, .. } = snapshot;
    for &dictionary in &uses.dictionaries {
        nodes[dictionary].is_dictionary = 1;
    }
    let (graph, added_roots) = without_dropped_edges(graph, &mut dropped, rules, &mut damage);
    let sizes = sizes.packed(types.len());
    let facts = Facts {
        format: Format::V8,
        rules,
        description: if is_timeline { "V8 allocation timeline" } else { "V8 heap snapshot" }.to_owned(),
        time: None,
        partial: damage.partial,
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
    let reader = V8Reader {
        tables: V8Tables { kinds, added_roots },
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
    let parts = HeapParts {
        facts,
        graph: graph.into(),
        types: type_of,
        sizes,
        weak: dropped.weak_references(),
        soft: Column::zeroed(0),
        weak_map_entries: Column::from_slice(&dropped.weak_map_entries),
    };
    Ok((parts, Box::new(reader)))
}

fn check_options(options: &Options) -> Result<(), Problem> {
    if options.rules == Rules::Mat {
        return Err(Problem::WrongRules { given: Rules::Mat, made_for: "HPROF dumps", alternative: Rules::Devtools });
    }
    if options.layout != LayoutOverride::default()
        || options.mapping.is_some()
        || options.snapshot.is_some_and(|number| number != 1)
    {
        return Err(Problem::OptionsForHprof);
    }
    Ok(())
}

/// Until the index has them, a node's record and an edge's label are in memory too.
fn memory_needed(document: &SnapshotJson) -> u64 {
    let nodes = document.nodes.count / USUAL_NODE_FIELDS;
    let edges = document.edges.count / EDGE_FIELDS;
    working_set(nodes, edges) + 24 * nodes as u64 + 5 * edges as u64
}

fn warn_of_workers(workers: usize, damage: &mut Damage) {
    match workers {
        0 => {}
        1 => damage.warn("the process has a worker thread, whose heap is not in this snapshot".to_owned()),
        count => damage.warn(format!("the process has {count} worker threads, whose heaps are not in this snapshot")),
    }
}

/// The type of each node, and where in a script that is defined.
struct Naming {
    types: Vec<Type>,
    type_of: Narrow<NodeId, TypeId>,
    sites: Sites,
}

impl Naming {
    fn of(nodes: Nodes<'_>, uses: &Uses, scripts: &Scripts, vocabulary: &Vocabulary, rules: Rules) -> Self {
        let uses_for_names = if rules == Rules::Collector { uses } else { &Uses::default() };
        let (mut types, mut type_of) =
            type_names::assign(nodes.snapshot, nodes.dump, uses_for_names, vocabulary, rules);
        let sites = sites::split(nodes, scripts, &uses.prototypes, &mut types, &mut type_of);
        let type_of = Narrow::from_fn(type_of.len(), types.len(), |node| type_of[node]);
        Self { types, type_of, sites }
    }
}

/// Also returns how many roots were added, for the objects that nothing holds then.
fn without_dropped_edges(
    mut graph: Adjacency,
    dropped: &mut DroppedEdges,
    rules: Rules,
    damage: &mut Damage,
) -> (Adjacency, u32) {
    let roots = dropped.apply(&mut graph, rules, damage.partial);
    dropped.edges.sort_by_key(|dropped| dropped.edge);
    if roots.is_empty() {
        return (graph, 0);
    }
    if damage.partial && rules == Rules::Collector {
        damage.warn(format!("holders may be lost, so {} unreferenced objects are taken as roots", roots.len()));
    }
    (graph.with_more_roots(&roots), roots.len() as u32)
}

pub(crate) fn load(index: &IndexFile) -> io::Result<Box<dyn Reader>> {
    Ok(Box::new(V8Reader::load(index)?))
}
