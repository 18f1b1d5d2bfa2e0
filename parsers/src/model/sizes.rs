//! Shallow sizes. Most follow from the type alone, and need no look-up of their own.

use std::io;

use heapdom_graph::NodeId;
use heapdom_storage::{Column, Idx, IndexFile, Packed, Persist};
use serde::{Deserialize, Serialize};

use super::TypeId;

pub(crate) struct Sizes {
    /// By type.
    pub(crate) rules: Vec<SizeRule>,
    /// One more than the length of an object that has one, and zero for any other.
    pub(crate) lengths: Packed<NodeId>,
    /// The node and the size of each object that follows no rule, sorted.
    pub(crate) listed: Column<usize, [u64; 2]>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct SizeRule {
    /// Of an object without a length.
    pub(crate) plain: u64,
    /// One with a length takes `start + length * width` bytes, rounded up to a multiple of `alignment`.
    pub(crate) start: u32,
    pub(crate) width: u32,
    pub(crate) alignment: u32,
    pub(crate) has_lengths: bool,
    pub(crate) has_listed: bool,
}

impl Sizes {
    /// For a format that states each object's size.
    pub(crate) fn stated(nodes: usize, types: usize, size: impl Fn(NodeId) -> u64 + Sync) -> Self {
        let rule = SizeRule { plain: 0, start: 0, width: 1, alignment: 1, has_lengths: true, has_listed: false };
        let lengths = Packed::from_fn(nodes, |node| size(node) + 1);
        Self { rules: vec![rule; types], lengths, listed: Column::zeroed(0) }
    }

    #[inline]
    pub(crate) fn get(&self, node: NodeId, type_id: TypeId) -> u64 {
        let rule = &self.rules[type_id.index()];
        let place = || self.listed.as_slice().binary_search_by_key(&node.0.into(), |&[node, _]| node).ok();
        if let Some(place) = rule.has_listed.then(place).flatten() {
            return self.listed[place][1];
        }
        match if rule.has_lengths { self.lengths.get(node) } else { 0 } {
            0 => rule.plain,
            length => {
                (u64::from(rule.start) + (length - 1) * u64::from(rule.width)).next_multiple_of(rule.alignment.into())
            }
        }
    }

    /// [`Self::get`] for many objects, with their cache misses overlapping.
    pub(crate) fn get_all(&self, nodes: &[NodeId], type_at: impl Fn(usize) -> TypeId, sizes: &mut [u64]) {
        const BLOCK: usize = 256;
        for (first, sizes) in (0..).step_by(BLOCK).zip(sizes.chunks_mut(BLOCK)) {
            let mut varying = [0; BLOCK];
            let mut count = 0;
            for (at, size) in (first..).zip(&mut *sizes) {
                let rule = &self.rules[type_at(at).index()];
                *size = rule.plain;
                varying[count % BLOCK] = at;
                count += usize::from(rule.has_lengths | rule.has_listed);
            }
            for &at in &varying[..count] {
                self.lengths.prefetch(nodes[at]);
            }
            for &at in &varying[..count] {
                sizes[at - first] = self.get(nodes[at], type_at(at));
            }
        }
    }
}

impl Persist for Sizes {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()> {
        index.save_value(&format!("{name}.rules"), &self.rules)?;
        self.lengths.save(index, &format!("{name}.lengths"))?;
        self.listed.save(index, &format!("{name}.listed"))
    }

    fn load(index: &IndexFile, name: &str) -> io::Result<Self> {
        Ok(Self {
            rules: index.load_value(&format!("{name}.rules"))?,
            lengths: Packed::load(index, &format!("{name}.lengths"))?,
            listed: Column::load(index, &format!("{name}.listed"))?,
        })
    }
}
