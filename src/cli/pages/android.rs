//! The section on an app's bitmaps.

use heapdom_analysis::diagnosis::Bitmaps;
use heapdom_analysis::text;

use crate::cli::page::{Cell, Page, faint};

const MAX_HOLDERS: usize = 3;

pub(super) fn bitmaps(page: &mut Page, groups: &[Bitmaps], top: usize) {
    if groups.is_empty() {
        return;
    }
    let sum = |figure: fn(&Bitmaps) -> u64| groups.iter().map(figure).sum::<u64>();
    let count = sum(|group| group.count);
    let native = sum(|group| group.native_bytes);
    let outside = if native > 0 { format!(", {} of it outside the heap", text::bytes(native)) } else { String::new() };
    page.heading(format!(
        "{} with {}{outside}",
        text::counted(count, "bitmap"),
        text::bytes(sum(|it| it.bytes) + native)
    ));
    let row = |group: &Bitmaps| {
        vec![
            Cell::bytes(group.bytes + group.native_bytes),
            Cell::count(group.count),
            Cell::text(format!("{} x {}", group.width, group.height)),
            Cell::text(if group.are_duplicates == Some(true) { "duplicates" } else { "" }),
            Cell::text(group.holders[..group.holders.len().min(MAX_HOLDERS)].join(", ")),
        ]
    };
    page.table(&["bytes", "bitmaps", "pixels", "", "held by"], groups.iter().take(top).map(row));
    page.more(groups.len() as u64, top, "group");
    if groups.iter().any(|group| group.count > 1 && group.are_duplicates.is_none()) {
        let how = "From Android 15 on, `am dumpheap -b png` adds them.";
        page.line(1, [faint(format!("The dump lacks their pixels, so duplicates cannot be told. {how}"))]);
    }
}
