//! One object: as rows to follow, and as the pane beside a listing.

use heapdom_analysis::names::ObjectRef;
use heapdom_analysis::questions::holder::PathRequest;
use heapdom_analysis::questions::inspect::{FieldLine, InspectRequest, Inspection};
use heapdom_analysis::retention::RootPath;
use heapdom_analysis::{Error, NodeId, Question, Values, View, text};

use super::{Listing, Row, Walk};

const MAX_ROWS: usize = 5000;
/// No pane is taller.
const MAX_PANE_LINES: usize = 60;
/// The rest have a listing of their own.
const FIRST_ENTRIES: usize = 5;

pub(crate) struct Details {
    pub(crate) node: NodeId,
    pub(crate) inspection: Inspection,
    pub(crate) path: Option<RootPath>,
}

pub(crate) fn details(view: &View<'_>, node: NodeId) -> Result<Details, Error> {
    Ok(Details {
        node,
        inspection: InspectRequest { object: ObjectRef::Node(node), limit: MAX_PANE_LINES, counts_entries: false }
            .answer(view)?,
        path: PathRequest { object: node, keys: Values::Shown }.answer(view)?,
    })
}

pub(super) fn references(view: &View<'_>, node: NodeId) -> Result<Listing, Error> {
    let found =
        InspectRequest { object: ObjectRef::Node(node), limit: MAX_ROWS, counts_entries: false }.answer(view)?;
    let row = |line: &FieldLine| match &line.object {
        Some(object) => Row::of_object(view, object.node()).in_field(line),
        None => Row::of_text(format!("{} {}", line.name, line.value.as_deref().unwrap_or_default())),
    };
    let other_side = Walk::References.entries(view.names, node);
    let mut rows = Vec::new();
    if let Some(entries) = other_side.clone()
        && (!found.entries.is_empty() || found.fields.len() >= MAX_ROWS)
    {
        rows.push(Row::heading("Contents"));
        rows.extend(found.entries.iter().take(FIRST_ENTRIES).map(row));
        let count = found.length.map(|length| format!(" {}", text::count(length))).unwrap_or_default();
        let is_more = !(1..=FIRST_ENTRIES).contains(&found.entries.len());
        if is_more {
            rows.push(Row::of_text(format!("… all{count}, largest first")).opening(entries));
        }
    }
    let mut lists =
        [("Fields", &found.fields, found.length), ("Referrers", &found.referrers, Some(found.referrer_count))];
    // A long list comes last, where it hides nothing.
    lists.sort_by_key(|(_, lines, _)| lines.len() > MAX_PANE_LINES);
    for (heading, lines, count) in lists.into_iter().filter(|(_, lines, _)| !lines.is_empty()) {
        rows.push(Row::heading(match count {
            Some(count) if lines.len() >= MAX_ROWS => {
                format!("{heading} (the first {} of {})", text::count(MAX_ROWS as u64), text::count(count))
            }
            _ => heading.to_owned(),
        }));
        rows.extend(lines.iter().map(row));
    }
    let [_, title, id] = Row::of_object(view, node).texts(view.names);
    let listing = Listing::new(format!("{title} {id}"), found.object.retained, rows);
    Ok(Listing { other_side, ..listing.headed("retained", "field, and object") })
}
