//! HPROF, from the JVM and from Android.
//!
//! The file is read in three steps: the top-level records ([`top_level`]); the heap's sub-records, to find the objects
//! and classes ([`survey`]); and the sub-records again, to resolve references ([`link`]). Objects are numbered in
//! address order, so the order of the records does not matter. What the two rule sets disagree on is in [`rules`] and
//! [`mat`], and in which of the two layouts [`sizes`] is given.

mod addresses;
mod android;
mod bytes;
mod classes;
mod gaps;
mod layout;
mod link;
mod mat;
mod names;
mod obfuscation;
mod omitted;
mod reader;
mod record;
mod redact;
mod rows;
mod rules;
mod segments;
mod sizes;
mod strings;
mod survey;
mod top_level;
mod windows;

use std::io;

use heapdom_graph::{Adjacency, NodeId, working_set};
use heapdom_storage::{Column, IndexFile, memory_budget};

use crate::model::{
    ConsultedFiles, Damage, Dump, Facts, Format, HeapParts, Options, Problem, Progress, Reader, Rules, missing_roots,
};
use addresses::Addresses;
use classes::Classes;
use gaps::Gaps;
use layout::Layout;
use link::{Linked, Linker, Objects};
use obfuscation::MergedClasses;
use omitted::Omitted;
use reader::HprofReader;
use rules::ImplicitReferences;
use sizes::Sizing;
use survey::Survey;
use top_level::TopLevel;

pub(crate) fn parse(
    dump: &Dump,
    options: Options,
    progress: &Progress,
) -> Result<(HeapParts, Box<dyn Reader>), Problem> {
    let rules = options.rules;
    if rules == Rules::Devtools {
        return Err(Problem::WrongRules { given: rules, made_for: "V8 snapshots", alternative: Rules::Mat });
    }
    let mut damage = dump.damage.clone();
    progress.begin("finding objects", dump.bytes.len());
    let mut top_level = TopLevel::read(&dump.bytes, &options, &mut damage)?;
    // The work takes less memory than the dump is long. References are counted later, so a low guess stands for them.
    if dump.bytes.len() > memory_budget() {
        let objects = segments::estimate_records(top_level.file, &top_level.batches);
        progress.expect(working_set(objects, objects + objects / 2));
        dump.release();
    }
    let survey = Survey::take(&top_level, &mut damage, progress)?;
    top_level.mapping = obfuscation::check_mapping(&top_level, &survey, &mut damage);
    let (mut classes, vocabulary) =
        rayon::join(|| Classes::new(&top_level, &survey, rules, &mut damage), || top_level.vocabulary());
    let merged_classes = MergedClasses::add_to(&mut classes, &top_level, &survey);

    progress.begin("reading references", survey.objects());
    let (addresses, implicit, objects) = link_all(&top_level, &survey, &mut classes, rules, &mut damage, progress)?;
    let overlapping_arrays = survey.has_overlapping_arrays;
    drop(survey);

    progress.begin("sizing objects", 0);
    let Objects { mut graph, mut types, offsets, lengths, weak, soft } = objects;
    let id_size = top_level.file.id_size;
    let is_android = top_level.is_android;
    let has_addresses = rules == Rules::Collector && !is_android && addresses.alignment() >= 8;
    let gaps = if has_addresses { Gaps::measure(&addresses, &classes, &types, &lengths) } else { Gaps::default() };
    let layout = match rules {
        Rules::Mat => mat::layout(id_size, overlapping_arrays, &addresses),
        _ if is_android => Layout::android(),
        _ => Layout::fit(&gaps, &classes, id_size, addresses.alignment()),
    };
    let layout = layout.with(options.layout);
    let reader = HprofReader::new(id_size, &classes, addresses, offsets, implicit.by_source);
    merged_classes.assign(&mut types, &reader, dump);
    let sizes = sizes::assign(&Sizing { layout, gaps, classes: &classes, reader: &reader, dump }, &types, lengths);

    let mut omitted = Omitted { graph: &mut graph, reader: &reader, dump, types: &types };
    if let Some(data_type) = classes.named(rules::REFLECTION_DATA) {
        omitted.attach_reflection_data(soft.as_slice(), data_type);
    }
    omitted.settle(&implicit.class_value_maps, &implicit.hidden_classes);
    warn_of_producer(&top_level, implicit.lacks_locals, &mut damage);
    if damage.partial {
        graph = with_likely_roots(graph, classes.likely_roots(&types), &mut damage)?;
    }

    let producer = producer(&top_level, strings::java_version(&reader, dump, &classes));
    let facts = Facts {
        format: Format::Hprof,
        rules,
        description: format!("{producer}, {layout}"),
        time: top_level.time(),
        partial: damage.partial,
        warnings: damage.warnings,
        threads: implicit.threads,
        types: classes.into_types(reader.addresses()),
        sources: Vec::new(),
        scripts: Default::default(),
        consulted_files: ConsultedFiles::default(),
        package_versions: Default::default(),
        vocabulary,
        unassigned_bytes: 0,
        reference_bytes: layout.reference,
        is_android,
        spaces: if is_android { android::spaces(&top_level, reader.addresses()) } else { Vec::new() },
    };
    Ok((
        HeapParts { facts, graph: graph.into(), types, sizes, weak, soft, weak_map_entries: Column::zeroed(0) },
        Box::new(reader),
    ))
}

/// Only the references show which classes are missing, so such a dump is linked a second time, with stand-ins.
fn link_all(
    top_level: &TopLevel<'_>,
    survey: &Survey,
    classes: &mut Classes,
    rules: Rules,
    damage: &mut Damage,
    progress: &Progress,
) -> Result<(Addresses, ImplicitReferences, Objects), Problem> {
    loop {
        let addresses = Addresses::new(survey, &classes.own_addresses())?;
        classes.resolve(&addresses);
        let implicit = ImplicitReferences::new(top_level, survey, classes, &addresses, rules);
        let linker = Linker { top_level, classes, addresses: &addresses, implicit: &implicit, progress };
        match linker.link(survey, damage)? {
            Linked::Done(objects) => return Ok((addresses, implicit, *objects)),
            Linked::MissingClasses(missing) => classes.add_stand_ins(missing, top_level, damage),
        }
    }
}

/// Some tools write less than the runtime itself would.
fn warn_of_producer(top_level: &TopLevel<'_>, lacks_locals: bool, damage: &mut Damage) {
    if lacks_locals {
        let advice = "`jcmd PID GC.heap_dump` writes them";
        damage.warn_of_loss(format!("the threads' local variables are missing, as in any dump from `jhsdb`; {advice}"));
    }
    if top_level.is_converted {
        let advice = "heapdom reads the original too";
        damage.warn(format!(
            "hprof-conv has removed what tells the app's objects from those that all apps share; {advice}"
        ));
    }
}

/// HotSpot writes its roots last, so a partial dump has often lost them.
fn with_likely_roots(
    graph: Adjacency,
    likely: impl Iterator<Item = NodeId>,
    damage: &mut Damage,
) -> Result<Adjacency, Problem> {
    let roots = missing_roots(&graph, likely);
    Problem::check_count(graph.edges() + roots.len(), "references")?;
    damage.warn(format!(
        "roots and holders may be lost, so {} classes, threads and unreferenced objects are taken as roots; \
         garbage now counts as live",
        roots.len()
    ));
    Ok(graph.with_more_roots(&roots))
}

fn producer(top_level: &TopLevel<'_>, java_version: Option<String>) -> String {
    match java_version {
        _ if top_level.is_converted => "HPROF from Android, after hprof-conv".to_owned(),
        _ if top_level.is_android => "HPROF from Android".to_owned(),
        Some(version) => format!("HPROF from JDK {version}"),
        None => "HPROF".to_owned(),
    }
}

pub(crate) fn load(index: &IndexFile) -> io::Result<Box<dyn Reader>> {
    Ok(Box::new(HprofReader::load(index)?))
}
