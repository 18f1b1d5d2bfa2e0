//! Finding the dump among the files of a zip or tar archive.

use std::io::{Cursor, Read};
use std::ops::Range;

use zip::CompressionMethod;

use super::sniff::{self, Content};
use super::{Layer, MAX_LAYERS, ScratchWriter, compression, cut_short, sparse};
use crate::model::{Damage, Problem, Progress};

/// So much of a packed entry is read to see what is in it. bzip2 gives nothing before the end of its first block.
const PACKED_HEAD: u64 = 1 << 20;

/// How surely a file is the dump.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Promise {
    /// JSON whose start does not say what it is.
    Json,
    /// Another archive, or data that could not be unpacked far enough to tell.
    Container,
    Dump,
}

struct Candidate<T> {
    promise: Promise,
    bytes: u64,
    name: String,
    place: T,
}

/// `None` if it is surely no dump. A damaged entry is judged by what can be read of it.
fn promise_of(entry: &mut dyn Read, depth: u64) -> Option<Promise> {
    let mut head = Vec::new();
    let _ = entry.take(sniff::HEAD as u64).read_to_end(&mut head);
    match sniff::content(&head) {
        Err(_) if head.is_empty() && depth > 0 => Some(Promise::Container),
        Err(_) => None,
        Ok(Content::Dump(_)) => Some(if sniff::looks_like_dump(&head) { Promise::Dump } else { Promise::Json }),
        Ok(Content::AfterNoise(skip)) if depth < MAX_LAYERS => promise_of(&mut head[skip..].chain(entry), depth + 1),
        Ok(Content::Compressed(codec)) if depth < MAX_LAYERS => {
            let _ = entry.take(PACKED_HEAD).read_to_end(&mut head);
            promise_of(&mut compression::first_stream(codec, &head), depth + 1)
        }
        Ok(_) => Some(Promise::Container),
    }
}

/// Whether a file is a dump, plain or packed, or an archive that could have one in it.
pub fn may_hold_dump(mut file: impl Read) -> bool {
    promise_of(&mut file, 0).is_some_and(|promise| promise != Promise::Json)
}

fn choose<T>(mut candidates: Vec<Candidate<T>>, archive: &str, damage: &mut Damage) -> Result<T, Problem> {
    candidates.sort_by_key(|candidate| (candidate.promise, candidate.bytes));
    let best = candidates.pop().ok_or_else(|| {
        Problem::wrong_file(format!("a {archive} archive with no dump in it"), "list its files to see what it holds")
    })?;
    if candidates.last().is_some_and(|second| second.promise == best.promise) {
        let name = best.name;
        damage.warn(format!(
            "the archive may hold several dumps; the largest, {name}, is used. Unpack it to read another"
        ));
    }
    Ok(best.place)
}

enum ZipPlace {
    Entry(usize),
    /// An entry whose data is an ordinary bzip2, xz or zstd stream, which the next layer unpacks.
    Stream(Range<u64>),
}

pub(super) fn from_zip(layer: Layer, bytes: &[u8], damage: &mut Damage, progress: &Progress) -> Result<Layer, Problem> {
    const STREAMS: [CompressionMethod; 3] = [CompressionMethod::BZIP2, CompressionMethod::XZ, CompressionMethod::ZSTD];
    progress.begin("unpacking", 0);
    let unreadable = |cause| Problem::damaged(format!("the zip archive cannot be read ({cause})"), 0);
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut candidates = Vec::new();
    let mut refusal = None;
    for index in 0..archive.len() {
        let is_stream =
            archive.by_index_raw(index).is_ok_and(|raw| STREAMS.contains(&raw.compression()) && !raw.encrypted());
        let mut entry = match if is_stream { archive.by_index_raw(index) } else { archive.by_index(index) } {
            Ok(entry) => entry,
            Err(cause) => {
                refusal = Some(cause);
                continue;
            }
        };
        let place = match entry.data_start() {
            Some(start) if is_stream => ZipPlace::Stream(start..start.saturating_add(entry.compressed_size())),
            _ => ZipPlace::Entry(index),
        };
        if let Some(promise) = promise_of(&mut entry, 0) {
            let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
            candidates.push(Candidate { promise, bytes: entry.size(), name, place });
        }
    }
    if let Some(cause) = refusal
        && candidates.iter().all(|candidate| candidate.promise == Promise::Json)
    {
        let what = format!("a zip archive that is closed to heapdom ({cause})");
        return Err(Problem::wrong_file(what, "unpack it first"));
    }
    let entry = match choose(candidates, "zip", damage)? {
        ZipPlace::Stream(place) => return Ok(within(layer, place, "zip", damage)),
        ZipPlace::Entry(index) => archive.by_index(index).map_err(unreadable)?,
    };
    let mut scratch = ScratchWriter::new()?;
    let offset = entry.header_start();
    scratch.check_room(entry.size())?;
    if let Some(cause) = scratch.fill(entry)? {
        damage.warn_of_loss(cut_short("zip", offset, cause));
    }
    Ok(scratch.finish())
}

/// A tar archive stores most files whole, so the dump is mapped where it lies. A sparse one is copied.
pub(super) fn from_tar(layer: Layer, bytes: &[u8], damage: &mut Damage) -> Result<Layer, Problem> {
    let mut archive = tar::Archive::new(Cursor::new(bytes));
    let mut candidates = Vec::new();
    for (number, entry) in archive.entries_with_seek()?.map_while(Result::ok).enumerate() {
        let Ok(mut file) = sparse::TarFile::of(entry) else { continue };
        if let Some(promise) = promise_of(&mut file.content, 0) {
            candidates.push(Candidate { promise, bytes: file.bytes, name: file.name, place: (number, file.place) });
        }
    }
    let number = match choose(candidates, "tar", damage)? {
        (_, Some(place)) => return Ok(within(layer, place, "tar", damage)),
        (number, None) => number,
    };
    let mut archive = tar::Archive::new(Cursor::new(bytes));
    let file = sparse::TarFile::of(archive.entries_with_seek()?.nth(number).ok_or(Problem::Changed)??)?;
    let mut scratch = ScratchWriter::new()?;
    scratch.check_room(file.bytes)?;
    if let Some(cause) = scratch.fill(file.content)? {
        damage.warn_of_loss(cut_short("tar", bytes.len() as u64, cause));
    }
    Ok(scratch.finish())
}

fn within(layer: Layer, place: Range<u64>, archive: &str, damage: &mut Damage) -> Layer {
    let end = place.end.min(layer.range.end - layer.range.start);
    if end < place.end {
        damage.warn_of_loss(cut_short(archive, end, "the file ends inside the dump"));
    }
    layer.narrowed(place.start.min(end)..end)
}
