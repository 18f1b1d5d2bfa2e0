//! A jar or a war, on disk or inside another.

use std::io::{BufReader, Cursor, Read, Seek};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use heapdom_storage::os::{self, FileKind};
use zip::ZipArchive;

/// A damaged archive may claim that a file has any size.
pub(super) const MAX_CLASS_BYTES: u64 = 16 << 20;
const MAX_INNER_JAR_BYTES: u64 = 512 << 20;

trait Bytes: Read + Seek + Send {}

impl<T: Read + Seek + Send> Bytes for T {}

pub(super) struct Archive(Mutex<ZipArchive<Box<dyn Bytes>>>);

impl Archive {
    /// Opens only a regular file, since a dump may name a pipe or a device.
    pub(super) fn open(path: &Path) -> Option<Self> {
        os::status(path).ok().filter(|status| status.kind == FileKind::Regular)?;
        Self::of(Box::new(BufReader::new(os::File::open(path).ok()?)))
    }

    pub(super) fn of_bytes(bytes: Vec<u8>) -> Option<Self> {
        Self::of(Box::new(Cursor::new(bytes)))
    }

    fn of(bytes: Box<dyn Bytes>) -> Option<Self> {
        Some(Self(Mutex::new(ZipArchive::new(bytes).ok()?)))
    }

    pub(super) fn class(&self, path: &str) -> Option<Vec<u8>> {
        self.read(path, MAX_CLASS_BYTES)
    }

    pub(super) fn inner_jar(&self, path: &str) -> Option<Vec<u8>> {
        self.read(path, MAX_INNER_JAR_BYTES)
    }

    fn read(&self, path: &str, max_bytes: u64) -> Option<Vec<u8>> {
        let mut archive = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let file = archive.by_name(path).ok().filter(|file| file.size() <= max_bytes)?;
        let mut bytes = Vec::with_capacity(file.size() as usize);
        file.take(max_bytes).read_to_end(&mut bytes).ok()?;
        Some(bytes)
    }
}

pub(super) fn is_archive(name: &str) -> bool {
    name.ends_with(".jar") || name.ends_with(".war")
}

pub(super) fn read_class_file(path: &Path) -> Option<Vec<u8>> {
    os::status(path).ok().filter(|status| status.kind == FileKind::Regular && status.bytes <= MAX_CLASS_BYTES)?;
    os::read(path).ok()
}
