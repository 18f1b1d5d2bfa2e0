//! Suspects, plans and cuts.

use heapdom_analysis::diagnosis::{
    Garbage, NO_LEAK, NextStep, OwnerShare, Paragraph, Presentation, Suspect, SuspectKind, sentence_of_line,
};
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::names::{ReferenceName, Target};
use heapdom_analysis::questions::cut::{CutRequest, Cuts};
use heapdom_analysis::questions::histogram::Grouping;
use heapdom_analysis::questions::plan::PlanRequest;
use heapdom_analysis::questions::remaining::RemainingRequest;
use heapdom_analysis::retention::{HeldObject, RetentionPath};
use heapdom_analysis::{Error, Question, View, text};

use super::{Lister, Listing, Row, RowKind, Topic, tree};

const MAX_FREED_TYPES: usize = 10;
const MAX_OWNERS: usize = 6;

pub(super) fn suspects(lister: &Lister<'_>) -> Result<Listing, Error> {
    let view = &lister.view;
    let summary = &lister.summary;
    let mut rows = Vec::from_iter(summary.out_of_memory.as_ref().map(|crash| {
        let thread = crash.object.node();
        let row = Row::of_object(view, thread).fixed_size(None).titled(crash.sentence());
        row.of_kind(RowKind::Alarm).opening(Topic::Thread(thread))
    }));
    let mut preface = vec![summary.totals.headline()];
    if summary.suspects.iter().all(|suspect| suspect.verdict == Verdict::Large) {
        preface.push(format!("{NO_LEAK}. One dump cannot tell wanted data from a slow leak."));
    }
    for (number, suspect) in (1..).zip(&summary.suspects) {
        rows.push(suspect_row(view, suspect)?.titled(format!("#{number} {}", suspect.title())));
        rows.extend(paragraph_rows(view, &suspect.presentation(summary.totals.live_bytes)));
    }
    let warnings = view.names.warnings().into_iter().chain(lister.cache_warning.clone());
    let warnings = warnings.chain(summary.garbage.as_ref().map(Garbage::warning));
    rows.extend(warnings.map(|warning| Row::sentence(format!("Warning: {warning}"))));

    let when = if view.has_cuts() { ", as before the cuts" } else { "" };
    rows.push(Row::heading(format!("More{when}")));
    let largest = summary.biggest.first().map(|held| &held.object);
    let note = largest.map(|object| format!("(in the largest, {})", view.names.short_title(object)));
    let biggest = Row::of_text("Biggest objects").fixed_size(largest.map(|object| object.retained));
    rows.push(biggest.noted(note.unwrap_or_default()).opening(Topic::Biggest));
    rows.extend(lister.section_sizes.rows(view));
    rows.push(Row::heading(format!("Memory by library{when}")));
    rows.extend(summary.owners.iter().take(MAX_OWNERS).map(owner_row));
    rows.extend([Row::heading("The dump"), Row::sentence(view.names.source().description)]);

    Ok(Listing {
        preface,
        ..Listing::of_heap(view, "Suspects", rows).headed("size", "what piles up, where, and the fix")
    })
}

fn owner_row(share: &OwnerShare) -> Row {
    let row = Row::of_text(&share.name).fixed_size(Some(share.bytes));
    if share.fixed { row } else { row.opening(Topic::TypesIn(Grouping::Library, share.name.clone())) }
}

pub(super) fn suspect_row(view: &View<'_>, suspect: &Suspect) -> Result<Row, Error> {
    let sized = || Ok::<_, Error>(Row::default().sized(RemainingRequest { suspect }.answer(view)?, suspect.bytes));
    let row = match suspect.kind {
        SuspectKind::Single => Row { node: Some(suspect.object.node()), ..sized()? },
        SuspectKind::Crowd => sized()?.opening(Topic::Crowd(suspect.object.node())),
        SuspectKind::FinalizerBacklog => Row::default().fixed_size(Some(suspect.bytes)).opening(Topic::Leaks),
    };
    let native = (suspect.bytes_outside() > 0)
        .then(|| format!("and {}", text::outside(suspect.native_bytes, suspect.estimated_native_bytes)));
    let row = row.titled(suspect.title()).of_kind(RowKind::Suspect(suspect.verdict)).noted(native.unwrap_or_default());
    let row = row.at_line(suspect.lines.first());
    Ok(row.on_path(suspect.ways.first().map(|way| way.path.short())).cutting(suspect.fix.cuts.clone()))
}

/// What stands below a suspect's own row.
pub(super) fn paragraph_rows(view: &View<'_>, shown: &Presentation<'_>) -> Vec<Row> {
    let mut rows = Vec::new();
    for paragraph in &shown.paragraphs {
        match paragraph {
            Paragraph::Path(suspect, way) => {
                // The fix says what there is to do. A path's own note only tells several paths apart.
                let row = way_row(view, way).fixed_size(None);
                rows.push(if suspect.ways.len() > 1 && way.frees.is_some() { row } else { row.noted("") });
            }
            // A row for each line, so that each can be opened.
            Paragraph::Code { lines, note } => {
                rows.extend(lines.iter().map(|line| Row::sentence(sentence_of_line(line)).at_line(Some(line))));
                rows.extend(note.map(Row::sentence));
            }
            Paragraph::Advice { advice, next: Some(NextStep::Cut(fix, effect)) } => {
                let row = applying(view, Row::sentence(*advice).noted(format!("{effect}.")), &fix.cuts);
                // What is only large may be wanted, so its cut is no fix.
                rows.push(if shown.verdict == Verdict::Large { row.of_kind(RowKind::Cuts("Try:")) } else { row });
            }
            Paragraph::Advice { advice: "", .. } => {}
            _ => rows.push(Row::sentence(paragraph.text())),
        }
    }
    rows.into_iter().map(|row| row.below(1)).collect()
}

/// Makes `Enter` apply some cuts.
fn applying(view: &View<'_>, row: Row, cuts: &[ReferenceName]) -> Row {
    row.of_kind(RowKind::Cuts("Fix:")).marked_cut(cuts.iter().all(|name| is_cut(view, name))).cutting(cuts.to_vec())
}

fn is_cut(view: &View<'_>, reference: &ReferenceName) -> bool {
    view.cuts().iter().any(|cut| cut.reference == reference.name)
}

fn way_row(view: &View<'_>, way: &RetentionPath) -> Row {
    // The holder may be any step of the path, so it is named.
    let note = match (&way.argument, way.frees) {
        (Some(holder), Some(bytes)) => format!("(clearing {holder} alone frees {})", text::bytes(bytes)),
        _ => way.advice.as_ref().map(|advice| format!("({advice})")).unwrap_or_default(),
    };
    let row = Row::of_object(view, way.path.target.node()).fixed_size(way.frees).of_kind(RowKind::Path).below(1);
    let row = row.titled(way.path.brief()).on_path(Some(way.path.short())).noted(note);
    row.marked_cut(way.holder.as_ref().is_some_and(|holder| is_cut(view, holder))).cutting_field(way.holder.clone())
}

pub(super) fn held_row(view: &View<'_>, held: &HeldObject) -> Row {
    Row::of_object(view, held.object.node()).labelled(&held.held_by)
}

pub(super) fn cuts(view: &View<'_>) -> Result<Vec<Row>, Error> {
    let mut rows = Vec::new();
    for cut in view.cuts() {
        let note = text::counted(cut.references, "reference");
        rows.push(Row::of_text(cut.reference).fixed_size(Some(cut.freed_bytes)).noted(note));
    }
    if rows.is_empty() {
        let hint = "No cuts yet. Select a reference in any view and press x, or press p for a plan.";
        return Ok(vec![Row::sentence(hint)]);
    }
    let report = CutRequest { cuts: Cuts::default() }.answer(view)?;
    if !report.freed.types.is_empty() {
        rows.push(Row::heading("Freed"));
    }
    for share in report.freed.types.into_iter().take(MAX_FREED_TYPES) {
        rows.push(
            Row::of_text(share.name)
                .of_kind(RowKind::QualifiedName)
                .fixed_size(Some(share.bytes))
                .counting(share.objects),
        );
    }
    if !report.survivors.is_empty() {
        rows.push(Row::heading("Still held"));
    }
    for survivors in report.survivors {
        let label = format!("{} by {}", view.names.short_name(&survivors.type_name), survivors.path.short());
        let row = Row::of_object(view, survivors.path.target.node()).fixed_size(Some(survivors.retained));
        rows.push(row.titled(label).of_kind(RowKind::Path).counting(survivors.objects));
    }
    if !report.new_owners.is_empty() {
        rows.push(Row::heading("Now the only owner"));
    }
    rows.extend(report.new_owners.iter().map(|owner| held_row(view, &owner.held)));
    Ok(rows)
}

pub(super) fn plan(lister: &Lister<'_>, topic: &Topic) -> Result<Listing, Error> {
    let view = &lister.view;
    let (title, nodes) = match topic {
        Topic::Instances(name) => (name.clone(), view.index.instances_named(name)),
        Topic::Crowd(example) => (view.names.type_name(*example).to_owned(), lister.crowd(*example)?),
        Topic::Group(parent, name) => (name.clone(), tree::group_members(view, *parent, name)?),
        Topic::Children(node) | Topic::Entries(node, _) | Topic::Object(node) | Topic::Thread(node) => {
            (view.names.object(*node).title(), vec![*node])
        }
        _ => Default::default(),
    };
    let plan = PlanRequest { target: Target::Objects { title, nodes } }.answer(view)?;
    let mut rows = Vec::new();
    if !plan.cuts.is_empty() {
        let fields = text::counted(plan.cuts.len() as u64, "field");
        let row =
            Row::of_text(format!("Clear {fields} to free {}", text::counted(plan.target_objects_freed, "object")));
        rows.push(applying(view, row.fixed_size(Some(plan.freed.bytes)), &plan.cuts));
    }
    let (cuts, others) = plan.ways.split_at(plan.cuts.len());
    rows.extend(cuts.iter().map(|way| way_row(view, way)));
    rows.extend(plan.reason.map(Row::sentence));
    rows.extend(others.iter().map(|way| way_row(view, way)));
    for suspect in plan.suspects.iter().filter(|suspect| !suspect.fix.cuts.is_empty()) {
        rows.extend([Row::heading("What a maintainer would change"), suspect_row(view, suspect)?]);
        rows.extend(paragraph_rows(view, &suspect.presentation(view.index.live().bytes)));
    }
    let title = format!("Plan for {}", view.names.short_name(&plan.target));
    Ok(Listing::of_heap(view, title, rows))
}
