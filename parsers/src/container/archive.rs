//! Finding the dump among the files of a zip or tar archive.

use std::io::{Cursor, Read};

use super::sniff;
use super::{Layer, ScratchWriter, cut_short};
use crate::model::{Damage, Problem, Progress};

struct ArchiveEntry<T> {
    /// A dump ranks above a container that may hold one. Then the larger wins.
    rank: (bool, u64),
    name: String,
    place: T,
}

impl<T> ArchiveEntry<T> {
    fn of(name: String, bytes: u64, content: impl Read, place: T) -> Option<Self> {
        let mut head = Vec::new();
        // A damaged entry is judged by what could be read of it.
        let _ = content.take(sniff::HEAD as u64).read_to_end(&mut head);
        sniff::content(&head).ok()?;
        let is_dump = sniff::looks_like_dump(&head);
        Some(Self { rank: (is_dump, bytes), name, place })
    }
}

fn choose<T>(candidates: Vec<ArchiveEntry<T>>, archive: &str, damage: &mut Damage) -> Result<T, Problem> {
    let dumps = candidates.iter().filter(|candidate| candidate.rank.0).count();
    let several = if dumps > 0 { dumps > 1 } else { candidates.len() > 1 };
    let best = candidates.into_iter().max_by_key(|candidate| candidate.rank).ok_or_else(|| {
        Problem::wrong_file(format!("a {archive} archive with no dump in it"), "list its files to see what it holds")
    })?;
    if several {
        let name = best.name;
        damage.warn(format!(
            "the archive may hold several dumps; the largest, {name}, is used. Unpack it to read another"
        ));
    }
    Ok(best.place)
}

pub(super) fn from_zip(bytes: &[u8], damage: &mut Damage, progress: &Progress) -> Result<Layer, Problem> {
    progress.begin("unpacking", 0);
    let unreadable = |cause| Problem::damaged(format!("the zip archive cannot be read ({cause})"), 0);
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut candidates, mut refusal) = (Vec::new(), None);
    for index in 0..archive.len() {
        match archive.by_index(index) {
            Ok(entry) => {
                let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
                candidates.extend(ArchiveEntry::of(name, entry.size(), entry, index));
            }
            Err(cause) => refusal = Some(cause),
        }
    }
    if let Some(cause) = refusal.filter(|_| candidates.is_empty()) {
        return Err(Problem::wrong_file(
            format!("a zip archive that is closed to heapdom ({cause})"),
            "unpack it first",
        ));
    }
    let entry = archive.by_index(choose(candidates, "zip", damage)?).map_err(unreadable)?;
    let (mut scratch, offset) = (ScratchWriter::new()?, entry.header_start());
    scratch.check_room(entry.size())?;
    if let Some(cause) = scratch.fill(entry)? {
        damage.warn_of_loss(cut_short("zip", offset, cause));
    }
    Ok(scratch.finish())
}

/// A tar archive stores its files whole, so the dump is mapped where it lies.
pub(super) fn from_tar(layer: Layer, bytes: &[u8], damage: &mut Damage) -> Result<Layer, Problem> {
    let mut archive = tar::Archive::new(Cursor::new(bytes));
    let mut candidates = Vec::new();
    for entry in archive.entries_with_seek()?.map_while(Result::ok) {
        if entry.header().entry_type().is_gnu_sparse() {
            return Err(Problem::wrong_file("a tar archive with a sparse file", "unpack it first"));
        }
        let (start, size) = (entry.raw_file_position(), entry.size());
        let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        candidates.extend(ArchiveEntry::of(name, size, entry, start..start.saturating_add(size)));
    }
    let place = choose(candidates, "tar", damage)?;
    let end = place.end.min(bytes.len() as u64);
    if end < place.end {
        damage.warn_of_loss(cut_short("tar", end, "the file ends inside the dump"));
    }
    Ok(Layer { range: layer.range.start + place.start..layer.range.start + end, ..layer })
}
