//! From a path to the plain bytes of a dump, through any layers of compression and archives.

mod archive;
mod compression;
mod gzip;
mod scratch;
mod sniff;

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use heapdom_storage::MappedFile;
use heapdom_storage::os::{self, File, FileIdentity, FileKind};

use crate::model::{Damage, Dump, Error, Problem, Progress};
use scratch::ScratchWriter;
use sniff::Content;
pub use sniff::looks_like_dump;

/// Enough for a compressed dump in a compressed archive in another; a file that contains itself stops here.
const MAX_LAYERS: u64 = 8;

/// A range of an open file.
struct Layer {
    file: File,
    range: Range<u64>,
}

/// `-` is standard input.
pub fn open(path: &Path, progress: &Progress) -> Result<Dump, Error> {
    let name = if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() };
    let opened = outer_layer(path, progress).and_then(|(layer, identity)| unpack(&name, layer, identity, progress));
    opened.map_err(|problem| Error { file: name, problem })
}

/// Copies a stream to scratch space, and opens that.
pub fn read(name: &str, reader: impl Read, progress: &Progress) -> Result<Dump, Error> {
    let opened = receive(reader, progress).and_then(|layer| unpack(name, layer, None, progress));
    opened.map_err(|problem| Error { file: name.to_owned(), problem })
}

fn unpack(name: &str, mut layer: Layer, identity: Option<FileIdentity>, progress: &Progress) -> Result<Dump, Problem> {
    let mut damage = Damage::default();
    for _ in 0..=MAX_LAYERS {
        let bytes = MappedFile::part(&layer.file, layer.range.clone())?;
        layer = match sniff::content(&bytes)? {
            Content::Dump(format) => return Ok(Dump { name: name.to_owned(), identity, format, bytes, damage }),
            Content::AfterNoise(skip) => {
                damage.warn(format!("{skip} bytes of other output before the dump were skipped"));
                Layer { range: layer.range.start + skip as u64..layer.range.end, ..layer }
            }
            Content::Compressed(codec) => compression::inflate(codec, &bytes, &mut damage, progress)?,
            Content::Zip => archive::from_zip(&bytes, &mut damage, progress)?,
            Content::Tar => archive::from_tar(layer, &bytes, &mut damage)?,
        };
    }
    Err(Problem::OverLimit { what: "containers inside one another", limit: MAX_LAYERS })
}

fn outer_layer(path: &Path, progress: &Progress) -> Result<(Layer, Option<FileIdentity>), Problem> {
    if path == Path::new("-") {
        let is_terminal = || Problem::wrong_file("a terminal", "pipe a dump in, or give its path");
        return Ok((receive(os::standard_input().ok_or_else(is_terminal)?, progress)?, None));
    }
    let file = File::open(path)?;
    let status = file.status()?;
    match status.kind {
        FileKind::Folder => Err(Problem::wrong_file("a directory", "name the .hprof or .heapsnapshot file inside it")),
        FileKind::Regular => Ok((Layer { file, range: 0..status.bytes }, Some(status.identity))),
        FileKind::Stream => Ok((receive(file, progress)?, None)),
    }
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
