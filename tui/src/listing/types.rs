//! The types, by themselves or by package or library.

use std::collections::HashMap;

use heapdom_analysis::index::TypeTotal;
use heapdom_analysis::questions::histogram::Grouping;
use heapdom_analysis::questions::types::{MembersRequest, TypesRequest};
use heapdom_analysis::runtime::stable_name;
use heapdom_analysis::stored::Baseline;
use heapdom_analysis::{Error, Question, Values, View};

use super::{Listing, Row, RowKind, Topic};

/// The change is that since the baseline, if there is one.
pub(super) fn all(view: &View<'_>, baseline: Option<&Baseline>) -> Result<Listing, Error> {
    let mut listing = listing(view, "Types", "type", rows(view, view.index.types(), Grouping::Type)?);
    if let Some(baseline) = baseline {
        let earlier: HashMap<_, _> = baseline.types.iter().map(|it| (stable_name(&it.name), it.retained)).collect();
        for row in &mut listing.rows {
            let before = earlier.get(&stable_name(row.label())).copied().unwrap_or(0);
            row.change = row.bytes.unwrap_or(0) as i64 - before as i64;
        }
        listing.headers.change = "growth";
    }
    Ok(listing)
}

pub(super) fn groups(view: &View<'_>, by: Grouping) -> Result<Listing, Error> {
    let mut uncut = TypesRequest { by }.answer(&View::new(view.names, Values::Hidden))?;
    uncut.retain(|total| total.objects > 0);
    let mut rows = rows(view, &uncut, by)?;
    Row::sort_largest_first(&mut rows);
    let noun = if by == Grouping::Package { "package" } else { "library" };
    let preface = vec!["Each row retains all that its objects keep alive, so the rows overlap.".to_owned()];
    Ok(Listing { preface, ..listing(view, &format!("Types by {noun}"), noun, rows) })
}

pub(super) fn in_group(
    view: &View<'_>,
    baseline: Option<&Baseline>,
    by: Grouping,
    group: &str,
) -> Result<Listing, Error> {
    let members = MembersRequest { by, group }.answer(view)?;
    let mut listing = all(view, baseline)?;
    listing.rows.retain(|row| members.contains(row.label()));
    Ok(Listing { title: group.to_owned(), ..listing })
}

fn listing(view: &View<'_>, title: &str, noun: &str, rows: Vec<Row>) -> Listing {
    let mut listing = Listing::of_heap(view, title, rows).headed("retained", noun);
    listing.headers.other_size = "shallow";
    listing
}

/// One for each of `uncut`, as it is now.
fn rows(view: &View<'_>, uncut: &[TypeTotal], by: Grouping) -> Result<Vec<Row>, Error> {
    let after_cuts = if view.has_cuts() { TypesRequest { by }.answer(view)? } else { Vec::new() };
    let row = |before: &TypeTotal| {
        let name = before.name.clone();
        let now = after_cuts.binary_search_by(|total| total.name.cmp(&name)).map_or(before, |at| &after_cuts[at]);
        let row = Row::of_text(&name).of_kind(RowKind::QualifiedName).sized(now.retained, before.retained);
        let topic = if by == Grouping::Type { Topic::Instances(name) } else { Topic::TypesIn(by, name) };
        row.with_other_size(now.bytes).counting(now.objects).opening(topic)
    };
    Ok(uncut.iter().map(row).collect())
}
