//! What can be copied of a row.

use heapdom_analysis::questions::holder::PathRequest;
use heapdom_analysis::{Error, Question, Values, View, text};

use crate::listing::{Row, RowKind, Topic};
use crate::{Command, Inputs};

pub(crate) struct Clipping {
    /// Such as `path`.
    pub(crate) what: &'static str,
    /// It has no control character, so pasting it never runs anything.
    pub(crate) text: String,
}

/// In the order in which `y` gives them. `from` is the topic whose row it is.
pub(crate) fn clippings(view: &View<'_>, row: &Row, from: &Topic, inputs: &Inputs) -> Result<Vec<Clipping>, Error> {
    let names = view.names;
    let own = row.text();
    let id = row.node.map(|node| names.id(node).name);
    let references = row.references(names);
    let name = match (&own.kind, row.listed_type(), &references[..]) {
        (RowKind::Cuts(_), ..) => None,
        (RowKind::Suspect(_), ..) => Some(own.label.clone()),
        _ if let (Topic::Entries(collection, _), Some(entry)) = (from, &row.entry) => {
            Some(format!("{}{}", names.id(*collection), entry.key_text(names)))
        }
        (_, Some(name), _) => Some(name.to_owned()),
        (_, _, [reference]) => Some(reference.name.clone()),
        _ if row.is_about_its_object() => id.clone(),
        _ => Some(row.texts(names)[..2].join(" ").trim().to_owned()),
    };
    let path = match row.node {
        Some(object) if own.path.is_none() => {
            let path = PathRequest { object, keys: Values::Shown }.answer(view)?;
            path.map(|path| format!("{} -> {}", path.short(), path.target.title()))
        }
        _ => own.path.clone(),
    };
    let cuts = view.cuts();
    let command = match from {
        Topic::Query(sql) => Some(Command::Query(sql)),
        Topic::Cuts if !cuts.is_empty() => Some(Command::Cut(cuts.iter().map(|cut| &*cut.reference).collect())),
        _ if !references.is_empty() && !row.is_about_its_object() => {
            Some(Command::Cut(references.iter().map(|reference| &*reference.name).collect()))
        }
        _ => row.listed_type().or(id.as_deref()).map(Command::Why),
    };
    let command = command.map(|command| (inputs.command_line)(&view.names.source(), command));
    let id = id.filter(|id| Some(id) != name.as_ref());
    let all = [("name", name), ("path", path), ("command", command), ("id", id)];
    let clipping = |(what, text): (_, Option<String>)| Some(Clipping { what, text: text::printable(&text?).into() });
    Ok(all.into_iter().filter_map(clipping).collect())
}
