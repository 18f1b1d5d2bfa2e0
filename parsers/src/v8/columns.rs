//! From a snapshot's lists of numbers to its columns.

use std::sync::{Mutex, PoisonError};

use heapdom_graph::{Adjacency, EdgeId, NodeId};
use heapdom_storage::{Column, Idx, MappedFile};
use rayon::prelude::*;

use super::document::SnapshotJson;
use super::meta::{EdgeKind, NodeKind, RecordLayout};
use super::sizes::StatedSizes;
use super::snapshot::{EdgeLabel, Location, NodeRecord, RawSnapshot};
use super::strings::StringId;
use crate::model::{Problem, Progress};

/// More than any process has. Sizes that add up to less than this cannot overflow any later sum.
const MAX_BYTES: u64 = 1 << 56;
/// No version has had a tenth as many.
const MAX_NODE_TYPES: usize = 256;

impl RawSnapshot {
    /// Also returns the sizes that the file states.
    pub(super) fn read(
        bytes: &MappedFile,
        document: SnapshotJson,
        progress: &Progress,
    ) -> Result<(Self, StatedSizes), Problem> {
        let meta = &document.meta;
        let bad_meta = |what: String| Problem::damaged(what, document.meta_offset);
        let node_columns = meta.node_columns().map_err(bad_meta)?;
        let edge_columns = meta.edge_columns().map_err(bad_meta)?;
        let mut type_names = meta.node_types(node_columns.at[0]).map_err(bad_meta)?;
        // V8 of 2017 wrote symbols with a type that it did not list.
        type_names.resize(MAX_NODE_TYPES, "unlisted type".to_owned());
        let edge_kinds = meta.edge_kinds(edge_columns.at[0]).map_err(bad_meta)?;
        let width = node_columns.width;
        let count = document.nodes.count / node_columns.width;
        if count == 0 || !document.nodes.count.is_multiple_of(width) {
            return Err(Problem::damaged("`nodes` is empty or ends inside a node", document.nodes.offset()));
        }
        Problem::check_count(count, "objects")?;
        Problem::check_count(document.edges.count / edge_columns.width + count, "references")?;

        let node_number = node_numbers(width, count);
        let root = node_number(meta.root_index).ok_or_else(|| bad_meta("root_index names no node".into()))?;
        let strings = if document.loss.is_some() { u32::MAX as usize } else { document.strings.offsets.len() };
        let lists = NumberLists { bytes, document: &document, progress, node_number, count, root, strings };

        let NodeColumns { records: nodes, sizes, degrees: mut starts } =
            lists.nodes(&node_columns, type_names.len())?;
        let edges = document.edges.count / edge_columns.width;
        let before_root = find_row_starts(&mut starts, root, edges, &document)?;
        let EdgeColumns { mut targets, mut labels } = lists.edges(&edge_columns, &edge_kinds)?;
        targets.as_mut_slice().rotate_left(before_root);
        labels.as_mut_slice().rotate_left(before_root);

        let snapshot = Self {
            graph: Adjacency::from_rows(starts, targets),
            nodes,
            labels,
            locations: lists.locations()?,
            strings: document.strings,
            kinds: type_names.iter().map(|name| NodeKind::of(name)).collect(),
            type_names,
            before_root: [root, before_root],
        };
        Ok((snapshot, sizes))
    }
}

/// Reads the three long lists of numbers in a snapshot.
struct NumberLists<'a, F> {
    bytes: &'a MappedFile,
    document: &'a SnapshotJson,
    progress: &'a Progress,
    /// See [`node_numbers`].
    node_number: F,
    /// Of nodes.
    count: usize,
    /// Its number in the file.
    root: usize,
    strings: usize,
}

struct NodeColumns {
    records: Column<NodeId, NodeRecord>,
    sizes: StatedSizes,
    degrees: Column<NodeId, EdgeId>,
}

struct EdgeColumns {
    targets: Column<EdgeId, NodeId>,
    labels: Column<EdgeId, EdgeLabel>,
}

impl<F: Fn(u64) -> Option<usize> + Sync> NumberLists<'_, F> {
    fn nodes(&self, columns: &RecordLayout<5>, types: usize) -> Result<NodeColumns, Problem> {
        let [kind, name, id, size, degree] = columns.at;
        let detachedness = self.document.meta.detachedness_column();
        let mut sizes = Column::zeroed(self.count);
        let mut degrees = Column::zeroed(self.count + 1);
        let shared_sizes = sizes.shared();
        let shared_degrees = degrees.shared();
        let large = Mutex::new(Vec::new());
        let mut records =
            self.document.nodes.read(self.bytes, columns.width, self.progress, |node: NodeId, record| {
                let node = self.rotated(node.index());
                shared_sizes.set(node, record[size] as u32);
                if record[size] >= u32::MAX.into() {
                    large.lock().unwrap_or_else(PoisonError::into_inner).push((node, record[size]));
                }
                let degree = record[degree].try_into().map_err(|_| "a node has an impossible number of edges")?;
                shared_degrees.set(node, EdgeId(degree));
                if record[kind] >= types as u64 {
                    return Err("a node has an unknown type");
                }
                Ok(NodeRecord {
                    id: record[id],
                    name: StringId(self.string(record[name])?),
                    type_number: record[kind] as u16,
                    detachedness: detachedness.map_or(0, |column| record[column].min(3) as u8),
                    is_dictionary: 0,
                })
            })?;
        records.as_mut_slice().rotate_left(self.root);

        let large = large.into_inner().unwrap_or_else(PoisonError::into_inner);
        if large.iter().fold(0u64, |sum, &(_, size)| sum.saturating_add(size)) > MAX_BYTES {
            return Err(Problem::damaged("the nodes' sizes are impossibly large", self.document.nodes.offset()));
        }
        let mut sizes = StatedSizes::new(sizes);
        for (node, size) in large {
            sizes.set(node, size);
        }
        sizes.set(NodeId::ROOT, 0);
        Ok(NodeColumns { records, sizes, degrees })
    }

    /// In the order of the file.
    fn edges(&self, columns: &RecordLayout<3>, kinds: &[EdgeKind]) -> Result<EdgeColumns, Problem> {
        let [kind, name, target] = columns.at;
        let mut targets = Column::zeroed(self.document.edges.count / columns.width);
        let shared_targets = targets.shared();
        let labels = self.document.edges.read(self.bytes, columns.width, self.progress, |edge: EdgeId, record| {
            shared_targets.set(edge, self.node_at(record[target]).ok_or("an edge leads to no node")?);
            let kind = *kinds.get(record[kind] as usize).ok_or("an edge has an unknown type")?;
            let is_numbered = matches!(kind, EdgeKind::Element | EdgeKind::Hidden);
            let name = if is_numbered { record[name] as u32 } else { self.string(record[name])? };
            Ok(EdgeLabel::new(kind, name))
        })?;
        Ok(EdgeColumns { targets, labels })
    }

    /// Sorted by node.
    fn locations(&self) -> Result<Column<usize, Location>, Problem> {
        let Some(columns) = self.document.meta.location_columns() else { return Ok(Column::zeroed(0)) };
        let mut locations = self.document.locations.read(self.bytes, columns.width, self.progress, |_, record| {
            let node = self.node_at(record[columns.at[0]]).unwrap_or(NodeId::ROOT);
            let [_, script, line, column] = columns.at.map(|at| record[at] as u32);
            Ok(Location { node, script, line, column })
        })?;
        locations.as_mut_slice().par_sort_unstable_by_key(|location| location.node);
        Ok(locations)
    }

    /// Rotating the numbers puts the root first, wherever the file has it.
    #[inline]
    fn rotated(&self, number: usize) -> NodeId {
        NodeId::new(if number < self.root { number + self.count - self.root } else { number - self.root })
    }

    #[inline]
    fn node_at(&self, offset: u64) -> Option<NodeId> {
        (self.node_number)(offset).map(|number| self.rotated(number))
    }

    #[inline]
    fn string(&self, index: u64) -> Result<u32, &'static str> {
        if index < self.strings as u64 { Ok(index as u32) } else { Err("a name is beyond the end of `strings`") }
    }
}

/// Edges and locations name a node by the index of its first number. This divides that by the numbers in a node.
///
/// A division for each edge would take as long as reading it. An exact quotient is a product with the divisor's inverse
/// modulo 2^64, and for an offset that is no multiple, that product is far beyond any count of nodes.
fn node_numbers(width: usize, count: usize) -> impl Fn(u64) -> Option<usize> {
    let twos = width.trailing_zeros();
    let odd = width as u64 >> width.trailing_zeros();
    // Each step of Newton's method doubles the correct bits, of which there are three at first.
    let inverse = (0..5).fold(odd, |guess, _| guess.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(guess))));
    move |offset| {
        Some(offset.wrapping_mul(inverse).rotate_right(twos)).filter(|&it| it < count as u64).map(|it| it as usize)
    }
}

/// Turns each node's number of edges into the start of its row. Returns how many edges the file has before the root's.
fn find_row_starts(
    starts: &mut Column<NodeId, EdgeId>,
    root: usize,
    edges: usize,
    document: &SnapshotJson,
) -> Result<usize, Problem> {
    let count = starts.len() - 1;
    let stated: u64 = starts.as_slice().iter().map(|degree| u64::from(degree.0)).sum();
    if stated < edges as u64 || (document.edges.is_whole && stated != edges as u64) {
        let what = format!("the nodes state {stated} edges, but `edges` has {edges}");
        return Err(Problem::damaged(what, document.edges.offset()));
    }
    // In a file that is cut short, the last nodes lose their edges.
    let mut left = edges as u32;
    let mut before_root = 0;
    for (number, node) in (count - root..count).chain(0..count - root).map(NodeId::new).enumerate() {
        starts[node].0 = starts[node].0.min(left);
        left -= starts[node].0;
        before_root += if number < root { starts[node].index() } else { 0 };
    }
    Adjacency::lengths_to_starts(starts);
    Ok(before_root)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_multiple_of_the_width_names_a_node() {
        for width in 1..=super::super::meta::MAX_FIELDS as u64 {
            let number = super::node_numbers(width as usize, 1 << 31);
            for offset in (0..200).flat_map(|step| [step, (width << 31) - 100 + step, u64::MAX - step]) {
                let expected = (offset % width == 0 && offset / width < 1 << 31).then_some((offset / width) as usize);
                assert_eq!(number(offset), expected, "{offset} / {width}");
            }
        }
    }
}
