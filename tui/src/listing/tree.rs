//! The dominator tree, and other lists of objects.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use heapdom_analysis::questions::children::NamedChildrenRequest;
use heapdom_analysis::questions::keys::KeysRequest;
use heapdom_analysis::{Error, NodeId, Question, View, text};

use super::{Listing, Row, Topic, Walk};

/// With more children than this, those of one type fold into a group, unless they are in a named field.
const MAX_UNGROUPED: usize = 60;
/// A child that retains one part in so many of its parent stays out of its group.
const PROMINENT: u64 = 20;

/// Children of one type.
#[derive(Default)]
struct TypeGroup {
    first: NodeId,
    members: u64,
    live_members: u64,
    bytes: u64,
    bytes_before_cuts: u64,
}

/// The children, and those that the cuts have freed.
fn members<'a>(view: &'a View<'_>, parent: NodeId) -> impl Iterator<Item = NodeId> + 'a {
    view.children(parent).chain(view.former_children(parent).filter(|&child| !view.is_live(child)))
}

/// Before the cuts or after them, whichever is more.
fn max_retained(view: &View<'_>, node: NodeId) -> u64 {
    view.index.retained(node).max(view.retained(node))
}

fn is_prominent(view: &View<'_>, child: NodeId, parent: NodeId) -> bool {
    max_retained(view, child) * PROMINENT > max_retained(view, parent)
}

pub(super) fn children(view: &View<'_>, parent: NodeId) -> Result<Listing, Error> {
    let is_crowded = members(view, parent).nth(MAX_UNGROUPED).is_some();
    let named = NamedChildrenRequest { parent }.answer(view)?;
    let mut singles = Vec::new();
    let mut groups = HashMap::<&str, TypeGroup>::new();
    for child in members(view, parent) {
        if !is_crowded || named.contains_key(&child) || is_prominent(view, child, parent) {
            singles.push(child);
            continue;
        }
        let group =
            groups.entry(view.names.type_name(child)).or_insert(TypeGroup { first: child, ..TypeGroup::default() });
        group.members += 1;
        group.live_members += u64::from(view.is_live(child));
        group.bytes += view.retained(child);
        group.bytes_before_cuts += view.index.retained(child);
    }
    let mut rows = Vec::new();
    for (name, group) in BTreeMap::from_iter(groups) {
        if group.members == 1 {
            singles.push(group.first);
            continue;
        }
        let row = Row::of_text(view.names.short_name(name)).sized(group.bytes, group.bytes_before_cuts);
        rows.push(row.counting(group.live_members).opening(Topic::Group(parent, name.to_owned())));
    }
    rows.extend(singles.into_iter().map(|child| match named.get(&child) {
        Some(line) => Row::of_object(view, child).in_field(line),
        None => Row::of_object(view, child),
    }));
    Row::sort_largest_first(&mut rows);
    add_keys(view, &mut rows)?;
    let title = if parent == NodeId::ROOT {
        "Dominator tree".to_owned()
    } else {
        view.names.short_title(&view.names.object(parent))
    };
    let other_side = Walk::Dominators.entries(view.names, parent);
    Ok(Listing { other_side, ..Listing::new(title, max_retained(view, parent), rows) })
}

pub(super) fn group_members(view: &View<'_>, parent: NodeId, name: &str) -> Result<Vec<NodeId>, Error> {
    let named = NamedChildrenRequest { parent }.answer(view)?;
    let is_member = |&child: &NodeId| {
        view.names.type_name(child) == name && !named.contains_key(&child) && !is_prominent(view, child, parent)
    };
    Ok(members(view, parent).filter(is_member).collect())
}

pub(super) fn objects(view: &View<'_>, name: &str, nodes: Vec<NodeId>) -> Result<Listing, Error> {
    let live = nodes.iter().filter(|&&node| view.is_live(node)).count();
    let mut rows: Vec<Row> = nodes.into_iter().map(|node| Row::of_object(view, node)).collect();
    rows.sort_by_key(|row| Reverse(row.bytes));
    add_keys(view, &mut rows)?;
    let whole = rows.first().and_then(|row| row.bytes).unwrap_or(0);
    let of_all = if live < rows.len() { format!(" live of {}", text::count(rows.len() as u64)) } else { String::new() };
    let title = format!("{}{of_all} {}", text::count(live as u64), view.names.short_name(name));
    Ok(Listing::new(title, whole, rows))
}

/// An object that has no field's name before it gets the key under which a map holds it.
fn add_keys(view: &View<'_>, rows: &mut [Row]) -> Result<(), Error> {
    let objects: Vec<NodeId> = rows.iter().filter(|row| row.label().is_empty()).filter_map(|row| row.node).collect();
    let mut entries = KeysRequest { objects: &objects }.answer(view)?;
    for row in rows.iter_mut().filter(|row| row.label().is_empty()) {
        row.entry = row.node.and_then(|node| entries.remove(&node)).map(Box::new);
    }
    Ok(())
}
