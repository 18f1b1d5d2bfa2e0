//! Gzip in one member or many. `jcmd GC.heap_dump -gz` writes one a megabyte, and those inflate in parallel.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;
use rayon::prelude::*;

use super::ScratchWriter;
use super::packed_input::PackedInput;
use crate::model::Problem;

pub(super) const MAGIC: &[u8] = &[0x1f, 0x8b, 8];
/// A longer member is streamed, and not held in memory.
const MAX_HELD: usize = 4 << 20;
/// A JVM puts no more than a mebibyte in a member. With room to spare, the buffer need not grow to find the end.
const USUAL_ROOM: usize = (1 << 20) + 4096;

/// Unpacks one member or more. Returns why it stopped inside one, if it did.
pub(super) fn inflate(input: &mut PackedInput<'_>, scratch: &mut ScratchWriter) -> Result<Option<io::Error>, Problem> {
    let mut members = small_members(input.rest());
    if members.is_empty() {
        return scratch.fill(GzDecoder::new(input));
    }
    // Only one thread can write to a file at a time, so the others unpack the next members meanwhile.
    while !members.is_empty() {
        let after_these = &input.rest()[members.iter().map(|member| member.packed).sum()..];
        let (written, next) = rayon::join(|| write(&members, input, scratch), || small_members(after_these));
        written?;
        members = next;
    }
    Ok(None)
}

fn write(members: &[GzipMember], input: &mut PackedInput<'_>, scratch: &mut ScratchWriter) -> Result<(), Problem> {
    for member in members {
        scratch.write_member(&member.content, input.offset()..input.offset() + member.packed)?;
        input.consume(member.packed);
    }
    Ok(())
}

struct GzipMember {
    start: usize,
    packed: usize,
    content: Vec<u8>,
}

/// The next few members, as long as they are small and whole.
///
/// A member does not state its length, so each place that looks like a start is tried. Only those that begin exactly
/// where the one before ended are kept.
fn small_members(bytes: &[u8]) -> Vec<GzipMember> {
    let count = (8 * rayon::current_num_threads()).min(64);
    let window = &bytes[..bytes.len().min(count << 19)];
    let starts: Vec<usize> = memchr::memmem::find_iter(window, MAGIC).take(count).collect();
    let try_member = |&start: &usize| {
        let mut rest = &bytes[start..];
        let mut content = Vec::with_capacity(USUAL_ROOM);
        GzDecoder::new(&mut rest).take(MAX_HELD as u64).read_to_end(&mut content).ok()?;
        (content.len() < MAX_HELD).then(|| GzipMember { start, packed: bytes.len() - start - rest.len(), content })
    };
    let mut members: Vec<GzipMember> = starts.par_iter().with_max_len(1).filter_map(try_member).collect();
    let mut expected = 0;
    members.retain(|member| {
        let follows = member.start == expected;
        expected += if follows { member.packed } else { 0 };
        follows
    });
    members
}
