//! Where a heap segment really ends, and how segments are shared out among threads.

use std::ops::Range;

use heapdom_storage::MappedFile;
use rayon::prelude::*;

use super::bytes::HprofBytes;
use super::record::{Record, RecordError};

/// The bytes before a top-level record's body.
pub(super) const HEADER: usize = 9;
pub(super) const NAME: u8 = 0x01;
pub(super) const LOAD_CLASS: u8 = 0x02;
pub(super) const FRAME: u8 = 0x04;
pub(super) const TRACE: u8 = 0x05;
pub(super) const DUMP: u8 = 0x0C;
pub(super) const SEGMENT: u8 = 0x1C;
pub(super) const END: u8 = 0x2C;

/// About how many bytes one thread takes at a time.
const BATCH: usize = 4 << 20;

pub(super) fn is_known(tag: u8) -> bool {
    matches!(tag, 0x01..=0x07 | 0x0A..=0x0E | SEGMENT | END)
}

/// A top-level record's tag and stated length. `skipped` is the length of the record before it.
pub(super) fn record_header(mapped: &MappedFile, at: usize, skipped: usize) -> Option<(u8, usize)> {
    const FAR: usize = 128 << 10;
    let header: [u8; HEADER] = if skipped >= FAR { mapped.peek(at)? } else { *mapped.get(at..)?.first_chunk()? };
    let [tag, _, _, _, _, length @ ..] = header;
    Some((tag, u32::from_be_bytes(length) as usize))
}

/// Whether a few well-formed top-level records, or the end of the file, follow one another from `at`.
fn records_follow(mapped: &MappedFile, mut at: usize, mut skipped: usize) -> bool {
    for _ in 0..3 {
        match record_header(mapped, at, skipped) {
            Some((tag, length)) if is_known(tag) && (tag != END || length == 0) => {
                at = at + HEADER + length;
                skipped = length;
            }
            _ => break,
        }
        if at == mapped.len() {
            return true;
        }
    }
    at == mapped.len() || record_header(mapped, at, skipped).is_some_and(|(tag, _)| is_known(tag))
}

/// The end of the segment whose body starts at `start`. It lies past the end of the file if that is cut short.
///
/// Writers have stated lengths that wrapped at 4 GiB, that were left at zero, or that stop inside the last record. So
/// if no record follows at the stated end, the sub-records are walked to find the real one.
pub(super) fn true_end(mapped: &MappedFile, file: HprofBytes<'_>, start: usize, length: usize) -> usize {
    let stated = start + length;
    // A root has the same tag as some top-level record. So if a segment states a length of zero and a root could
    // follow, the length is not believed.
    let starts_with_root = length == 0 && Record::read(file, start).is_ok();
    if stated > file.bytes.len() || (!starts_with_root && records_follow(mapped, stated, length)) {
        return stated;
    }
    let mut at = start;
    let mut released = start;
    loop {
        let may_have_wrapped = file.bytes.len() - at >= 1 << 32;
        if at == stated && length > 0 && !may_have_wrapped {
            return at;
        }
        match Record::read(file, at) {
            Ok((_, next)) => at = next,
            Err(_) if at < stated => return stated,
            Err(RecordError::CutShort) if at < file.bytes.len() => return file.bytes.len() + 1,
            Err(_) => return at,
        }
        if at - released > 32 << 20 {
            mapped.release(released..at);
            released = at;
        }
    }
}

/// Cuts huge segments into pieces, and gathers tiny ones.
pub(super) fn into_batches(
    mapped: &MappedFile,
    file: HprofBytes<'_>,
    segments: Vec<Range<usize>>,
) -> Vec<Vec<Range<usize>>> {
    let mut batches: Vec<Vec<Range<usize>>> = Vec::new();
    for segment in segments.into_iter().filter(|segment| !segment.is_empty()) {
        let pieces = if segment.len() > 4 * BATCH { split(mapped, file, segment) } else { vec![segment] };
        for piece in pieces {
            match batches.last_mut() {
                Some(batch) if piece.end - batch[0].start <= BATCH => batch.push(piece),
                _ => batches.push(vec![piece]),
            }
        }
    }
    batches
}

/// Splits a segment at record boundaries.
///
/// Only a walk from the start can prove a boundary, and that is serial. So each stretch is walked in parallel from a
/// guessed boundary, and its walk is kept if the stretch before it ends exactly there.
fn split(mapped: &MappedFile, file: HprofBytes<'_>, segment: Range<usize>) -> Vec<Range<usize>> {
    let stretches: Vec<_> = segment.clone().step_by(BATCH).map(|start| start..segment.end.min(start + BATCH)).collect();
    let guess = |stretch: &Range<usize>| {
        let start = stretch.clone().take(1 << 16).find(|&at| looks_like_objects(file, at))?;
        Some(start..mapped.scan(stretch.clone(), || walk(file, start, stretch.end))?)
    };
    let guesses: Vec<Option<Range<usize>>> = stretches.par_iter().map(guess).collect();
    let mut pieces = Vec::new();
    let mut at = segment.start;
    for (stretch, guess) in stretches.into_iter().zip(guesses) {
        // Classes and roots may come before the guess.
        let end = match guess {
            Some(guess) if walk(file, at, guess.start) == Some(guess.start) => Some(guess.end),
            _ => walk(file, at, stretch.end),
        };
        mapped.release(stretch);
        // The survey meets the same fault, and reports it.
        let Some(end) = end.filter(|&end| end <= segment.end) else { break };
        pieces.push(at..end);
        at = end;
    }
    pieces.push(at..segment.end);
    pieces.retain(|piece| !piece.is_empty());
    pieces
}

/// About how many records the batches have, from the start of some of them.
pub(super) fn estimate_records(file: HprofBytes<'_>, batches: &[Vec<Range<usize>>]) -> usize {
    const SAMPLES: usize = 64;
    const RECORDS_PER_SAMPLE: usize = 1024;
    let step = batches.len().div_ceil(SAMPLES).max(1);
    let of_group = |group: &[Vec<Range<usize>>]| {
        let piece = &group[0][0];
        let bytes = group.iter().flatten().map(Range::len).sum::<usize>();
        let next = |&at: &usize| Some(Record::read(file, at).ok()?.1).filter(|&next| next <= piece.end);
        let (records, end) =
            std::iter::successors(Some(piece.start), next).enumerate().take(RECORDS_PER_SAMPLE).last()?;
        (bytes * records).checked_div(end - piece.start)
    };
    batches.par_chunks(step).filter_map(of_group).sum()
}

fn looks_like_objects(file: HprofBytes<'_>, mut at: usize) -> bool {
    (0..8).all(|_| {
        matches!(file.bytes.get(at), Some(0x21..=0x23)) && Record::read(file, at).map(|(_, next)| at = next).is_ok()
    })
}

/// The first record boundary at or after `limit`.
fn walk(file: HprofBytes<'_>, mut at: usize, limit: usize) -> Option<usize> {
    while at < limit {
        at = Record::read(file, at).ok()?.1;
    }
    Some(at)
}
