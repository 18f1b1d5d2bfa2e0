//! One object: as rows to follow, and as the pane beside a listing.

use heapdom_analysis::{Inspection, Line, NodeId, Path, View, text};

use super::{Listing, Row, Words};

const ROWS: usize = 5000;
/// No pane is taller.
const PANE_LINES: usize = 60;

pub(crate) struct Details {
    pub(crate) node: NodeId,
    pub(crate) inspection: Inspection,
    pub(crate) path: Option<Path>,
}

pub(crate) fn details(view: &View<'_>, node: NodeId) -> Details {
    Details { node, inspection: view.inspect(node, PANE_LINES), path: view.path_to(node, true) }
}

pub(super) fn describe(words: &mut Words, line: &Line) {
    (words.label, words.is_cut) = (line.name.clone(), line.is_cut);
    (words.references, words.field) = (Vec::from_iter(line.reference.clone()), line.field.clone());
    words.note = if line.weak { "weak".to_owned() } else { String::new() };
}

pub(super) fn references(view: &View<'_>, node: NodeId) -> Listing {
    let found = view.inspect(node, ROWS);
    let row = |line: &Line| match line.node {
        Some(node) => Row::of_object(view, node).with(|words| describe(words, line)),
        None => Row::of_text(format!("{} {}", line.name, line.value.as_deref().unwrap_or_default())),
    };
    let mut lists = [
        ("Contents", &found.entries, found.length),
        ("Fields", &found.fields, None),
        ("Referrers", &found.referrers, Some(found.referrer_count)),
    ];
    // A long list comes last, where it hides nothing.
    lists.sort_by_key(|(_, lines, _)| lines.len() > PANE_LINES);
    let mut rows = Vec::new();
    for (heading, lines, count) in lists.into_iter().filter(|(_, lines, _)| !lines.is_empty()) {
        let count = count
            .filter(|_| lines.len() >= ROWS)
            .map(|count| format!(" (the first {} of {})", text::count(ROWS as u64), text::count(count)));
        rows.push(Row::heading(format!("{heading}{}", count.unwrap_or_default())));
        rows.extend(lines.iter().map(row));
    }
    let [_, title, id] = Row::of_object(view, node).texts(view.analysis);
    Listing { title: format!("{title} {id}"), whole: found.object.retained, rows }
}
