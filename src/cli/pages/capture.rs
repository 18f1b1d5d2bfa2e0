//! The processes that can be dumped, and the dump that was taken.

use heapdom_analysis::text;
use heapdom_capture::{Listed, Route};

use crate::cli::page::{Cell, Page, Tone, pasteable, plain};
use crate::cli::shell;

pub(crate) fn processes(processes: &[Listed], top: usize) -> Page {
    let mut page = Page::new("heapdom capture");
    if processes.is_empty() {
        page.line(0, [plain("There is no JVM or Node process that this user could dump.")]);
        return page;
    }
    let row = |process: &Listed| {
        let flag = if process.route == Route::Inspector { " --inspector" } else { "" };
        vec![
            process.resident_bytes.map_or_else(|| Cell::text(""), Cell::bytes),
            Cell::text(process.runtime.name()),
            Cell::text(format!("heapdom capture {}{flag}", process.pid.unwrap_or(0))).toned(Tone::Command),
            Cell::text(&process.program),
        ]
    };
    page.table(&["memory", "runtime", "command", "program"], processes.iter().take(top).map(row));
    page.more(processes.len() as u64, top, "process");
    page
}

pub(crate) fn captured(file: &str, bytes: u64, worker_files: &[String]) -> Page {
    let mut page = Page::new("heapdom capture");
    let analyze = |file: &str| pasteable(format!("heapdom analyze {}", shell::quote(file)));
    page.line(0, [plain(format!("Wrote {}. Next:  ", text::bytes(bytes))), analyze(file)]);
    for file in worker_files {
        page.line(0, [plain("And for a worker:  "), analyze(file)]);
    }
    page
}
