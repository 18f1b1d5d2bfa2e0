//! One object: as rows to follow, and as the pane beside a listing.

use heapdom_analysis::names::ObjectRef;
use heapdom_analysis::questions::holder::PathRequest;
use heapdom_analysis::questions::inspect::{FieldLine, InspectRequest, Inspection};
use heapdom_analysis::retention::RootPath;
use heapdom_analysis::{Error, NodeId, Question, Values, View, text};

use super::{Listing, Row};

const MAX_ROWS: usize = 5000;
/// No pane is taller.
const MAX_PANE_LINES: usize = 60;

pub(crate) struct Details {
    pub(crate) node: NodeId,
    pub(crate) inspection: Inspection,
    pub(crate) path: Option<RootPath>,
}

pub(crate) fn details(view: &View<'_>, node: NodeId) -> Result<Details, Error> {
    Ok(Details {
        node,
        inspection: InspectRequest { object: ObjectRef::Node(node), limit: MAX_PANE_LINES }.answer(view)?,
        path: PathRequest { object: node, keys: Values::Shown }.answer(view)?,
    })
}

pub(super) fn references(view: &View<'_>, node: NodeId) -> Result<Listing, Error> {
    let found = InspectRequest { object: ObjectRef::Node(node), limit: MAX_ROWS }.answer(view)?;
    let row = |line: &FieldLine| match &line.object {
        Some(object) => Row::of_object(view, object.node()).in_field(line),
        None => Row::of_text(format!("{} {}", line.name, line.value.as_deref().unwrap_or_default())),
    };
    let mut lists = [
        ("Contents", &found.entries, found.length),
        ("Fields", &found.fields, None),
        ("Referrers", &found.referrers, Some(found.referrer_count)),
    ];
    // A long list comes last, where it hides nothing.
    lists.sort_by_key(|(_, lines, _)| lines.len() > MAX_PANE_LINES);
    let mut rows = Vec::new();
    for (heading, lines, count) in lists.into_iter().filter(|(_, lines, _)| !lines.is_empty()) {
        let count = count
            .filter(|_| lines.len() >= MAX_ROWS)
            .map(|count| format!(" (the first {} of {})", text::count(MAX_ROWS as u64), text::count(count)));
        rows.push(Row::heading(format!("{heading}{}", count.unwrap_or_default())));
        rows.extend(lines.iter().map(row));
    }
    let [_, title, id] = Row::of_object(view, node).texts(view.names);
    Ok(Listing { title: format!("{title} {id}"), whole: found.object.retained, rows })
}
