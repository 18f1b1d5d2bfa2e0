//! The first pass over the heap: which objects, classes and roots there are.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use heapdom_storage::{Packed, PackedRun, Packer};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::omitted::CLASS_VALUE_MAP;
use super::record::{ClassDump, PRIMITIVE_ARRAY, Record, RecordError, Root};
use super::top_level::TopLevel;
use crate::model::{Damage, Problem, Progress};

/// HotSpot cuts an array short so that its record's length fits in four bytes. Such a record is at least this long.
const CAPPED_RECORD: usize = u32::MAX as usize - 32;

/// The most objects in a [`Stretch`].
const STRETCH_OBJECTS: usize = 1024;

pub(super) struct Survey {
    /// In file order.
    pub(super) stretches: Vec<Stretch>,
    /// The ids of the instances and arrays. Only the ranges that the stretches name may be read.
    pub(super) ids: Packed<usize>,
    /// In address order, without repeats.
    pub(super) classes: Vec<ClassDump>,
    /// In file order.
    pub(super) roots: Vec<Root>,
    /// Which of [`BasicType::PRIMITIVES`](super::bytes::BasicType::PRIMITIVES) have arrays.
    pub(super) has_arrays_of: [bool; 8],
    /// Whether an object array starts inside the one before it in the file, if references take eight bytes.
    pub(super) has_overlapping_arrays: bool,
    /// The ids of the instances of [`CLASS_VALUE_MAP`].
    pub(super) class_value_maps: Vec<u64>,
}

/// Whole, well-formed records that follow one another, with at least one object among them.
pub(super) struct Stretch {
    pub(super) bytes: Range<usize>,
    /// Where [`Survey::ids`] has its instances and arrays, in file order.
    pub(super) ids: Range<usize>,
    pub(super) bounds: Bounds,
    /// At least as many as its objects have edges.
    pub(super) max_edges: usize,
}

impl Stretch {
    /// It has the ids from `first` on.
    fn new(bytes: Range<usize>, ids: &[u64], first: usize, max_edges: usize) -> Self {
        Self { bytes, ids: first..ids.len(), bounds: Bounds::of(&ids[first..]), max_edges }
    }
}

#[derive(Default)]
struct SurveyedBatch {
    stretches: Vec<Stretch>,
    classes: Vec<ClassDump>,
    roots: Vec<Root>,
    has_arrays_of: [bool; 8],
    arrays: ArrayOverlap,
    class_value_maps: Vec<u64>,
    /// The id of each array that HotSpot has cut short, and whether its elements are references.
    capped_arrays: Vec<(u64, bool)>,
    errors: Vec<SegmentError>,
}

struct SegmentError {
    piece: Range<usize>,
    offset: usize,
    what: String,
}

/// The least and greatest of some ids, and all their bits.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub(super) min: u64,
    pub(super) max: u64,
    pub(super) bits: u64,
}

impl Default for Bounds {
    fn default() -> Self {
        Self { min: u64::MAX, max: 0, bits: 0 }
    }
}

impl Bounds {
    pub(super) fn of(ids: &[u64]) -> Self {
        ids.iter().fold(Self::default(), |bounds, &id| bounds.join(Self { min: id, max: id, bits: id }))
    }

    /// How many low bits, up to eight, are zero in every id.
    pub(super) fn shift(self) -> u32 {
        self.bits.trailing_zeros().min(8)
    }

    pub(super) fn join(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max), bits: self.bits | other.bits }
    }
}

/// The object arrays of a stretch of the file, as MAT's test for compressed references sees them.
#[derive(Clone, Default)]
struct ArrayOverlap {
    first: Option<u64>,
    last: Range<u64>,
    found: bool,
}

impl ArrayOverlap {
    #[inline]
    fn extend(&mut self, next: Self) {
        if let Some(start) = next.first {
            self.found |= next.found || (self.last.start < start && start < self.last.end);
            self.first.get_or_insert(start);
            self.last = next.last;
        }
    }
}

impl Survey {
    pub(super) fn take(top_level: &TopLevel<'_>, damage: &mut Damage, progress: &Progress) -> Result<Self, Problem> {
        let (mut batches, ids) = read_batches(top_level, progress);
        let mut classes = Vec::new();
        let mut roots = Vec::new();
        let mut errors = Vec::new();
        let mut has_arrays_of = [false; 8];
        let mut arrays = ArrayOverlap::default();
        let mut class_value_maps = Vec::new();
        let mut stretches = Vec::new();
        for batch in &mut batches {
            class_value_maps.append(&mut batch.class_value_maps);
            stretches.append(&mut batch.stretches);
            classes.append(&mut batch.classes);
            roots.append(&mut batch.roots);
            errors.append(&mut batch.errors);
            has_arrays_of = std::array::from_fn(|number| has_arrays_of[number] | batch.has_arrays_of[number]);
            arrays.extend(batch.arrays.clone());
        }
        classes.retain(|class| class.id != 0);
        classes.sort_by_key(|class| class.id);
        classes.dedup_by_key(|class| class.id);

        if top_level.is_android && errors.first().is_some_and(|error| lacks_array_contents(top_level, &error.piece)) {
            let what = "an Android dump from which KOOM, or a tool like it, has stripped the arrays' contents";
            return Err(Problem::wrong_file(what, "restore it first, as with `java -jar koom-fill-crop.jar FILE`"));
        }
        warn_of_capped_arrays(&batches, damage);
        let count = errors.len();
        let first = errors.into_iter().next().map(|error| (error.offset, error.what));
        if classes.is_empty() && stretches.is_empty() {
            let (offset, what) = first.unwrap_or((top_level.file.bytes.len(), "the dump ends".into()));
            return Err(Problem::damaged(format!("there is no heap object before {what}"), offset));
        }
        if let Some((offset, what)) = first {
            damage
                .warn_of_loss(format!("{what} at offset {offset:#x}; the rest of {count} damaged segments is skipped"));
        }

        Ok(Self {
            stretches,
            ids,
            classes,
            roots,
            has_arrays_of,
            has_overlapping_arrays: arrays.found,
            class_value_maps,
        })
    }

    /// How many instances and arrays have a record, repeats included.
    pub(super) fn objects(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.ids.len()).sum()
    }

    pub(super) fn ids_in(&self, stretch: &Stretch) -> Vec<u64> {
        let mut ids = Vec::new();
        self.ids.read_into(stretch.ids.clone(), &mut ids);
        ids
    }
}

/// Also returns the ids of all objects, into which the batches' stretches point.
fn read_batches(top_level: &TopLevel<'_>, progress: &Progress) -> (Vec<SurveyedBatch>, Packed<usize>) {
    let map_class = top_level.class_id(CLASS_VALUE_MAP).unwrap_or(0);
    let packer = Mutex::new(Packer::default());
    let survey_batch = |buffer: &mut Vec<u64>, pieces: &Vec<Range<usize>>| {
        let span = pieces[0].start..pieces[pieces.len() - 1].end;
        let mut batch = SurveyedBatch::default();
        buffer.clear();
        top_level.mapped.scan(span.clone(), || {
            for piece in pieces {
                batch.read(top_level, piece.clone(), map_class, buffer);
            }
        });
        let run = PackedRun::of(buffer);
        let first = packer.lock().unwrap_or_else(PoisonError::into_inner).append(&run).start;
        for Stretch { ids, .. } in &mut batch.stretches {
            *ids = first + ids.start..first + ids.end;
        }
        progress.advance(span.len());
        batch
    };
    let batches: Vec<SurveyedBatch> = top_level.batches.par_iter().map_init(Vec::new, survey_batch).collect();
    (batches, packer.into_inner().unwrap_or_else(PoisonError::into_inner).finish())
}

fn warn_of_capped_arrays(batches: &[SurveyedBatch], damage: &mut Damage) {
    for &(id, has_references) in batches.iter().flat_map(|batch| &batch.capped_arrays) {
        let cause = format!("the array {id:#x} is at HotSpot's cap of 4 GiB for a record, and was probably longer");
        if has_references {
            damage.warn_of_loss(format!("{cause}; its other references are lost"));
        } else {
            damage.warn(format!("{cause}; its size is too low"));
        }
    }
}

/// Whether a piece that does not parse would do so if its primitive arrays stated a length and had no elements.
fn lacks_array_contents(top_level: &TopLevel<'_>, piece: &Range<usize>) -> bool {
    let file = top_level.file;
    let mut at = piece.start;
    while at < piece.end {
        at = match Record::read(file, at) {
            _ if file.bytes[at] == PRIMITIVE_ARRAY => at + file.id_size + 10,
            Ok((_, next)) => next,
            Err(_) => return false,
        };
    }
    at == piece.end
}

impl SurveyedBatch {
    fn read(&mut self, top_level: &TopLevel<'_>, piece: Range<usize>, map_class: u64, ids: &mut Vec<u64>) {
        let file = top_level.file;
        // Android repeats some roots millions of times.
        let mut seen = FxHashSet::default();
        let mut at = piece.start;
        let mut stretch_start = at;
        let mut first_id = ids.len();
        let mut max_edges = 0;
        while at < piece.end {
            if ids.len() - first_id == STRETCH_OBJECTS {
                self.stretches.push(Stretch::new(stretch_start..at, ids, first_id, max_edges));
                stretch_start = at;
                first_id = ids.len();
                max_edges = 0;
            }
            top_level.mapped.prefetch(at + 1024);
            let (record, next) = match Record::read(file, at) {
                Ok((record, next)) if next <= piece.end => (record, next),
                failed => {
                    let what = failed.err().unwrap_or(RecordError::Overrun).to_string();
                    self.errors.push(SegmentError { piece: piece.clone(), offset: at, what });
                    break;
                }
            };
            // Id 0 is null, so nothing can refer to such an object.
            ids.extend(record.object_id().filter(|&id| id != 0));
            match record {
                Record::Instance { id, class, fields } => {
                    max_edges += 1 + (fields.len() >> file.id_size.ilog2());
                    if class == map_class && class != 0 {
                        self.class_value_maps.push(id);
                    }
                }
                Record::ObjectArray { id, length, .. } => {
                    max_edges += 1 + length as usize;
                    if (CAPPED_RECORD..=u32::MAX as usize).contains(&(next - at)) {
                        self.capped_arrays.push((id, true));
                    }
                    let last = id..id.saturating_add(16 + 8 * u64::from(length));
                    self.arrays.extend(ArrayOverlap { first: Some(id), last, found: false });
                }
                Record::PrimitiveArray { id, element, .. } => {
                    if (CAPPED_RECORD..=u32::MAX as usize).contains(&(next - at)) {
                        self.capped_arrays.push((id, false));
                    }
                    max_edges += 1;
                    self.has_arrays_of[element.number()] = true;
                }
                Record::Class(class) => self.classes.push(*class),
                Record::Root(root) if seen.insert(root) => self.roots.push(root),
                Record::Root(_) | Record::Ignored => {}
            }
            at = next;
        }
        if ids.len() > first_id {
            self.stretches.push(Stretch::new(stretch_start..at, ids, first_id, max_edges));
        }
    }
}
