//! Opens a gzipped dump that has an index, without unpacking it.

use std::path::Path;

use heapdom_storage::os::{self, File, FileIdentity, FileKind};
use heapdom_storage::{IndexFile, MappedFile};

use super::gzip;
use crate::model::{Damage, Dump, Format, MEMBERS, Original, Unpacker};

/// Whatever is amiss gives `None` here. [`open`](super::open) then names the cause.
pub struct GzipFile {
    name: String,
    original: Original,
    packed: MappedFile,
}

impl GzipFile {
    pub fn open(path: &Path) -> Option<Self> {
        // A pipe must not be opened twice.
        os::status(path).ok().filter(|status| status.kind == FileKind::Regular && path != Path::new("-"))?;
        let file = File::open(path).ok()?;
        let status = file.status().ok()?;
        let packed = MappedFile::new(&file).ok()?;
        let name = path.display().to_string();
        let original = Original { file, status, unreadable_pages: os::unreadable_pages() };
        packed.starts_with(gzip::MAGIC).then_some(Self { name, original, packed })
    }

    pub fn identity(&self) -> FileIdentity {
        self.original.status.identity
    }

    /// A dump for [`load`](crate::load) with this file's own index. It cannot be parsed.
    pub fn into_dump(self, index: &IndexFile) -> Option<Dump> {
        let identity = Some(self.identity());
        let (unpacker, bytes) = Unpacker::new(self.packed, index.load_value(MEMBERS).ok()?).ok()?;
        Some(Dump {
            name: self.name,
            identity,
            format: Format::Hprof,
            bytes,
            unpacker: Some(unpacker),
            members: Vec::new(),
            damage: Damage::default(),
            original: Some(self.original),
            suspicion: None,
        })
    }
}
