//! The boxes of the icicle, as rows in preorder.

use heapdom_analysis::diagnosis::Suspect;
use heapdom_analysis::questions::merged_tree::{MergedTree, MergedTreeRequest};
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
    /// Whether it is the whole suspect.
    pub(crate) starts_suspect: bool,
}

pub(super) fn boxes(view: &View<'_>, suspects: &[Suspect]) -> Result<Listing, Error> {
    let whole = MergedTreeRequest { resolution: RESOLUTION, picture_of: Some(suspects) }.answer(view)?;
    let mut rows = Vec::new();
    let mut pending = vec![(&whole, 0)];
    while let Some((tree, depth)) = pending.pop() {
        rows.push(row_of(tree).below(depth));
        pending.extend(tree.children.iter().rev().map(|child| (child, depth + 1)));
    }
    Ok(Listing::of_heap(view, "Retained size", rows))
}

fn row_of(tree: &MergedTree) -> Row {
    let suspect = tree.suspect.map(|mark| mark.number);
    let starts_suspect = tree.is_whole_suspect();
    let kind = RowKind::Box(IcicleBox { labels: tree.labels(), owner: tree.owner, suspect, starts_suspect });
    let node = Some(tree.node).filter(|&node| node != NodeId::ROOT);
    let note = match suspect {
        Some(number) if starts_suspect => format!("suspect #{number}"),
        Some(number) => format!("part of suspect #{number}"),
        None => String::new(),
    };
    let row = Row { node, ..Row::default() }.titled(tree.name()).of_kind(kind).fixed_size(Some(tree.bytes)).noted(note);
    if tree.objects > 1 { row.counting(tree.objects) } else { row }
}
