//! A collection as its user knows it: keys and values, without its tables and nodes.

use heapdom_analysis::questions::entries::EntriesRequest;
use heapdom_analysis::{Error, NodeId, Question, View, text};

use super::{Listing, Row, Walk};

pub(super) fn of(view: &View<'_>, collection: NodeId, walk: Walk) -> Result<Listing, Error> {
    let rows: Vec<Row> = EntriesRequest { collection }.answer(view)?.into_iter().map(Row::of_entry).collect();
    let title =
        format!("{} of {}", view.names.short_title(&view.names.object(collection)), text::count(rows.len() as u64));
    let mut listing = Listing::largest_first(title, rows).headed("retained", "key, and value");
    if listing.rows.is_empty() {
        listing.rows.push(Row::sentence("It has no entries. o shows its internals."));
    }
    Ok(Listing { other_side: Some(walk.topic(collection)), ..listing })
}
