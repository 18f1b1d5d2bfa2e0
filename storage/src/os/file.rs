//! Open files, and what the system says about them.

use std::fs::{self, Metadata};
use std::io::{self, Read, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::time::SystemTime;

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
    bytes: u64,
    times: [i64; 4],
}

impl Status {
    pub(super) fn of(metadata: &Metadata) -> io::Result<Self> {
        let kind = if metadata.is_file() {
            FileKind::Regular
        } else if metadata.is_dir() {
            FileKind::Folder
        } else {
            FileKind::Stream
        };
        let identity = FileIdentity {
            device_and_inode: (metadata.dev(), metadata.ino()),
            bytes: metadata.len(),
            times: [metadata.mtime(), metadata.mtime_nsec(), metadata.ctime(), metadata.ctime_nsec()],
        };
        let is_own = metadata.uid() == rustix::process::geteuid().as_raw();
        Ok(Self { kind, bytes: metadata.len(), modified: metadata.modified()?, is_own, identity })
    }
}

impl File {
    /// Opens a file for reading.
    pub fn open(path: &Path) -> io::Result<Self> {
        fs::File::open(path).map(Self)
    }

    /// A new file without a name, in the scratch folder. The kernel removes it however the process ends.
    pub fn scratch() -> io::Result<Self> {
        tempfile::tempfile_in(super::scratch_folder()).map(Self)
    }

    /// A new file that only its owner can read. It has no name until [`Self::give_name`].
    pub fn private_in(folder: &Path) -> io::Result<Self> {
        let file = tempfile::tempfile_in(folder)?;
        file.set_permissions(PermissionsExt::from_mode(0o600))?;
        Ok(Self(file))
    }

    /// Another handle to the same open file.
    pub fn duplicate(&self) -> io::Result<Self> {
        self.0.try_clone().map(Self)
    }

    pub fn status(&self) -> io::Result<Status> {
        Status::of(&self.0.metadata()?)
    }

    /// The bytes free on the disk that holds this file. If that is memory, no more than the process may take.
    pub fn free_space(&self) -> io::Result<u64> {
        let disk = rustix::fs::fstatvfs(&self.0)?;
        let free = disk.f_bavail.saturating_mul(disk.f_frsize);
        Ok(if self.is_in_memory() { free.min(super::limits::free_memory()) } else { free })
    }

    fn is_in_memory(&self) -> bool {
        #[cfg(target_os = "linux")]
        return rustix::fs::fstatfs(&self.0).is_ok_and(|disk| disk.f_type == libc::TMPFS_MAGIC as rustix::fs::FsWord);
        #[cfg(not(target_os = "linux"))]
        false
    }

    /// Sets the modification time to now.
    pub fn touch(&self) -> io::Result<()> {
        self.0.set_modified(SystemTime::now())
    }

    pub(crate) fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_exact_at(bytes, offset)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.0.write_all_at(bytes, offset)
    }

    /// What is added is a hole, which takes no room.
    pub fn set_len(&self, bytes: u64) -> io::Result<()> {
        self.0.set_len(bytes)
    }

    /// Grows the file and claims its blocks now: a write to a sparse mapping on a full disk would be a SIGBUS.
    pub(crate) fn allocate(&self, bytes: u64) -> io::Result<()> {
        // A tmpfs would grant the blocks, and the kernel would then kill the process for them.
        if self.is_in_memory() && self.free_space()? < bytes {
            return Err(io::Error::new(io::ErrorKind::StorageFull, "it is held in memory too"));
        }
        match rustix::fs::fallocate(&self.0, rustix::fs::FallocateFlags::empty(), 0, bytes) {
            Err(rustix::io::Errno::OPNOTSUPP) if self.free_space()? > bytes => self.0.set_len(bytes),
            claimed => Ok(claimed?),
        }
    }

    /// Puts a file that has no name in the place of whatever `path` names, in one step.
    pub fn give_name(&self, path: &Path) -> io::Result<()> {
        use rustix::fs::{AtFlags, CWD, linkat};
        let own_path = format!("/proc/self/fd/{}", self.0.as_raw_fd());
        let folder = path.parent().unwrap_or(path);
        let suffix = format!(".{}", path.extension().unwrap_or_default().display());
        let mut names = tempfile::Builder::new();
        names.suffix(&suffix);
        if let Ok(link) = names.make_in(folder, |name| Ok(linkat(CWD, &own_path, CWD, name, AtFlags::SYMLINK_FOLLOW)?))
        {
            return link.persist(path).map_err(|failure| failure.error);
        }
        // Only Linux can link a file that has no name, and not on every file system.
        let mut copy = names.tempfile_in(folder)?;
        // A file system without modes refuses this, and then both files have the same one anyway.
        let _ = copy.as_file().set_permissions(self.0.metadata()?.permissions());
        (&self.0).rewind()?;
        io::copy(&mut &self.0, &mut copy)?;
        copy.persist(path).map(drop).map_err(|failure| failure.error)
    }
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

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
