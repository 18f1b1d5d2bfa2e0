//! The boxes of the icicle, as rows in preorder.

use heapdom_analysis::diagnosis::Suspect;
use heapdom_analysis::questions::merged_tree::MergedTreeRequest;
use heapdom_analysis::runtime::Owner;
use heapdom_analysis::{Error, NodeId, Question, View};

use super::{Listing, Row, RowKind};

const RESOLUTION: u64 = 5000;

#[derive(Clone)]
pub(crate) struct IcicleBox {
    /// From the longest to the shortest.
    pub(crate) labels: Vec<String>,
    pub(crate) owner: Owner,
    /// As the overview numbers them.
    pub(crate) suspect: Option<usize>,
    /// Whether the box above it is no part of the same suspect.
    pub(crate) starts_suspect: bool,
}

pub(super) fn boxes(view: &View<'_>, suspects: &[Suspect]) -> Result<Listing, Error> {
    let whole = MergedTreeRequest { resolution: RESOLUTION, picture_of: Some(suspects) }.answer(view)?;
    let (mut rows, mut pending) = (Vec::new(), vec![(&whole, 0, None)]);
    while let Some((tree, depth, suspect_above)) = pending.pop() {
        let suspect = tree.suspect.map(|index| index + 1);
        let starts_suspect = suspect.is_some() && suspect != suspect_above;
        let kind = RowKind::Box(IcicleBox { labels: tree.labels(), owner: tree.owner, suspect, starts_suspect });
        let node = Some(tree.node).filter(|&node| node != NodeId::ROOT);
        let row = Row { node, ..Row::default() }.titled(tree.name()).of_kind(kind).fixed_size(Some(tree.bytes));
        let row =
            row.noted(suspect.map(|number| format!("part of suspect #{number}")).unwrap_or_default()).below(depth);
        rows.push(if tree.objects > 1 { row.counting(tree.objects) } else { row });
        pending.extend(tree.children.iter().rev().map(|child| (child, depth + 1, suspect)));
    }
    Ok(Listing::of_heap(view, "Retained size", rows))
}
