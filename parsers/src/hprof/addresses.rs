//! From an object's id to its node, without hashing. The node is the id's rank among all ids, counted from 1.

use std::io;

use heapdom_graph::NodeId;
use heapdom_storage::{Column, Idx, IndexFile, Persist, prefix_sum};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::survey::{Bounds, Survey};
use crate::model::Problem;

/// A page covers this power of two of possible addresses: 8 MiB of a heap aligned to 8.
const PAGE_BITS: u32 = 20;
const WORDS_PER_PAGE: usize = 1 << (PAGE_BITS - 5);
const MAX_PAGES: u64 = 1 << 25;

/// One bit for each possible address, in the pages that have objects; ZGC leaves terabytes between those. Ids that
/// are too scattered even for that are kept in a sorted list.
pub(super) struct Addresses {
    shape: BitmapShape,
    /// For each page, its number among the pages in use, counted from 1. Empty if the list is used.
    pages: Column<usize, u32>,
    /// Page 0 is all zeroes, and stands for every page that is not in use.
    words: Column<usize, RankedWord>,
    sorted: Column<usize, u64>,
}

#[derive(Serialize, Deserialize)]
struct BitmapShape {
    /// The address of the first bit.
    base: u64,
    /// The low bits that are zero in every id.
    shift: u32,
    /// The pages in use, ascending.
    used: Vec<u32>,
    /// Distinct ids.
    count: usize,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(8))]
struct RankedWord {
    bits: u32,
    before: u32,
}

impl Addresses {
    /// Numbers the surveyed objects, and `others`.
    pub(super) fn new(survey: &Survey<'_>, others: &[u64]) -> Result<Self, Problem> {
        let lists: Vec<&[u64]> = survey.batches.iter().map(|batch| batch.ids).chain([others]).collect();
        let total = lists.iter().map(|ids| ids.len()).sum();
        Problem::check_count(total + 1, "objects")?;
        let bounds = survey.batches.iter().fold(Bounds::of(others), |bounds, batch| bounds.join(batch.bounds));
        Ok(Self::as_bitmap(&lists, total, bounds).unwrap_or_else(|| Self::as_list(&lists, total, bounds)))
    }

    fn as_bitmap(lists: &[&[u64]], total: usize, bounds: Bounds) -> Option<Self> {
        let (base, shift) = (bounds.min, bounds.shift());
        let place = move |id: u64| (id - base) >> shift;
        let page_of = move |id: u64| (place(id) >> PAGE_BITS) as usize;
        if total == 0 || page_of(bounds.max) as u64 >= MAX_PAGES {
            return None;
        }
        let pages_of = |ids: &&[u64]| {
            ids.chunk_by(|&a, &b| page_of(a) == page_of(b)).map(|run| page_of(run[0]) as u32).collect::<Vec<_>>()
        };
        let mut used: Vec<u32> = lists.par_iter().flat_map_iter(pages_of).collect();
        used.sort_unstable();
        used.dedup();
        if used.len() * WORDS_PER_PAGE > 8 * total + 16 * WORDS_PER_PAGE {
            return None;
        }
        let mut pages = Column::zeroed(page_of(bounds.max) + 1);
        (1..).zip(&used).for_each(|(number, &page)| pages[page as usize] = number);

        let mut bits = Column::<usize, u32>::zeroed((used.len() + 1) * WORDS_PER_PAGE);
        let shared = bits.shared();
        lists.par_iter().for_each(|ids| {
            // Neighbours in the file are mostly neighbours in memory, so most ids share an atomic operation.
            for run in ids.chunk_by(|&a, &b| place(a) >> 5 == place(b) >> 5) {
                let word = word_index(pages[page_of(run[0])], place(run[0]));
                let mask = run.iter().fold(0, |mask, &id| mask | 1 << (place(id) & 31));
                shared.atomic(word).fetch_or(mask, std::sync::atomic::Ordering::Relaxed);
            }
        });
        let mut words =
            Column::from_fn(bits.len(), |at: usize| RankedWord { bits: bits[at], before: bits[at].count_ones() });
        let count = prefix_sum(words.as_mut_slice().iter_mut().map(|word| &mut word.before));
        Some(Self {
            shape: BitmapShape { base, shift, used, count: count as usize },
            pages,
            words,
            sorted: Column::zeroed(0),
        })
    }

    fn as_list(lists: &[&[u64]], total: usize, bounds: Bounds) -> Self {
        let mut sorted = Column::zeroed(total);
        sorted.as_mut_slice().iter_mut().zip(lists.iter().copied().flatten()).for_each(|(slot, &id)| *slot = id);
        sorted.as_mut_slice().par_sort_unstable();
        let mut count = 0;
        for index in 0..total {
            if count == 0 || sorted[count - 1] != sorted[index] {
                sorted[count] = sorted[index];
                count += 1;
            }
        }
        sorted.truncate(count);
        let shape = BitmapShape { base: 0, shift: bounds.shift(), used: Vec::new(), count };
        Self { shape, pages: Column::zeroed(0), words: Column::zeroed(0), sorted }
    }

    /// One for each distinct id, and the root.
    pub(super) fn nodes(&self) -> usize {
        self.shape.count + 1
    }

    /// The greatest power of two, up to 256, that divides every id.
    pub(super) fn alignment(&self) -> u64 {
        1 << self.shape.shift
    }

    #[inline(always)]
    pub(super) fn node(&self, id: u64) -> Option<NodeId> {
        // The rotation moves the low bits of a misaligned id to the top, which puts it beyond the last page.
        let place = id.wrapping_sub(self.shape.base).rotate_right(self.shape.shift);
        let Some(&page) = self.pages.as_slice().get((place >> PAGE_BITS) as usize) else { return self.search(id) };
        let word = self.words[word_index(page, place)];
        let up_to = word.bits << (31 - (place & 31));
        (up_to >> 31 != 0).then_some(NodeId(word.before + up_to.count_ones()))
    }

    /// The node that a reference leads to. `None` for null too, even if an object has been invented at address 0.
    #[inline(always)]
    pub(super) fn target(&self, id: u64) -> Option<NodeId> {
        if id == 0 { None } else { self.node(id) }
    }

    #[inline(never)]
    fn search(&self, id: u64) -> Option<NodeId> {
        self.sorted.as_slice().binary_search(&id).ok().map(|index| NodeId::new(index + 1))
    }

    /// Visits the objects in address order, with the distance to the next.
    ///
    /// The heap is divided into `parts`, and this call covers the one numbered `part`. The last object of each is left out.
    pub(super) fn gaps(&self, part: usize, parts: usize, mut visit: impl FnMut(NodeId, u64)) {
        let share = |len: usize| part * len / parts..(part + 1) * len / parts;
        let listed = share(self.sorted.len());
        for (index, pair) in listed.clone().zip(self.sorted.as_slice()[listed].windows(2)) {
            visit(NodeId::new(index + 1), pair[1] - pair[0]);
        }
        let mut previous = None;
        for number in share(self.shape.used.len()) {
            let first_place = u64::from(self.shape.used[number]) << PAGE_BITS;
            let words = &self.words.as_slice()[(number + 1) * WORDS_PER_PAGE..][..WORDS_PER_PAGE];
            for (word_place, &RankedWord { mut bits, mut before }) in (first_place..).step_by(32).zip(words) {
                while bits != 0 {
                    let place = word_place + u64::from(bits.trailing_zeros());
                    if let Some(previous) = previous.replace(place) {
                        visit(NodeId(before), (place - previous) << self.shape.shift);
                    }
                    (bits, before) = (bits & (bits - 1), before + 1);
                }
            }
        }
    }

    pub(super) fn save(&self, index: &IndexFile) -> io::Result<()> {
        index.save_value("addresses.shape", &self.shape)?;
        self.pages.save(index, "addresses.pages")?;
        self.words.save(index, "addresses.words")?;
        self.sorted.save(index, "addresses.sorted")
    }

    pub(super) fn load(index: &IndexFile) -> io::Result<Self> {
        Ok(Self {
            shape: index.load_value("addresses.shape")?,
            pages: Column::load(index, "addresses.pages")?,
            words: Column::load(index, "addresses.words")?,
            sorted: Column::load(index, "addresses.sorted")?,
        })
    }
}

#[inline(always)]
fn word_index(page: u32, place: u64) -> usize {
    page as usize * WORDS_PER_PAGE + (place >> 5) as usize % WORDS_PER_PAGE
}
