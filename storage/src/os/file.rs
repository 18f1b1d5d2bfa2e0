//! Open files, and what the system says about them.

use std::fs::{self, Metadata};
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::time::SystemTime;

use tempfile::{NamedTempFile, TempPath};

use super::{IfTaken, system};

/// The start of each name that a file or a folder has only while it is being written.
pub const PASSING_PREFIX: &str = ".heapdom-";

pub struct File(pub(super) fs::File);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Regular,
    Folder,
    /// A pipe, a device or a socket.
    Stream,
}

pub struct Status {
    pub kind: FileKind,
    pub bytes: u64,
    pub modified: SystemTime,
    /// Whether it belongs to the user who runs this process.
    pub is_own: bool,
    pub identity: FileIdentity,
}

/// Differs whenever a file may have changed, because the kernel sets the change time on every write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileIdentity {
    pub(super) device_and_inode: (u64, u64),
    pub(super) bytes: u64,
    pub(super) times: [i64; 4],
}

impl FileKind {
    pub(super) fn of(metadata: &Metadata) -> Self {
        if metadata.is_file() {
            Self::Regular
        } else if metadata.is_dir() {
            Self::Folder
        } else {
            Self::Stream
        }
    }
}

impl File {
    /// Opens a file for reading.
    pub fn open(path: &Path) -> io::Result<Self> {
        system::open(path).map(Self)
    }

    /// A new file without a name, in the scratch folder. The kernel removes it however the process ends.
    pub fn scratch() -> io::Result<Self> {
        system::create_nameless(&super::scratch_folder()).map(Self)
    }

    /// A new file that only its owner can read. It has no name until [`Self::give_name`].
    pub fn private_in(folder: &Path) -> io::Result<Self> {
        let file = system::create_nameless(folder)?;
        // A file system without modes refuses this, and has one mode for all files anyway.
        let _ = system::make_private(&file);
        Ok(Self(file))
    }

    /// Another handle to the same open file.
    pub fn duplicate(&self) -> io::Result<Self> {
        self.0.try_clone().map(Self)
    }

    pub fn status(&self) -> io::Result<Status> {
        system::file_status(&self.0)
    }

    /// The bytes free on the disk that holds this file. If that is memory, no more than the process may take.
    pub fn free_space(&self) -> io::Result<u64> {
        let free = system::free_space(&self.0)?;
        Ok(if self.is_in_memory() { free.min(super::limits::free_memory()) } else { free })
    }

    pub fn is_in_memory(&self) -> bool {
        system::is_in_memory(&self.0)
    }

    pub(crate) fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        system::read_at(&self.0, bytes, offset)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        system::write_at(&self.0, bytes, offset)
    }

    /// What is added is a hole, which takes no room.
    pub fn set_len(&self, bytes: u64) -> io::Result<()> {
        system::grow_with_hole(&self.0, bytes)
    }

    /// Grows the file and claims its blocks now: a write to a sparse mapping on a full disk would be a SIGBUS.
    pub(crate) fn allocate(&self, bytes: u64) -> io::Result<()> {
        // A tmpfs would grant the blocks, and the kernel would then kill the process for them.
        if self.is_in_memory() && self.free_space()? < bytes {
            return Err(io::Error::new(io::ErrorKind::StorageFull, "it is held in memory too"));
        }
        system::allocate(&self.0, bytes)
    }

    /// Gives a file that has no name this one, in one step.
    pub fn give_name(&self, path: &Path, if_taken: IfTaken) -> io::Result<()> {
        if let Ok(link) = self.link_beside(path) {
            return rename(link, path, if_taken);
        }
        let mut copy = create_beside(path, system::create_private)?;
        // A file system without modes refuses this, and then both files have the same one anyway.
        let _ = copy.as_file().set_permissions(self.0.metadata()?.permissions());
        (&self.0).rewind()?;
        io::copy(&mut &self.0, copy.as_file_mut())?;
        rename(copy.into_temp_path(), path, if_taken)
    }

    /// Makes another's file this user's own, under this name too. Fails if that would take a copy.
    pub fn adopt_as(&self, path: &Path, if_taken: IfTaken) -> io::Result<()> {
        let link = self.link_beside(path)?;
        system::make_private(&self.0)?;
        rename(link, path, if_taken)
    }

    fn link_beside(&self, path: &Path) -> io::Result<TempPath> {
        Ok(create_beside(path, |name| system::link(&self.0, name))?.into_temp_path())
    }
}

/// The passing name has the extension of `path`, so that what a killed process leaves is still known by it.
fn create_beside<F>(path: &Path, create: impl FnMut(&Path) -> io::Result<F>) -> io::Result<NamedTempFile<F>> {
    let extension = format!(".{}", path.extension().unwrap_or_default().display());
    let folder = path.parent().unwrap_or(path);
    tempfile::Builder::new().prefix(PASSING_PREFIX).suffix(&extension).make_in(folder, create)
}

fn rename(mut passing: TempPath, path: &Path, if_taken: IfTaken) -> io::Result<()> {
    if if_taken == IfTaken::Fail {
        return Ok(passing.persist_noclobber(path)?);
    }
    // On Windows, only the standard library's rename replaces a file that someone has open.
    fs::rename(&passing, path)?;
    passing.disable_cleanup(true);
    Ok(())
}

impl From<fs::File> for File {
    fn from(file: fs::File) -> Self {
        Self(file)
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl io::Seek for File {
    fn seek(&mut self, position: io::SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
