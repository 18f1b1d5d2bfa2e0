//! Suspects, plans and cuts.

use heapdom_analysis::diagnosis::{Garbage, Suspect, SuspectKind};
use heapdom_analysis::names::Target;
use heapdom_analysis::questions::cut::{CutRequest, Cuts};
use heapdom_analysis::questions::plan::PlanRequest;
use heapdom_analysis::questions::remaining::RemainingRequest;
use heapdom_analysis::retention::{HeldObject, RetentionPath};
use heapdom_analysis::{Error, Question, View, text};

use super::{Lister, Listing, Row, Topic, tree};

const MAX_FREED_TYPES: usize = 10;

pub(super) fn suspects(lister: &Lister<'_>) -> Result<Vec<Row>, Error> {
    let (view, suspects) = (&lister.view, &lister.summary.suspects);
    let mut rows = Vec::from_iter(lister.summary.out_of_memory.as_ref().map(|crash| {
        let thread = crash.object.node();
        Row::of_object(view, thread).fixed_size(None).titled(crash.sentence()).opening(Topic::Thread(thread))
    }));
    for suspect in suspects {
        rows.push(suspect_row(view, suspect)?);
        rows.extend(suspect.evidence.iter().map(|sentence| Row::of_text(sentence).below(1)));
        rows.extend(suspect.ways.iter().map(|way| way_row(view, way)));
        rows.push(fix_row(suspect));
    }
    if suspects.is_empty() {
        rows.push(Row::of_text("Nothing stands out. One dump cannot show growth."));
    }
    rows.push(Row::heading("More"));
    let more = [
        ("Biggest objects", Topic::Biggest),
        ("Known leak shapes", Topic::Leaks),
        ("Class loaders", Topic::Loaders),
        ("Waste", Topic::Waste),
    ];
    rows.extend(more.map(|(label, topic)| Row::of_text(label).opening(topic)));
    let warnings = view.index.warnings().into_iter().chain(lister.cache_warning.clone());
    let warnings = warnings.chain(lister.summary.garbage.as_ref().map(Garbage::warning));
    rows.extend(warnings.map(|warning| Row::of_text(format!("Warning: {warning}"))));
    Ok(rows)
}

fn suspect_row(view: &View<'_>, suspect: &Suspect) -> Result<Row, Error> {
    let node = suspect.object.node();
    let sized = || Ok::<_, Error>(Row::default().sized(RemainingRequest { suspect }.answer(view)?, suspect.bytes));
    let row = match suspect.kind {
        SuspectKind::Single => Row { node: Some(node), ..sized()? }.opening(Topic::Children(node)),
        SuspectKind::Crowd => sized()?.opening(Topic::Instances(suspect.type_name.clone())),
        SuspectKind::FinalizerBacklog => Row::default().fixed_size(Some(suspect.bytes)).opening(Topic::Leaks),
    };
    let native =
        (suspect.native_bytes > 0).then(|| format!("and {} outside the heap", text::bytes(suspect.native_bytes)));
    Ok(row.titled(suspect.title()).noted(native.unwrap_or_default()).cutting(suspect.fix.cuts.clone()))
}

fn fix_row(suspect: &Suspect) -> Row {
    let effect = suspect.fix.effect().map(|effect| format!("{effect}; x applies that")).unwrap_or_default();
    Row::of_text(&suspect.fix.advice).noted(effect).cutting(suspect.fix.cuts.clone()).below(1)
}

fn way_row(view: &View<'_>, way: &RetentionPath) -> Row {
    let is_cut = way.holder.as_ref().is_some_and(|holder| view.cuts().iter().any(|cut| cut.reference == holder.name));
    let note = match way.frees {
        Some(bytes) => format!("(clearing only this frees {})", text::bytes(bytes)),
        None => way.advice.clone().unwrap_or_default(),
    };
    let row = Row::of_object(view, way.path.target.node()).fixed_size(way.frees).below(1);
    row.titled(way.path.short()).noted(note).marked_cut(is_cut).cutting_field(way.holder.clone())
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
        return Ok(vec![Row::of_text(hint)]);
    }
    let report = CutRequest { cuts: Cuts::default() }.answer(view)?;
    rows.push(Row::heading("Freed"));
    for share in report.freed.types.into_iter().take(MAX_FREED_TYPES) {
        rows.push(Row::of_text(share.name).fixed_size(Some(share.bytes)).counting(share.objects));
    }
    rows.extend((!report.survivors.is_empty()).then(|| Row::heading("Still held")));
    for survivors in report.survivors {
        let label = format!("{} by {}", view.names.short_name(&survivors.type_name), survivors.path.short());
        let row = Row::of_object(view, survivors.path.target.node()).fixed_size(Some(survivors.retained));
        rows.push(row.titled(label).counting(survivors.objects));
    }
    rows.extend((!report.new_owners.is_empty()).then(|| Row::heading("Now the only owner")));
    rows.extend(report.new_owners.iter().map(|owner| held_row(view, &owner.held)));
    Ok(rows)
}

pub(super) fn plan(view: &View<'_>, topic: &Topic) -> Result<Listing, Error> {
    let (title, nodes) = match topic {
        Topic::Instances(name) => (name.clone(), view.index.instances_named(name)),
        Topic::Group(parent, name) => (name.clone(), tree::group_members(view, *parent, name)?),
        Topic::Children(node) | Topic::Object(node) | Topic::Thread(node) => {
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
        rows.push(row.fixed_size(Some(plan.freed.bytes)).cutting(plan.cuts.clone()).noted("x applies the plan"));
    }
    let (cuts, others) = plan.ways.split_at(plan.cuts.len());
    rows.extend(cuts.iter().map(|way| way_row(view, way)));
    rows.extend(plan.reason.map(Row::of_text));
    rows.extend(others.iter().map(|way| way_row(view, way)));
    for suspect in plan.suspects.iter().filter(|suspect| !suspect.fix.cuts.is_empty()) {
        rows.extend([Row::heading("What a maintainer would change"), suspect_row(view, suspect)?, fix_row(suspect)]);
    }
    let title = format!("Plan for {}", view.names.short_name(&plan.target));
    Ok(Listing { title, whole: view.index.live().bytes, rows })
}
