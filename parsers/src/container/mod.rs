//! From a path to the plain bytes of a dump, through any layers of compression and archives.

mod archive;
mod compression;
mod gzip;
mod gzip_file;
mod other_files;
mod packed_input;
mod packing;
mod scratch;
mod sniff;
mod sparse;

use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

use heapdom_storage::MappedFile;
use heapdom_storage::os::{self, File, FileKind};

use crate::model::{Damage, Dump, Error, Format, Member, Original, Problem, Progress, Suspicion};
pub use archive::may_hold_dump;
pub use gzip_file::GzipFile;
pub use packing::Packing;
use scratch::ScratchWriter;
use sniff::Content;
pub use sniff::looks_like_dump;

/// Enough for a compressed dump in a compressed archive in another; a file that contains itself stops here.
const MAX_LAYERS: u64 = 8;

/// A range of an open file.
struct Layer {
    file: File,
    range: Range<u64>,
    /// Whether the file is heapdom's own, which no other process can change.
    is_copy: bool,
    /// The gzip members that it was unpacked from, if each can be unpacked alone.
    members: Vec<Member>,
}

impl Layer {
    /// `part` counts from the start of this layer.
    fn narrowed(self, part: Range<u64>) -> Self {
        Self { range: self.range.start + part.start..self.range.start + part.end, ..self }
    }
}

/// `-` is standard input.
pub fn open(path: &Path, progress: &Progress) -> Result<Dump, Error> {
    if path == Path::new("-") {
        let name = "standard input";
        let problem = Problem::wrong_file("a terminal", "pipe a dump in, or give its path");
        return read(name, os::standard_input().ok_or(Error { file: name.to_owned(), problem })?, progress);
    }
    let name = path.display().to_string();
    open_file(&name, path, progress).map_err(|problem| Error { file: name, problem })
}

/// Copies a stream to scratch space, and opens that.
pub fn read(name: &str, reader: impl Read, progress: &Progress) -> Result<Dump, Error> {
    let opened = receive(reader, progress).and_then(|layer| unpack(name, layer, progress));
    opened.map(|(dump, _)| dump).map_err(|problem| Error { file: name.to_owned(), problem })
}

fn open_file(name: &str, path: &Path, progress: &Progress) -> Result<Dump, Problem> {
    let file = File::open(path)?;
    let status = file.status()?;
    match status.kind {
        FileKind::Folder => {
            return Err(Problem::wrong_file("a directory", "name the .hprof or .heapsnapshot file inside it"));
        }
        FileKind::Stream => return Ok(unpack(name, receive(file, progress)?, progress)?.0),
        FileKind::Regular => {}
    }
    let original = Original { file: file.duplicate()?, status, unreadable_pages: os::unreadable_pages() };
    // Some FUSE file systems cannot map a file, and some give every file a size of zero.
    let must_copy =
        original.status.bytes == 0 || MappedFile::new(&file).is_err_and(|cause| cause.kind() != ErrorKind::OutOfMemory);
    let layer = if must_copy {
        receive(file, progress)?
    } else {
        Layer { file, range: 0..original.status.bytes, is_copy: false, members: Vec::new() }
    };
    let unpacked = unpack(name, layer, progress);
    original.check_unchanged()?;

    let (mut dump, is_copy) = unpacked?;
    let first_part = format!("{name}.p0");
    if dump.suspicion.is_none() && os::status(Path::new(&first_part)).is_ok() {
        dump.suspicion = Some(Suspicion::PartsLeftBehind { first: first_part });
    }
    // Without a size, a later change could go unnoticed.
    dump.identity = (original.status.bytes > 0).then_some(original.status.identity);
    dump.original = (!is_copy).then_some(original);
    Ok(dump)
}

/// Also returns whether the dump's bytes are a copy.
fn unpack(name: &str, mut layer: Layer, progress: &Progress) -> Result<(Dump, bool), Problem> {
    let mut damage = Damage::default();
    let mut suspicion = None;
    for depth in 0..=MAX_LAYERS {
        let bytes = MappedFile::part(&layer.file, layer.range.clone())?;
        suspicion = suspicion.or_else(|| other_files::signs_of_mangling(&bytes));
        let inner = match sniff::content(&bytes) {
            Ok(Content::Dump(format)) => {
                // Only the reader of HPROF asks for what it needs.
                let has_members = depth == 1 && format == Format::Hprof;
                let name = name.to_owned();
                let members = if has_members { layer.members } else { Vec::new() };
                let identity = None;
                let original = None;
                let unpacker = None;
                let dump = Dump { name, identity, format, bytes, unpacker, members, damage, original, suspicion };
                return Ok((dump, layer.is_copy));
            }
            Ok(Content::AfterNoise(skip)) => {
                damage.warn(format!("{skip} bytes of other output before the dump were skipped"));
                Ok(layer.narrowed(skip as u64..bytes.len() as u64))
            }
            Ok(Content::Compressed(codec)) => compression::inflate(codec, &bytes, &mut damage, progress),
            Ok(Content::Zip) => archive::from_zip(layer, &bytes, &mut damage, progress),
            Ok(Content::Tar) => archive::from_tar(layer, &bytes, &mut damage),
            Err(problem) => Err(problem),
        };
        layer = inner.map_err(|problem| problem.explained_by(suspicion.as_ref()))?;
    }
    Err(Problem::OverLimit { what: "containers inside one another", limit: MAX_LAYERS })
}

fn receive(reader: impl Read, progress: &Progress) -> Result<Layer, Problem> {
    progress.begin("receiving", 0);
    let mut scratch = ScratchWriter::new()?;
    match scratch.fill(reader)? {
        Some(error) => Err(error.into()),
        None => Ok(scratch.finish()),
    }
}

fn cut_short(container: &str, offset: u64, cause: impl std::fmt::Display) -> String {
    format!("the {container} data is cut short or damaged near offset {offset:#x} ({cause}); what came before is used")
}
