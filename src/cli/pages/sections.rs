//! The parts of `analyze` that come on request.

use heapdom_analysis::diagnosis::{ConsideredGroup, Finding};
use heapdom_analysis::questions::analyze::Report;
use heapdom_analysis::questions::loaders::{DuplicateClass, Loader, Loaders};
use heapdom_analysis::questions::waste::Waste;
use heapdom_analysis::text;

use super::threads::{self, Stacks};
use crate::cli::page::{Cell, LongList, Page, Tone, faint, id, plain, strong};

pub(super) fn add(page: &mut Page, report: &Report, stacks: Stacks, top: usize) {
    if let Some(findings) = &report.leaks {
        leaks(page, findings);
    }
    // JavaScript has no threads and no class loaders.
    if let Some(groups) = &report.thread_groups
        && !groups.is_empty()
    {
        threads::add(page, groups, stacks, top);
    }
    if let Some(all) = &report.loaders
        && !all.loaders.is_empty()
    {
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
    let row = |loader: &Loader| {
        vec![
            Cell::bytes(loader.object.retained),
            Cell::count(loader.classes),
            Cell::count(loader.instances),
            Cell::id(&loader.object.id),
            Cell::text(loader.object.title()),
            Cell::text(if loader.stale.is_some() { "stale" } else { "" }).toned(Tone::Bad),
        ]
    };
    let headers = &["retained", "classes", "instances", "loader", "type", ""];
    page.long_table(&LongList { headers, items: loaders, top, row: &row }, "loader");
    for loader in loaders.iter().take(top) {
        if let Some((reason, path)) = loader.stale.as_ref().zip(loader.pinned_by.as_ref()) {
            page.line(1, [id(&loader.object.id), plain(format!(" looks stale: {reason}. It is pinned by"))]);
            page.line(2, [plain(path.short())]);
        }
    }
    if !duplicate_classes.is_empty() {
        page.heading("Classes loaded more than once");
        let row = |class: &DuplicateClass| vec![Cell::count(class.loaders.len() as u64), Cell::text(&class.name)];
        page.long_table(
            &LongList { headers: &["loaders", "class"], items: duplicate_classes, top, row: &row },
            "class",
        );
    }
}

fn waste(page: &mut Page, waste: &[Waste], top: usize) {
    page.heading("Waste");
    if waste.is_empty() {
        return none_found(page);
    }
    let row = |waste: &Waste| {
        let holder = match &waste.holder {
            Some(name) => Cell::text(name).toned(Tone::Code),
            None => Cell::faint("no field of your own"),
        };
        let example = waste.value.as_ref().map_or_else(|| Cell::id(&waste.example), Cell::text);
        vec![Cell::bytes(waste.bytes), Cell::count(waste.objects), Cell::text(waste.kind.title()), holder, example]
    };
    let headers = &["saves", "objects", "kind", "under", "example"];
    page.long_table(&LongList { headers, items: waste, top, row: &row }, "finding");
}

fn none_found(page: &mut Page) {
    page.line(1, [faint("none found")]);
}
