//! The parts of `analyze` that come on request.

use heapdom_analysis::diagnosis::{ConsideredGroup, Finding};
use heapdom_analysis::questions::analyze::Report;
use heapdom_analysis::questions::loaders::Loaders;
use heapdom_analysis::questions::waste::Waste;
use heapdom_analysis::text;

use super::threads::{self, Stacks};
use crate::cli::page::{Cell, Page, Tone, faint, id, plain, strong};

pub(super) fn add(page: &mut Page, report: &Report, stacks: Stacks, top: usize) {
    if let Some(findings) = &report.leaks {
        leaks(page, findings);
    }
    if let Some(groups) = &report.thread_groups {
        threads::add(page, groups, stacks, top);
    }
    if let Some(all) = &report.loaders {
        loaders(page, all, top);
    }
    if let Some(all) = &report.waste {
        waste(page, all, top);
    }
    if let Some(groups) = &report.groups {
        explanation(page, groups);
    }
}

fn explanation(page: &mut Page, groups: &[ConsideredGroup]) {
    page.heading("Groups that were considered");
    for group in groups {
        let outcome = group.verdict.map_or("dismissed", |verdict| verdict.name());
        page.line(1, [strong(format!("{}  {outcome}: ", text::bytes(group.bytes))), plain(&group.headline)]);
        for fact in &group.facts {
            page.line(2, [plain(format!("- {fact}"))]);
        }
        page.line(2, [faint(&group.reason)]);
    }
    if groups.is_empty() {
        none_found(page);
    }
}

fn leaks(page: &mut Page, findings: &[Finding]) {
    page.heading("Leaks and signs of one, by shape");
    for finding in findings {
        let kind = finding.verdict.map_or("sign", |verdict| verdict.name());
        let title = format!("{}  {kind}: {}", text::bytes(finding.bytes), finding.shape.title());
        page.line(1, [strong(title), plain(format!(" ({})", text::count(finding.objects)))]);
        if let Some(path) = &finding.path {
            page.line(2, [plain(format!("{} -> {}", path.short(), path.target.title()))]);
        }
        page.line(2, [faint(&finding.reason)]);
    }
    if findings.is_empty() {
        none_found(page);
    }
}

fn loaders(page: &mut Page, Loaders { loaders, duplicate_classes }: &Loaders, top: usize) {
    page.heading("Class loaders");
    if loaders.is_empty() {
        return none_found(page);
    }
    let rows = loaders.iter().take(top).map(|loader| {
        let (object, note) =
            (&loader.object, Cell::text(if loader.stale.is_some() { "stale" } else { "" }).toned(Tone::Bad));
        vec![
            Cell::bytes(object.retained),
            Cell::count(loader.classes),
            Cell::count(loader.instances),
            Cell::id(&object.id),
            Cell::text(object.title()),
            note,
        ]
    });
    page.table(&["retained", "classes", "instances", "loader", "type", ""], rows);
    page.more(loaders.len() as u64, top, "loader");
    for loader in loaders.iter().take(top) {
        if let Some((reason, path)) = loader.stale.as_ref().zip(loader.pinned_by.as_ref()) {
            page.line(1, [id(&loader.object.id), plain(format!(" looks stale: {reason}. It is pinned by"))]);
            page.line(2, [plain(path.short())]);
        }
    }
    if !duplicate_classes.is_empty() {
        page.heading("Classes loaded more than once");
        page.table(
            &["loaders", "class"],
            duplicate_classes
                .iter()
                .take(top)
                .map(|class| vec![Cell::count(class.loaders.len() as u64), Cell::text(&class.name)]),
        );
        page.more(duplicate_classes.len() as u64, top, "class");
    }
}

fn waste(page: &mut Page, waste: &[Waste], top: usize) {
    page.heading("Waste");
    if waste.is_empty() {
        return none_found(page);
    }
    let rows = waste.iter().take(top).map(|waste| {
        let holder = waste
            .holder
            .as_ref()
            .map_or(Cell::text("no field of your own").toned(Tone::Faint), |name| Cell::text(name).toned(Tone::Code));
        let example = waste.value.as_ref().map_or_else(|| Cell::id(&waste.example), Cell::text);
        vec![Cell::bytes(waste.bytes), Cell::count(waste.objects), Cell::text(waste.kind.title()), holder, example]
    });
    page.table(&["saves", "objects", "kind", "under", "example"], rows);
    page.more(waste.len() as u64, top, "finding");
}

pub(super) fn none_found(page: &mut Page) {
    page.line(1, [faint("none found")]);
}
