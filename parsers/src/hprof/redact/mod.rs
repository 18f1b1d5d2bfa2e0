//! Writes the dump again with its values hashed. Only records that are understood are written, so nothing passes unseen.

mod plan;
mod values;

use std::io::{self, Write};
use std::ops::Range;

use rayon::prelude::*;

use super::bytes::HprofBytes;
use super::reader::HprofReader;
use super::record::Record;
use super::segments::{END, NAME, SEGMENT};
use super::top_level::{START, TopLevel};
use crate::model::{Damage, Heap, KeyedHash, Options, Redaction};
use plan::Plan;
use values::Overwriter;

pub(super) fn write(
    reader: &HprofReader,
    heap: &Heap,
    redaction: &Redaction<'_>,
    hash: &KeyedHash,
    out: &mut dyn Write,
) -> io::Result<()> {
    let options = Options { snapshot: redaction.snapshot, ..Options::default() };
    let top_level = TopLevel::read(&heap.dump.bytes, &options, &mut Damage::default()).map_err(io::Error::other)?;
    let file = top_level.file;
    let plan = Plan::new(reader, heap, redaction, &top_level);

    // Version 1.0.1 has no segments.
    let mut header = file.bytes[..START].to_vec();
    header[17] = header[17].max(b'2');
    out.write_all(&header)?;
    // The names that nothing refers to are the string constants of the loaded classes, among other things.
    for (id, text) in plan.names.iter().filter_map(|id| Some((id, top_level.strings.get(id)?))) {
        write_record(out, NAME, &[&id.to_be_bytes()[8 - file.id_size..], text])?;
    }
    let free_ids = (1..).filter(|id| !top_level.strings.contains_key(id));
    for (id, words) in free_ids.zip(&redaction.known_words) {
        write_record(out, NAME, &[&u64::to_be_bytes(id)[8 - file.id_size..], words.as_bytes()])?;
    }
    for &(tag, body) in &top_level.notes {
        write_record(out, tag, &[body])?;
    }

    let overwriter = Overwriter { plan: &plan, hash, id_size: file.id_size };
    let copy_of = |piece: &Range<usize>| {
        let mut copy = Vec::with_capacity(piece.len());
        for (record, range) in records(file, piece) {
            let start = copy.len();
            copy.extend_from_slice(&file.bytes[range]);
            overwriter.overwrite(&record, &mut copy[start..]);
        }
        copy
    };
    for wave in top_level.batches.chunks(2 * rayon::current_num_threads()) {
        let copies: Vec<Vec<u8>> = wave.par_iter().flatten().map(copy_of).collect();
        for copy in copies.iter().filter(|copy| !copy.is_empty()) {
            write_record(out, SEGMENT, &[copy])?;
        }
        heap.dump.release();
    }
    // The damaged records have been left out. Without its end, the copy still shows that it is partial.
    if heap.facts().partial { Ok(()) } else { write_record(out, END, &[]) }
}

/// Up to the first that is damaged.
fn records<'a>(
    file: HprofBytes<'a>,
    piece: &Range<usize>,
) -> impl Iterator<Item = (Record<'a>, Range<usize>)> + use<'a> {
    let mut at = piece.start;
    let end = piece.end;
    std::iter::from_fn(move || {
        let (record, next) = Record::read(file, at).ok().filter(|&(_, next)| next <= end)?;
        Some((record, std::mem::replace(&mut at, next)..next))
    })
}

fn write_record(out: &mut dyn Write, tag: u8, body: &[&[u8]]) -> io::Result<()> {
    let length = body.iter().map(|part| part.len()).sum::<usize>() as u32;
    // The four zeroes are a time.
    out.write_all(&[tag, 0, 0, 0, 0])?;
    out.write_all(&length.to_be_bytes())?;
    for part in body {
        out.write_all(part)?;
    }
    Ok(())
}
