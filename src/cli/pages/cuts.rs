//! The pages of `cut`, `plan` and `verify`.

use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::cut::{CutReport, Freed};
use heapdom_analysis::questions::plan::Plan;
use heapdom_analysis::questions::verify::Verification;
use heapdom_analysis::text;

use super::{command, page_of, shares, suspects, ways};
use crate::cli::page::{Cell, Page, Span, Tone, faint, plain, strong};

const MAX_SURVIVORS: usize = 5;

pub(in crate::cli) fn cut(
    Document { source, body: report, .. }: &Document<CutReport>,
    live_bytes: u64,
    top: usize,
) -> Page {
    let mut page = page_of("cut", source);
    what_is_freed(&mut page, report, live_bytes);
    let rows = report.cuts.iter().map(|cut| {
        vec![Cell::bytes(cut.freed_bytes), Cell::count(cut.references), Cell::text(&cut.reference).toned(Tone::Code)]
    });
    page.table(&["frees", "references", "cut, in this order"], rows);
    if report.cuts.iter().any(|cut| cut.references == 0) {
        page.line(1, [faint("A cut with no references is null or weak in every live object.")]);
    }
    if report.freed.objects > 0 {
        page.heading("Freed");
        shares(&mut page, &report.freed.types, top);
    }
    what_is_still_held(&mut page, report, top.min(MAX_SURVIVORS));
    page
}

fn what_is_freed(page: &mut Page, report: &CutReport, live_bytes: u64) {
    if report.freed.objects == 0 {
        page.line(0, [strong("Nothing is freed")]);
    } else {
        let share = format!(", {} of the live heap", text::percent(report.freed.bytes, live_bytes));
        page.line(0, [strong(format!("Frees {}", amount(&report.freed))), plain(share)]);
    }
    if report.softly_held_bytes > 0 {
        let later = format!("{} more becomes collectable when memory is short", text::bytes(report.softly_held_bytes));
        page.line(0, [strong(later), plain(": only soft references hold it")]);
    }
}

fn what_is_still_held(page: &mut Page, report: &CutReport, top: usize) {
    if !report.survivors.is_empty() {
        page.heading("Still held");
    }
    for survivors in report.survivors.iter().take(top) {
        let size = text::bytes(survivors.retained);
        page.line(1, [plain(format!("{size} in {} {}", text::count(survivors.objects), survivors.type_name))]);
        page.line(2, [faint("by "), plain(survivors.path.short())]);
    }
    if !report.new_owners.is_empty() {
        page.heading("Now the only owner");
        let rows = report.new_owners.iter().take(top).map(|owner| {
            let object = &owner.held.object;
            vec![
                Cell::figure(text::bytes_change(owner.grew_by as i64), owner.grew_by),
                Cell::bytes(object.retained),
                Cell::id(&object.id),
                Cell::text(object.title()),
                Cell::text(&owner.held.held_by),
            ]
        });
        page.table(&["grew", "retained", "object", "type", "held by"], rows);
    }
}

fn amount(freed: &Freed) -> String {
    let measured = freed.native_bytes;
    let estimated = freed.estimated_native_bytes;
    let native = (measured + estimated > 0).then(|| format!("{}, and ", text::outside(measured, estimated)));
    format!("{}{} in {}", native.unwrap_or_default(), text::bytes(freed.bytes), text::counted(freed.objects, "object"))
}

pub(in crate::cli) fn plan(Document { source, body: plan, .. }: &Document<Plan>, live_bytes: u64, top: usize) -> Page {
    let mut page = page_of("plan", source);
    let all = plan.target_objects;
    let freed = plan.target_objects_freed + plan.target_objects_softly_held;
    let target = match freed {
        _ if all <= 1 => plan.target.clone(),
        _ if freed == all => format!("all {} {}", text::count(all), plan.target),
        _ => format!("{} of {} {}", text::count(freed), text::count(all), plan.target),
    };
    let headline = match plan.cuts.len() as u64 {
        0 => format!("No field to clear for {}", plan.target),
        fields => format!("Clear {} to free {target}", text::counted(fields, "field")),
    };
    page.line(0, [strong(headline)]);
    let (cuts, others) = plan.ways.split_at(plan.cuts.len());
    ways(&mut page, 1, cuts);
    if let Some(reason) = &plan.reason {
        page.line(0, [Span(Tone::Bad, format!("{}{reason}", if cuts.is_empty() { "" } else { "But " }))]);
        ways(&mut page, 1, others);
    }
    if plan.target_objects_softly_held > 0 {
        let objects = text::counted(plan.target_objects_softly_held, "object");
        page.line(0, [plain(format!("Soft references keep {objects} of those until memory is short."))]);
    }
    if !cuts.is_empty() {
        page.heading(format!("That frees {}", amount(&plan.freed)));
        shares(&mut page, &plan.freed.types, top);
        page.gap();
        page.line(0, [command("cut", source, cuts.iter().filter_map(|way| way.argument.as_deref()))]);
    }
    if !plan.suspects.is_empty() {
        page.heading("What a maintainer would change");
        suspects::unnumbered(&mut page, &plan.suspects, source, live_bytes);
    }
    page
}

pub(in crate::cli) fn verify(Document { source, body: verification, .. }: &Document<Verification>) -> Page {
    let mut page = page_of("verify", source);
    let after = if verification.cuts.is_empty() {
        String::new()
    } else {
        format!(", after {}", text::counted(verification.cuts.len() as u64, "cut"))
    };
    let objects = text::counted(verification.live_objects, "live object");
    let references = text::counted(verification.references, "reference");
    match &verification.failure {
        None => page.line(
            0,
            [
                Span(Tone::Good, "Certified".to_owned()),
                plain(format!(": the dominators and retained sizes of {objects} and {references}{after}")),
            ],
        ),
        Some(failure) => page.line(
            0,
            [
                Span(Tone::Bad, "Not certified".to_owned()),
                plain(format!("{after}: {failure}. Please report this as a bug.")),
            ],
        ),
    }
    page
}
