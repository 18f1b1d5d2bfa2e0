//! What a piece of text could mean, in the whole heap.

use std::collections::HashMap;

use heapdom_analysis::questions::search::{FieldHit, SearchRequest};
use heapdom_analysis::{Error, Question, View, text};

use super::{Listing, Row, RowKind, Topic, types};

const MAX_FIELDS: usize = 500;
/// Of a kind that others follow, so that it does not hide them.
const FIRST_HITS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum HitKind {
    Object,
    Type,
    Field,
    String,
}

impl HitKind {
    fn heading(self) -> &'static str {
        match self {
            Self::Object => "Named object",
            Self::Type => "Types",
            Self::Field => "Fields",
            Self::String => "Strings",
        }
    }
}

pub(super) fn hits(view: &View<'_>, wanted: &str, only: Option<HitKind>) -> Result<Listing, Error> {
    let hits = SearchRequest { text: wanted.to_owned(), max_fields: MAX_FIELDS }.answer(view)?;
    let all_types = types::all(view, None)?.rows;
    let by_name: HashMap<&str, &Row> = all_types.iter().map(|row| (row.label(), row)).collect();
    let types = hits.types.iter().filter_map(|name| by_name.get(&**name)).map(|&row| row.clone().without_other_size());
    let field_row = |FieldHit { field, content }| {
        let row = match content {
            Some(node) => Row::of_object(view, node),
            None => Row::default().of_kind(RowKind::QualifiedName),
        };
        row.labelled(&field.name).cutting_field(Some(field))
    };
    let mut fields: Vec<Row> = hits.fields.into_iter().map(field_row).collect();
    let mut strings: Vec<Row> = hits.strings.into_iter().map(|node| Row::of_object(view, node)).collect();
    Row::sort_largest_first(&mut fields);
    Row::sort_largest_first(&mut strings);

    let mut lists = vec![
        (HitKind::Object, Vec::from_iter(hits.object.map(|node| Row::of_object(view, node)))),
        (HitKind::Type, types.collect()),
        (HitKind::Field, fields),
        (HitKind::String, strings),
    ];
    lists.retain(|(kind, list)| !list.is_empty() && only.is_none_or(|only| only == *kind));
    let last = lists.last().map(|(kind, _)| *kind);
    let mut rows = Vec::new();
    for (kind, mut list) in lists {
        if only.is_none() {
            rows.push(Row::heading(format!("{} ({})", kind.heading(), text::count(list.len() as u64))));
        }
        if Some(kind) != last && list.len() > FIRST_HITS + 1 {
            let more = text::count(list.split_off(FIRST_HITS).len() as u64);
            list.push(Row::of_text(format!("… and {more} more")).opening(Topic::Found(wanted.to_owned(), Some(kind))));
        }
        rows.extend(list);
    }
    let title = only.map_or_else(|| format!("Found for {wanted:?}"), |kind| kind.heading().to_owned());
    Ok(Listing::of_heap(view, title, rows).headed("retained", "found"))
}
