//! The memory of the whole process: in one dump, and over a series.

use heapdom_analysis::diagnosis::{ContainerMemory, Handles, ProcessGrowth, ProcessMemory};
use heapdom_analysis::index::Source;
use heapdom_analysis::text;

use super::command;
use crate::cli::page::{Cell, Page, faint, plain, strong};

/// Every program has some open files, and a few dozen for its jars.
const MANY_HANDLES: u64 = 100;
const NOTABLE_HANDLE_BYTES: u64 = 10_000_000;

pub(super) fn of_dump(page: &mut Page, process: &ProcessMemory, source: &Source) {
    let resident = process.resident_bytes;
    page.heading("The whole process");
    let row = |bytes, name: Cell| vec![Cell::bytes(bytes), Cell::share(bytes, resident), name];
    let rows = process.parts.iter().map(|size| row(size.bytes, Cell::text(size.part.name())));
    let sum = row(resident, Cell::faint("resident, just before the dump"));
    page.table_with_footer(&["bytes", "share", "part"], rows, [sum]);
    if let Some(advice) = &process.advice {
        page.line(1, [plain(advice)]);
    }
    if process.swapped_bytes > 0 {
        page.line(1, [faint(format!("{} more is swapped out.", text::bytes(process.swapped_bytes)))]);
    }
    container(page, process.container);
    for worker in &process.workers {
        let dump = Source { file: worker.file.clone(), ..source.clone() };
        page.line(1, [plain(format!("The heap of {}:  ", worker.name)), command("analyze", &dump, [])]);
    }
}

fn container(page: &mut Page, container: Option<ContainerMemory>) {
    let Some(ContainerMemory { limit_bytes, used_bytes, page_cache_bytes, kills }) = container else { return };
    let [limit, used, cache] = [limit_bytes, used_bytes, page_cache_bytes].map(text::bytes);
    let sizes = format!("Its container uses {used} of {limit}, and {cache} of page cache that the kernel can drop.");
    let kills = (kills > 0).then(|| format!(" The kernel has killed {} there.", text::counted(kills, "process")));
    page.line(1, [plain(sizes), plain(kills.unwrap_or_default())]);
}

pub(super) fn handles(page: &mut Page, all: &[Handles]) {
    if all.iter().all(|handles| handles.count < MANY_HANDLES && handles.estimated_bytes < NOTABLE_HANDLE_BYTES) {
        return;
    }
    page.heading("Open handles");
    let row = |handles: &Handles| {
        let bytes = handles.estimated_bytes;
        let size = if bytes > 0 { format!("about {}", text::bytes(bytes)) } else { String::new() };
        let holder = handles.holder.clone().unwrap_or_default();
        vec![Cell::count(handles.count), Cell::figure(size, bytes), Cell::text(&handles.name), Cell::text(holder)]
    };
    page.table(&["open", "estimated", "what", "mostly held by"], all.iter().map(row));
}

/// The findings that are no suspects, and then all parts.
pub(super) fn of_series(page: &mut Page, process: &ProcessGrowth) {
    if let Some(note) = &process.note_on_container {
        page.gap();
        page.line(0, [plain(note)]);
    }
    if !process.has_changed {
        return;
    }
    page.heading("The whole process");
    let row = |bytes: &[u64], name: Cell| {
        let last = bytes[bytes.len() - 1];
        let change = bytes[bytes.len() - 1] as i64 - bytes[0] as i64;
        vec![
            Cell::figure(text::bytes_change(change), change),
            Cell::figure(text::series(bytes, text::bytes), last),
            name,
        ]
    };
    let rows = process.parts.iter().map(|growth| row(&growth.bytes, Cell::text(growth.part.name())));
    let sum = row(&process.resident_bytes, Cell::faint("resident"));
    page.table_with_footer(&["change", "bytes", "part"], rows, [sum]);
    for finding in process.findings.iter().filter(|finding| finding.verdict.is_none()) {
        let sentences = finding.evidence.iter().chain([&finding.advice]).map(String::as_str).collect::<Vec<_>>();
        let heading = format!("{} in {}.", finding.size_text(), finding.title());
        page.line(1, [strong(heading), plain(format!(" {}", sentences.join(" ")))]);
    }
    container(page, process.container);
}
