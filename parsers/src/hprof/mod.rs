//! HPROF, from the JVM and from Android.
//!
//! The file is read in three steps: the top-level records ([`outline`]); the heap's sub-records, to find the objects
//! and classes ([`survey`]); and the sub-records again, to resolve references ([`link`]). Objects are numbered in
//! address order, so the order of the records does not matter. What the two rule sets disagree on is in [`rules`] and
//! [`mat`], and in which of the two layouts [`sizes`] is given.

mod addresses;
mod bytes;
mod classes;
mod gaps;
mod layout;
mod link;
mod mat;
mod names;
mod outline;
mod reader;
mod record;
mod rows;
mod rules;
mod segments;
mod sizes;
mod strings;
mod survey;

use std::io;

use heapdom_graph::{Column, Shelf};

use crate::heap::{Parts, Reader};
use crate::{Dump, Facts, Format, Options, Problem, Progress, Rules, salvage};
use addresses::Addresses;
use classes::Classes;
use gaps::Gaps;
use layout::Layout;
use link::{Linked, Linker, Objects};
use outline::Outline;
use reader::HprofReader;
use rules::Ties;
use sizes::Sizing;
use survey::Survey;

/// What is wrong with a dump that can still be used.
#[derive(Default)]
struct Findings {
    partial: bool,
    warnings: Vec<String>,
}

impl Findings {
    fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// Warns of something that has cost part of the heap.
    fn lose(&mut self, warning: String) {
        self.partial = true;
        self.warn(warning);
    }
}

pub(crate) fn parse(dump: &Dump, options: Options, progress: &Progress) -> Result<(Parts, Box<dyn Reader>), Problem> {
    let rules = options.rules;
    if rules == Rules::Devtools {
        return Err(Problem::Mismatch("the devtools rules are for V8 snapshots; use --rules collector or mat".into()));
    }
    let mut findings = Findings { partial: dump.cut_short, ..Findings::default() };
    progress.begin("finding objects", dump.bytes.len());
    let outline = Outline::read(&dump.bytes, options.snapshot, &mut findings)?;
    let mut found = Column::<usize, u64>::zeroed(outline.most_objects());
    let survey = Survey::take(&outline, &found.spool(), &mut findings, progress)?;
    let mut classes = Classes::new(&outline, &survey, rules, &mut findings);

    progress.begin("reading references", dump.bytes.len());
    // Only the references show which classes are missing, so such a dump is linked a second time, with stand-ins.
    let (addresses, ties, objects) = loop {
        let addresses = Addresses::new(&survey, &classes.own_addresses())?;
        classes.resolve(&addresses);
        let ties = Ties::new(&outline, &survey, &classes, &addresses, rules);
        let linker = Linker { outline: &outline, classes: &classes, addresses: &addresses, ties: &ties, progress };
        match linker.link(&survey, &mut findings)? {
            Linked::Done(objects) => break (addresses, ties, objects),
            Linked::Missing(missing) => classes.add_stand_ins(missing, &outline, &mut findings),
        }
    };
    let overlapping_arrays = survey.has_overlapping_arrays;
    drop(survey);
    drop(found);

    progress.begin("sizing objects", 0);
    let Objects { mut graph, types, offsets, lengths, weak, soft } = *objects;
    let (id_size, is_android) = (outline.file.id_size, outline.is_android);
    let has_addresses = rules == Rules::Collector && !is_android && addresses.alignment() >= 8;
    let gaps = if has_addresses { Gaps::measure(&addresses, &classes, &types, &lengths) } else { Gaps::default() };
    let layout = match rules {
        Rules::Mat => mat::layout(id_size, overlapping_arrays, &addresses),
        _ if is_android => Layout::android(),
        _ => Layout::fit(&gaps, &classes, id_size, addresses.alignment()),
    };
    let layout = layout.with(options.layout);
    let reader = HprofReader::new(id_size, &classes, addresses, offsets, ties.of);
    let sizes =
        sizes::assign(&Sizing { layout, gaps, classes: &classes, reader: &reader, dump: &dump.bytes }, &types, lengths);

    if findings.partial {
        let roots = salvage::missing_roots(&graph, classes.likely_roots(&types));
        Problem::check_count(graph.edges() + roots.len(), "references")?;
        graph = graph.with_more_roots(&roots);
        findings.warn(format!(
            "roots and holders may be lost, so {} classes, threads and unreferenced objects are taken as roots; \
             garbage now counts as live",
            roots.len()
        ));
    }

    let producer = match strings::java_version(&reader, &dump.bytes, &classes) {
        _ if is_android => "HPROF from Android".to_owned(),
        Some(version) => format!("HPROF from JDK {version}"),
        None => "HPROF".to_owned(),
    };
    let facts = Facts {
        format: Format::Hprof,
        rules,
        description: format!("{producer}, {layout}"),
        partial: findings.partial,
        warnings: findings.warnings,
        threads: ties.threads,
        types: classes.into_types(reader.addresses()),
        unassigned_bytes: 0,
        reference_bytes: layout.reference,
    };
    Ok((Parts { facts, graph, types, sizes, weak, soft, weak_map_entries: Column::zeroed(0) }, Box::new(reader)))
}

pub(crate) fn load(shelf: &Shelf) -> io::Result<Box<dyn Reader>> {
    Ok(Box::new(HprofReader::load(shelf)?))
}
