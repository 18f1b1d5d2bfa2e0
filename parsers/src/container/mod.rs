//! From a path to the plain bytes of a dump, through any layers of compression and archives.

mod archive;
mod compression;
mod gzip;
mod scratch;
mod sniff;

use std::fs::{File, Metadata};
use std::io::{self, IsTerminal, Read};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use heapdom_graph::MappedFile;

use crate::{Error, Format, Problem, Progress};
use scratch::Scratch;
use sniff::Content;

/// Enough for a compressed dump in a compressed archive in another; a file that contains itself stops here.
const MAX_LAYERS: u64 = 8;

/// The bytes of a dump, unpacked and mapped. It is only ever read.
pub struct Dump {
    name: String,
    identity: Option<Identity>,
    pub(crate) format: Format,
    pub(crate) bytes: MappedFile,
    /// Whether a container ended early or was damaged, so that the bytes may be incomplete.
    pub(crate) cut_short: bool,
    pub(crate) warnings: Vec<String>,
}

/// Differs whenever the file may have changed: the kernel sets the change time on every write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    file: (u64, u64),
    bytes: u64,
    times: [i64; 4],
}

impl Identity {
    fn of(file: &Metadata) -> Self {
        let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
        Self { file: (file.dev(), file.ino()), bytes: file.len(), times }
    }
}

/// A stretch of an open file.
struct Layer {
    file: File,
    range: Range<u64>,
}

/// What was noticed on the way through the layers.
#[derive(Default)]
struct Notes {
    cut_short: bool,
    warnings: Vec<String>,
}

impl Notes {
    fn damage(&mut self, container: &str, offset: u64, cause: impl std::fmt::Display) {
        self.cut_short = true;
        self.warnings.push(format!(
            "the {container} data is cut short or damaged near offset {offset:#x} ({cause}); what came before is used"
        ));
    }
}

impl Dump {
    /// `-` is standard input.
    pub fn open(path: &Path, progress: &Progress) -> Result<Self, Error> {
        let name = if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() };
        let opened =
            outer_layer(path, progress).and_then(|(layer, identity)| Self::unpack(&name, layer, identity, progress));
        opened.map_err(|problem| Error { file: name, problem })
    }

    /// Copies a stream to scratch space, and opens that.
    pub fn from_reader(name: &str, reader: impl Read, progress: &Progress) -> Result<Self, Error> {
        let opened = spool(reader, progress).and_then(|layer| Self::unpack(name, layer, None, progress));
        opened.map_err(|problem| Error { file: name.to_owned(), problem })
    }

    fn unpack(name: &str, mut layer: Layer, identity: Option<Identity>, progress: &Progress) -> Result<Self, Problem> {
        let mut notes = Notes::default();
        for _ in 0..=MAX_LAYERS {
            let bytes = MappedFile::part(&layer.file, layer.range.clone())?;
            layer = match sniff::content(&bytes)? {
                Content::Dump(format) => {
                    let Notes { cut_short, warnings } = notes;
                    return Ok(Self { name: name.to_owned(), identity, format, bytes, cut_short, warnings });
                }
                Content::AfterNoise(skip) => {
                    notes.warnings.push(format!("{skip} bytes of other output before the dump were skipped"));
                    Layer { range: layer.range.start + skip as u64..layer.range.end, ..layer }
                }
                Content::Compressed(codec) => compression::inflate(codec, &bytes, &mut notes, progress)?,
                Content::Zip => archive::from_zip(&bytes, &mut notes, progress)?,
                Content::Tar => archive::from_tar(layer, &bytes, &mut notes)?,
            };
        }
        Err(Problem::OverLimit { what: "containers inside one another", limit: MAX_LAYERS })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// `None` for a stream, which cannot be recognised again.
    pub fn identity(&self) -> Option<Identity> {
        self.identity
    }

    /// Unmaps the pages that reading fields has brought in. Call it now and then while reading millions.
    pub fn release(&self) {
        self.bytes.release(0..self.bytes.len());
    }
}

fn outer_layer(path: &Path, progress: &Progress) -> Result<(Layer, Option<Identity>), Problem> {
    if path == Path::new("-") {
        if io::stdin().is_terminal() {
            return Err(Problem::wrong_file("a terminal", "pipe a dump in, or give its path"));
        }
        return Ok((spool(io::stdin().lock(), progress)?, None));
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_dir() {
        Err(Problem::wrong_file("a directory", "name the .hprof or .heapsnapshot file inside it"))
    } else if metadata.is_file() {
        Ok((Layer { file, range: 0..metadata.len() }, Some(Identity::of(&metadata))))
    } else {
        Ok((spool(file, progress)?, None))
    }
}

fn spool(reader: impl Read, progress: &Progress) -> Result<Layer, Problem> {
    progress.begin("receiving", 0);
    let mut scratch = Scratch::new()?;
    match scratch.fill(reader)? {
        Some(error) => Err(error.into()),
        None => Ok(scratch.finish()),
    }
}
