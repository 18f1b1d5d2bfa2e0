//! The fields under which the heap has grown or shrunk since the baseline.

use std::cmp::Reverse;

use heapdom_analysis::questions::diff::{Growth, GrowthRequest};
use heapdom_analysis::{Question, View, text};

use super::{Headers, Lister, Listing, Row, RowKind};

const METHOD: &str = "A field's size here is all that lies behind it on a shortest path, shared or not. \
                      Its retained size is only what nothing else holds.";

pub(super) fn by_holder(lister: &Lister<'_>) -> Listing {
    let view = &lister.view;
    let mut listing = Listing::of_heap(view, "Growth since the baseline, by holder", Vec::new());
    listing.headers = Headers { other_size: "before", size: "now", change: "growth", name: "field".to_owned() };
    listing.preface.push(METHOD.to_owned());
    let compare = || GrowthRequest { baseline: lister.baseline.as_ref()? }.answer(view).ok();
    if let Some(diff) = lister.diff.get_or_init(compare) {
        let [before, now] = [diff.live_bytes[0], diff.live_bytes[1]].map(text::bytes);
        listing.title = format!("Growth by holder, from {before} to {now} live");
        listing.rows.extend(diff.holders.iter().chain(&diff.shrunk).map(|growth| row(view, growth)));
        listing.rows.sort_by_key(|row| Reverse(row.change.unsigned_abs()));
        listing.rows.extend(diff.warnings.iter().map(Row::sentence));
    }
    if listing.rows.is_empty() {
        listing.rows.push(Row::sentence("No field grew or shrank."));
    }
    listing
}

fn row(view: &View<'_>, growth: &Growth) -> Row {
    // Holders are matched by name between dumps, so a name is all that there is to go by.
    let (node, field) =
        (view.names.resolve_object(&growth.name).ok(), view.names.resolve_reference_name(&growth.name).ok());
    let (before, now, path) = (growth.bytes[0], growth.bytes[1], growth.path.join(" -> "));
    let retained = node.map(|node| view.index.retained(node)).filter(|&bytes| text::bytes(bytes) != text::bytes(now));
    let difference = retained.map(|retained| {
        let reason = if retained < now {
            "something else holds the rest too"
        } else {
            "the shortest path to it goes through another field"
        };
        format!("Its object retains {}, not {}: {reason}.", text::bytes(retained), text::bytes(now))
    });
    let row = Row { node, ..Row::default() }.sized(now, before).with_other_size(before).counting(growth.objects[1]);
    let about = difference.into_iter().chain([path.clone()]).collect();
    // A name of several steps starts with its owner, and a single one ends in it.
    let kind = if growth.name.contains(" -> ") { RowKind::Plain } else { RowKind::QualifiedName };
    row.titled(&growth.name).of_kind(kind).explained(about).on_path(Some(path)).cutting_field(field)
}
