//! Suspects, plans and cuts.

use std::cell::LazyCell;

use heapdom_analysis::{Held, SuspectKind, Target, View, Way, text};

use super::{Listing, Place, Row, tree};

pub(super) fn suspects(view: &View<'_>) -> Vec<Row> {
    // After a cut the types take a walk of the whole tree, and only a crowd needs them.
    let (analysis, summary, types) = (view.analysis, view.analysis.summary(), LazyCell::new(|| view.types()));
    let mut rows = Vec::new();
    for suspect in &summary.suspects {
        let row = match suspect.kind {
            SuspectKind::Single => Row::of_id(view, &suspect.object.id),
            SuspectKind::Crowd => {
                let totals = analysis.types().iter().zip(&*types).find(|(total, _)| total.name == suspect.type_name);
                let lost = totals.map_or(0, |(before, now)| before.retained.saturating_sub(now.retained));
                let row = Row::default().sized(suspect.bytes.saturating_sub(lost), suspect.bytes);
                row.with(|words| words.opens = Some(Place::Instances(suspect.type_name.clone())))
            }
            SuspectKind::FinalizerBacklog => {
                Row::default().sized(suspect.bytes, suspect.bytes).with(|words| words.opens = Some(Place::Leaks))
            }
        };
        rows.push(row.with(|words| {
            (words.label, words.stands_alone, words.references) = (suspect.headline(), true, suspect.holders.clone());
            words.opens = words.opens.take().or(analysis.resolve_object(&suspect.object.id).ok().map(Place::Children));
        }));
        if suspect.only_field().is_none() {
            rows.extend(suspect.ways.iter().map(|it| way(view, it).below(1)));
        }
    }
    if rows.is_empty() {
        rows.push(Row::of_text("Outside the runtime itself, nothing holds even 1% of the heap."));
    }
    rows.push(Row::heading("More"));
    let more = [
        ("Biggest objects", Place::Biggest),
        ("Known leak shapes", Place::Leaks),
        ("Class loaders", Place::Loaders),
        ("Waste", Place::Waste),
    ];
    rows.extend(more.map(|(label, place)| Row::of_text(label).with(|words| words.opens = Some(place))));
    rows.extend(
        analysis
            .document(())
            .warnings
            .iter()
            .chain(analysis.notes())
            .map(|warning| Row::of_text(format!("Warning: {warning}"))),
    );
    rows
}

fn way(view: &View<'_>, way: &Way) -> Row {
    let is_cut = view.cuts().iter().any(|cut| Some(&cut.reference) == way.holder.as_ref());
    Row { bytes: way.frees, change: 0, ..Row::of_id(view, &way.path.target.id) }.with(|words| {
        (words.label, words.stands_alone, words.is_cut) = (way.path.short(), true, is_cut);
        (words.references, words.field) = (Vec::from_iter(way.holder.clone()), way.holder.clone());
        words.note = way
            .frees
            .map(|bytes| format!("(clearing only this frees {})", text::bytes(bytes)))
            .or(way.advice.clone())
            .unwrap_or_default();
    })
}

fn held(view: &View<'_>, held: &Held) -> Row {
    Row::of_id(view, &held.object.id).with(|words| words.label = held.held_by.clone())
}

pub(super) fn biggest(view: &View<'_>) -> Vec<Row> {
    view.analysis.summary().biggest.iter().map(|it| held(view, it)).collect()
}

pub(super) fn cuts(view: &View<'_>) -> Vec<Row> {
    let rows = view.cuts().into_iter().map(|cut| {
        Row::of_text(cut.reference)
            .sized(cut.freed_bytes, cut.freed_bytes)
            .with(|words| words.note = text::counted(cut.references, "reference"))
    });
    let mut rows: Vec<Row> = rows.collect();
    if rows.is_empty() {
        return vec![Row::of_text("No cuts yet. Select a reference in any view and press x, or press p for a plan.")];
    }
    let report = view.cut_report(true);
    rows.push(Row::heading("Freed"));
    rows.extend(
        report
            .freed
            .types
            .into_iter()
            .take(10)
            .map(|it| Row::of_text(it.name).sized(it.bytes, it.bytes).with(|words| words.count = Some(it.objects))),
    );
    rows.extend((!report.survivors.is_empty()).then(|| Row::heading("Still held")));
    rows.extend(report.survivors.into_iter().map(|it| {
        let label = format!("{} by {}", view.analysis.short_name(&it.type_name), it.path.short());
        Row::of_id(view, &it.path.target.id)
            .sized(it.retained, it.retained)
            .with(|words| (words.label, words.count, words.stands_alone) = (label, Some(it.objects), true))
    }));
    rows.extend((!report.new_owners.is_empty()).then(|| Row::heading("Now the only owner")));
    rows.extend(report.new_owners.iter().map(|owner| held(view, &owner.held)));
    rows
}

pub(super) fn plan(view: &View<'_>, place: &Place) -> Listing {
    let analysis = view.analysis;
    let target = match place {
        Place::Instances(name) => Target::of_objects(name.clone(), analysis.instances_named(name)),
        Place::Group(parent, name) => Target::of_objects(name.clone(), tree::group_members(view, *parent, name)),
        Place::Children(node) | Place::Object(node) | Place::Thread(node) => {
            Target::of_objects(analysis.object(*node).title(), [*node])
        }
        _ => Target::of_objects(String::new(), []),
    };
    let plan = view.plan(&target, true);
    let mut rows = Vec::new();
    if !plan.cuts.is_empty() {
        let label = format!(
            "Clear {} to free {}",
            text::counted(plan.cuts.len() as u64, "field"),
            text::counted(plan.target_objects_freed, "object")
        );
        let row = Row::of_text(label).sized(plan.freed.bytes, plan.freed.bytes);
        rows.push(
            row.with(|words| (words.references, words.note) = (plan.cuts.clone(), "x applies the plan".to_owned())),
        );
    }
    let (cuts, others) = plan.ways.split_at(plan.cuts.len());
    rows.extend(cuts.iter().map(|it| way(view, it).below(1)));
    rows.extend(plan.reason.map(Row::of_text));
    rows.extend(others.iter().map(|it| way(view, it).below(1)));
    Listing { title: format!("Plan for {}", analysis.short_name(&plan.target)), whole: analysis.live().bytes, rows }
}
