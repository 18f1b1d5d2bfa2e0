//! From an object's id to its node, without hashing. The node is the id's rank among all ids, counted from 1.

use std::io;

use heapdom_graph::NodeId;
use heapdom_storage::{Bits, Column, Idx, IndexFile, Persist, Processor, SharedColumn, prefetch, prefix_sum};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::survey::{Bounds, Survey};
use crate::model::Problem;

/// A page covers this power of two of possible addresses: 8 MiB of a heap aligned to 8.
const PAGE_BITS: u32 = 20;
const WORDS_PER_PAGE: usize = 1 << (PAGE_BITS - 5);
const LOCAL_WORDS: usize = 8;
/// So many ids are looked up together.
const BATCH: usize = 256;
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
    processor: Processor,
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

/// All ids, with any repeats.
#[derive(Clone, Copy)]
struct Ids<'a> {
    survey: &'a Survey,
    others: &'a [u64],
}

impl Ids<'_> {
    fn in_parallel(self, visit: impl Fn(&[u64]) + Sync) {
        visit(self.others);
        self.survey.stretches.par_iter().for_each_init(Vec::new, |ids, stretch| {
            self.survey.ids.read_into(stretch.ids.clone(), ids);
            visit(ids);
        });
    }
}

impl Addresses {
    /// Numbers the surveyed objects, and `others`.
    pub(super) fn new(survey: &Survey, others: &[u64]) -> Result<Self, Problem> {
        let ids = Ids { survey, others };
        let total = survey.objects() + others.len();
        Problem::check_count(total + 1, "objects")?;
        let bounds = survey.stretches.iter().fold(Bounds::of(others), |bounds, stretch| bounds.join(stretch.bounds));
        Ok(Self::as_bitmap(ids, total, bounds).unwrap_or_else(|| Self::as_list(ids, total, bounds)))
    }

    fn as_bitmap(ids: Ids<'_>, total: usize, bounds: Bounds) -> Option<Self> {
        let base = bounds.min;
        let shift = bounds.shift();
        let place = move |id: u64| (id - base) >> shift;
        let page_of = move |id: u64| (place(id) >> PAGE_BITS) as usize;
        if total == 0 || page_of(bounds.max) as u64 >= MAX_PAGES {
            return None;
        }
        let mut is_used = Bits::<usize>::new(page_of(bounds.max) + 1);
        for &id in ids.others {
            is_used.insert(page_of(id));
        }
        for stretch in &ids.survey.stretches {
            is_used.insert(page_of(stretch.bounds.min));
            is_used.insert(page_of(stretch.bounds.max));
            if page_of(stretch.bounds.max) - page_of(stretch.bounds.min) > 1 {
                for id in ids.survey.ids_in(stretch) {
                    is_used.insert(page_of(id));
                }
            }
        }
        let used: Vec<u32> = is_used.iter().map(|page| page as u32).collect();
        if used.len() * WORDS_PER_PAGE > 8 * total + 16 * WORDS_PER_PAGE {
            return None;
        }
        let mut pages = Column::zeroed(page_of(bounds.max) + 1);
        for (number, &page) in (1..).zip(&used) {
            pages[page as usize] = number;
        }

        let mut words = Column::<usize, RankedWord>::zeroed((used.len() + 1) * WORDS_PER_PAGE);
        let halves = SharedColumn::<usize, u32>::new(bytemuck::cast_slice_mut(words.as_mut_slice()));
        ids.in_parallel(|ids| {
            // Neighbours in the file are mostly neighbours in memory, so their bits are gathered in a few local words
            // first, and share an atomic operation.
            let mut first = 0;
            let mut masks = [0u32; LOCAL_WORDS];
            let flush = |first: u64, masks: &mut [u32; LOCAL_WORDS]| {
                for (word, mask) in (first..).zip(std::mem::replace(masks, [0; _])).filter(|it| it.1 != 0) {
                    let at = word_index(pages[(word << 5 >> PAGE_BITS) as usize], word << 5);
                    halves.atomic(2 * at).fetch_or(mask, std::sync::atomic::Ordering::Relaxed);
                }
            };
            for place in ids.iter().map(|&id| place(id)) {
                if (place >> 5).wrapping_sub(first) >= LOCAL_WORDS as u64 {
                    flush(std::mem::replace(&mut first, place >> 5), &mut masks);
                }
                masks[((place >> 5) - first) as usize] |= 1 << (place & 31);
            }
            flush(first, &mut masks);
        });
        words.update(|_, word| RankedWord { before: word.bits.count_ones(), ..word });
        let count = prefix_sum(words.as_mut_slice().iter_mut().map(|word| &mut word.before));
        Some(Self {
            shape: BitmapShape { base, shift, used, count: count as usize },
            pages,
            words,
            sorted: Column::zeroed(0),
            processor: Processor::detect(),
        })
    }

    fn as_list(ids: Ids<'_>, total: usize, bounds: Bounds) -> Self {
        let mut sorted = Column::zeroed(total);
        let appender = sorted.appender();
        ids.in_parallel(|ids| _ = appender.append(ids));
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
        Self { shape, pages: Column::zeroed(0), words: Column::zeroed(0), sorted, processor: Processor::detect() }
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
        let place = self.place(id);
        let Some(&page) = self.pages.as_slice().get((place >> PAGE_BITS) as usize) else { return self.search(id) };
        let (rank, is_object) = self.rank(self.words[word_index(page, place)], place);
        is_object.then_some(NodeId(rank))
    }

    /// Replaces `nodes` with those of some ids, and the root for an id that has none. Returns how many have none.
    #[inline(never)]
    pub(super) fn look_up(&self, ids: &[u64], nodes: &mut [NodeId]) -> usize {
        if self.pages.is_empty() {
            for (node, &id) in nodes.iter_mut().zip(ids) {
                *node = self.search(id).unwrap_or(NodeId::ROOT);
            }
        } else {
            for (ids, nodes) in ids.chunks(BATCH).zip(nodes.chunks_mut(BATCH)) {
                self.look_up_batch(ids, nodes);
            }
        }
        nodes.iter().map(|&node| u32::from(node == NodeId::ROOT)).sum::<u32>() as usize
    }

    /// All the words are asked for before the first is read, so that their cache misses overlap.
    #[inline(always)]
    fn look_up_batch(&self, ids: &[u64], nodes: &mut [NodeId]) {
        let pages = self.pages.as_slice();
        let words = self.words.as_slice();
        let mut indices = [0; BATCH];
        for (index, place) in indices.iter_mut().zip(ids.iter().map(|&id| self.place(id))) {
            *index = word_index(pages.get((place >> PAGE_BITS) as usize).copied().unwrap_or(0), place);
            prefetch(words, *index);
        }
        for ((node, &id), index) in nodes.iter_mut().zip(ids).zip(&indices) {
            let (rank, is_object) = self.rank(words[*index], self.place(id));
            *node = NodeId(rank * u32::from(is_object));
        }
    }

    /// The number of an id's bit. The rotation moves the low bits of a misaligned id to the top, beyond the last page.
    #[inline(always)]
    fn place(&self, id: u64) -> u64 {
        id.wrapping_sub(self.shape.base).rotate_right(self.shape.shift)
    }

    /// How many objects there are up to a place in this word, and whether one is at that place.
    #[inline(always)]
    fn rank(&self, word: RankedWord, place: u64) -> (u32, bool) {
        let up_to = word.bits << (31 - (place & 31));
        (word.before + self.processor.count_ones(up_to), up_to >> 31 != 0)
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

    /// Visits runs of objects in address order: the first node of each, and the distance from each object to the next.
    ///
    /// The heap is divided into `parts`, and this call covers the one numbered `part`. The last object of each is left out.
    pub(super) fn gaps(&self, part: usize, parts: usize, mut visit: impl FnMut(NodeId, &[u64])) {
        const WORDS: usize = 128;
        const AT_ONCE: usize = 6;
        let share = |len: usize| part * len / parts..(part + 1) * len / parts;
        let listed = share(self.sorted.len());
        for (index, pair) in listed.clone().zip(self.sorted.as_slice()[listed].windows(2)) {
            visit(NodeId::new(index + 1), &[pair[1] - pair[0]]);
        }
        // Between two runs, the first entry is the place of the last object so far.
        let mut places = vec![0; 1 + 32 * WORDS + AT_ONCE];
        let mut count = 0;
        for number in share(self.shape.used.len()) {
            let first_place = u64::from(self.shape.used[number]) << PAGE_BITS;
            let page = &self.words.as_slice()[(number + 1) * WORDS_PER_PAGE..][..WORDS_PER_PAGE];
            for (run_place, words) in (first_place..).step_by(32 * WORDS).zip(page.chunks(WORDS)) {
                let first = NodeId(words[0].before + 1 - count as u32);
                for (word_place, word) in (run_place..).step_by(32).zip(words) {
                    let mut bits = word.bits;
                    let end = count + self.processor.count_ones(word.bits) as usize;
                    // A branch for each bit could not be predicted. So this writes too many, which the next word overwrites.
                    for at in (count..end).step_by(AT_ONCE) {
                        for place in &mut places[at..at + AT_ONCE] {
                            *place = word_place + u64::from(bits.trailing_zeros());
                            bits &= bits.wrapping_sub(1);
                        }
                    }
                    count = end;
                }
                if count > 1 {
                    for at in 1..count {
                        places[at - 1] = (places[at] - places[at - 1]) << self.shape.shift;
                    }
                    visit(first, &places[..count - 1]);
                    places[0] = places[count - 1];
                    count = 1;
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
            processor: Processor::detect(),
        })
    }
}

#[inline(always)]
fn word_index(page: u32, place: u64) -> usize {
    page as usize * WORDS_PER_PAGE + (place >> 5) as usize % WORDS_PER_PAGE
}
