//! Threads, loaders, known leaks and waste.

use heapdom_analysis::names::Object;
use heapdom_analysis::questions::leaks::LeaksRequest;
use heapdom_analysis::questions::loaders::LoadersRequest;
use heapdom_analysis::questions::threads::{StackRequest, ThreadGroupsRequest};
use heapdom_analysis::questions::waste::WasteRequest;
use heapdom_analysis::retention::RootPath;
use heapdom_analysis::{Error, NodeId, Question, View, text};

use super::{Listing, Row, RowKind, Topic};

fn or_else_say(rows: Vec<Row>, nothing: &str) -> Vec<Row> {
    if rows.is_empty() { vec![Row::sentence(nothing)] } else { rows }
}

fn path_row(view: &View<'_>, path: &RootPath) -> Row {
    let row = Row::of_object(view, path.target.node()).fixed_size(None).of_kind(RowKind::Path);
    row.labelled(format!("{} ->", path.short())).below(1)
}

pub(super) fn threads(view: &View<'_>) -> Result<Vec<Row>, Error> {
    let mut rows = Vec::new();
    for group in ThreadGroupsRequest.answer(view)? {
        let thread = &group.largest;
        let label =
            format!("{}{}", group.title(), if thread.is_virtual && group.threads == 1 { " (virtual)" } else { "" });
        let note = match (thread.thrown, thread.frames.iter().find(|frame| frame.own).or(thread.frames.first())) {
            (Some(error), _) => format!("threw {error}"),
            (None, Some(top)) => format!("at {}", top.method),
            (None, None) => String::new(),
        };
        let node = thread.object.node();
        let row = Row::of_object(view, node);
        let row = if group.threads == 1 { row } else { row.fixed_size(Some(group.retained)) };
        rows.push(row.titled(label).noted(note).opening(Topic::Thread(node)));
    }
    Ok(or_else_say(rows, "This dump records no threads."))
}

pub(super) fn stack(view: &View<'_>, node: NodeId) -> Result<Listing, Error> {
    let Some(thread) = (StackRequest { thread: node }).answer(view)? else {
        return Ok(Listing::default());
    };
    let held = |object: &Object| Row::of_object(view, object.node()).below(1);
    let mut rows = vec![Row::of_object(view, node)];
    for frame in &thread.frames {
        rows.push(Row::of_text(format!("at {}", frame.method)).noted(&frame.place));
        rows.extend(frame.locals.iter().filter(|local| local.node() != node).map(held));
    }
    if !thread.thread_locals.is_empty() {
        rows.push(Row::heading("Thread-locals"));
    }
    rows.extend(thread.thread_locals.iter().map(held));
    Ok(Listing::new(thread.name, thread.object.retained, rows))
}

pub(super) fn leaks(view: &View<'_>) -> Result<Vec<Row>, Error> {
    let mut rows = Vec::new();
    for finding in LeaksRequest.answer(view)? {
        rows.push(Row::of_text(finding.shape.title()).fixed_size(Some(finding.bytes)).counting(finding.objects));
        rows.extend(finding.path.map(|path| path_row(view, &path)));
        rows.push(Row::sentence(finding.reason).below(1));
    }
    Ok(or_else_say(rows, "None found."))
}

pub(super) fn loaders(view: &View<'_>) -> Result<Vec<Row>, Error> {
    let found = LoadersRequest.answer(view)?;
    let mut rows = Vec::new();
    for loader in found.loaders {
        let note = match loader.stale {
            Some(reason) => format!("stale: {reason}"),
            None => text::counted(loader.classes, "class"),
        };
        rows.push(Row::of_object(view, loader.object.node()).noted(note));
        rows.extend(loader.pinned_by.map(|path| path_row(view, &path)));
    }
    if !found.duplicate_classes.is_empty() {
        rows.push(Row::heading("Classes loaded more than once"));
    }
    for class in found.duplicate_classes {
        let note = text::counted(class.loaders.len() as u64, "loader");
        rows.push(Row::of_text(&class.name).noted(note).opening(Topic::Instances(class.name)));
    }
    Ok(or_else_say(rows, "This dump has no class loaders."))
}

pub(super) fn waste(view: &View<'_>) -> Result<Vec<Row>, Error> {
    let mut rows = Vec::new();
    for waste in WasteRequest.answer(view)? {
        let holder = waste.holder.as_deref().unwrap_or("no field of your own");
        let row = Row::of_object(view, waste.example.value).fixed_size(Some(waste.bytes)).counting(waste.objects);
        rows.push(row.titled(format!("{} under {holder}", waste.kind.title())).noted(waste.value.unwrap_or_default()));
    }
    Ok(or_else_say(rows, "None worth telling."))
}
