//! How the JVM lays objects out. The file does not say, so it is fitted to the gaps between objects.

use std::cmp::Ordering;
use std::fmt;

use super::bytes::BasicType;
use super::classes::Classes;
use super::gaps::Gaps;
use crate::model::{LayoutOverride, TypeId};

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) header: u64,
    pub(super) reference: u64,
    /// Where the elements of a `byte[]` start.
    pub(super) array_base: u64,
    pub(super) alignment: u64,
    /// Whether a class's fields may fill the holes that its superclass leaves, as they do since JDK 15.
    pub(super) packed: bool,
    pub(super) basis: LayoutBasis,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LayoutBasis {
    /// `dense` if nearly every object touches the next, so that a gap is not likely to be garbage.
    Fitted {
        dense: bool,
    },
    /// The ids are not addresses.
    Assumed,
    /// Android states the size of instances.
    Stated,
    Mat,
}

impl Layout {
    pub(super) fn android() -> Self {
        Self { header: 8, reference: 4, array_base: 12, alignment: 8, packed: true, basis: LayoutBasis::Stated }
    }

    /// Fits one part at a time: the array base from primitive arrays, then the size of a reference from object arrays,
    /// and then the header from instances. Each step uses only the parts that are already known.
    pub(super) fn fit(gaps: &Gaps, classes: &Classes, id_size: usize, alignment: u64) -> Self {
        let (header, array_base) = if id_size == 4 { (8, 12) } else { (12, 16) };
        let usual = Self { header, reference: 4, array_base, alignment: 8, packed: true, basis: LayoutBasis::Assumed };
        let arrays = |layout: &Self, of_objects: Option<bool>| {
            let chosen = gaps
                .arrays
                .iter()
                .filter(|array| of_objects.is_none_or(|wanted| wanted == (array.element == BasicType::Object)));
            Score::of(chosen.map(|array| (layout.array(array.element, array.length), array.gap)))
        };
        let instances = |layout: &Self| {
            let size = |id| layout.aligned(layout.unaligned_instance(classes, id, |_| 0));
            Score::of(classes.ids().filter_map(|id| Some((size(id), gaps.smallest(id)?.gap))))
        };

        let mut layout = Self { alignment: alignment.max(8), ..usual };
        layout = best([array_base, 12, 16, 20, 24].map(|array_base| Self { array_base, ..layout }), |it| {
            arrays(it, Some(false))
        });
        layout = best([4, id_size as u64].map(|reference| Self { reference, ..layout }), |it| arrays(it, Some(true)));
        let headers = [header, 8, 12, 16].into_iter().filter(|header| header + 4 <= layout.array_base);
        layout =
            best(headers.flat_map(|header| [true, false].map(|packed| Self { header, packed, ..layout })), instances);

        let Score { exact, overlapping, all } = arrays(&layout, None);
        if exact == 0 || overlapping * 50 > all {
            return usual;
        }
        Self { basis: LayoutBasis::Fitted { dense: exact * 100 >= all * 97 }, ..layout }
    }

    pub(super) fn with(self, given: LayoutOverride) -> Self {
        if given == LayoutOverride::default() {
            return self;
        }
        let header = given.header.unwrap_or(self.header);
        Self {
            header,
            reference: given.reference.unwrap_or(self.reference),
            array_base: given.array_base.or(given.header.map(|header| header + 4)).unwrap_or(self.array_base),
            alignment: given.alignment.unwrap_or(self.alignment),
            packed: self.packed,
            // A fitted layout is corrected from the gaps, and that would undo the override.
            basis: if self.basis == LayoutBasis::Mat { LayoutBasis::Mat } else { LayoutBasis::Assumed },
        }
    }

    #[inline]
    pub(super) fn aligned(&self, bytes: u64) -> u64 {
        bytes.next_multiple_of(self.alignment)
    }

    /// Where an array's elements start, and how wide they are.
    pub(super) fn elements(&self, element: BasicType) -> (u64, u64) {
        let width = element.width(self.reference as usize) as u64;
        (if self.basis == LayoutBasis::Mat { self.array_base } else { self.array_base.next_multiple_of(width) }, width)
    }

    fn array(&self, element: BasicType, length: u64) -> u64 {
        let (start, width) = self.elements(element);
        self.aligned(start + length * width)
    }

    /// The header and all fields. `hidden` gives the bytes that a class has beyond the fields in the dump.
    pub(super) fn unaligned_instance(&self, classes: &Classes, id: TypeId, hidden: impl Fn(TypeId) -> u64) -> u64 {
        let own = |id: TypeId| {
            let class = &classes[id];
            if self.basis == LayoutBasis::Mat && class.superclass.is_none() {
                return 0;
            }
            let bytes = (class.field_bytes(self.reference as usize) + class.opaque_bytes) as u64 + hidden(id);
            if self.packed { bytes } else { bytes.next_multiple_of(self.reference) }
        };
        self.header + classes.lineage(id).map(own).sum::<u64>()
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { header, reference, alignment, .. } = self;
        write!(out, "{reference}-byte references, {header}-byte headers")?;
        if *alignment != 8 {
            write!(out, ", {alignment}-byte alignment")?;
        }
        match self.basis {
            LayoutBasis::Assumed => write!(out, " (assumed)"),
            LayoutBasis::Mat => write!(out, " (as MAT assumes)"),
            LayoutBasis::Fitted { .. } | LayoutBasis::Stated => Ok(()),
        }
    }
}

/// How well predicted sizes agree with gaps.
#[derive(Default)]
struct Score {
    exact: i64,
    overlapping: i64,
    all: i64,
}

impl Score {
    fn of(sizes_and_gaps: impl Iterator<Item = (u64, u64)>) -> Self {
        sizes_and_gaps.fold(Self::default(), |mut score, (size, gap)| {
            match size.cmp(&gap) {
                Ordering::Equal => score.exact += 1,
                Ordering::Greater => score.overlapping += 1,
                Ordering::Less => {}
            }
            Self { all: score.all + 1, ..score }
        })
    }
}

/// A gap that is too wide may hold garbage, but objects cannot overlap. So one overlap outweighs twenty exact fits.
/// Of equally good layouts, the first is taken.
fn best(candidates: impl IntoIterator<Item = Layout>, score: impl Fn(&Layout) -> Score) -> Layout {
    let badness = |layout: &Layout| {
        let Score { exact, overlapping, .. } = score(layout);
        20 * overlapping - exact
    };
    candidates.into_iter().min_by_key(badness).expect("there is always a candidate")
}
