//! Folders in another process's file system. They are held open, so a link that appears later cannot redirect us.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};

use heapdom_storage::os::PASSING_PREFIX;
use rustix::fs::{Mode, OFlags, ResolveFlags};
use rustix::io::Errno;

use super::process::Process;
use crate::{Error, Notice, Options};

/// What a dump is called in a private folder.
pub(super) const DUMP_NAME: &str = "heap.hprof";
const AS_FOLDER: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

pub(super) struct Folder<'a> {
    process: &'a Process,
    handle: File,
    /// As the process would name it.
    pub(super) path: PathBuf,
}

impl<'a> Folder<'a> {
    /// A relative path starts at the process's working folder.
    pub(super) fn open(process: &'a Process, path: &Path) -> Result<Self, Error> {
        let handle = if path == Path::new(".") {
            process.open_entry("cwd")?
        } else {
            let whole = if path.is_absolute() { path.into() } else { process.read(|entry| entry.cwd())?.join(path) };
            let root = process.open_entry("root")?;
            let action = format!("open {} of process {}", path.display(), process.pid);
            open_in_root(&root, &whole).map_err(Error::cannot(action))?.into()
        };
        Ok(Self { process, handle, path: path.to_owned() })
    }

    /// For people.
    pub(super) fn title(&self) -> String {
        let name = if self.path == Path::new(".") { "the working folder".into() } else { self.path.to_string_lossy() };
        format!("{name} of process {}", self.process.pid)
    }

    /// The path by which this process reaches something in the folder.
    pub(super) fn own_path(&self, name: impl AsRef<Path>) -> PathBuf {
        Path::new("/proc/self/fd").join(self.handle.as_raw_fd().to_string()).join(name)
    }

    pub(super) fn is_same_as(&self, own_folder: &Path) -> bool {
        let identity = |found: io::Result<fs::Metadata>| found.map(|it| (it.dev(), it.ino())).ok();
        identity(own_folder.metadata()).is_some_and(|own| Some(own) == identity(self.handle.metadata()))
    }

    pub(super) fn is_on_disk_of(&self, own_folder: &Path) -> bool {
        let device = |found: io::Result<fs::Metadata>| found.map(|it| it.dev()).ok();
        device(own_folder.metadata()) == device(self.handle.metadata())
    }

    pub(super) fn is_in_memory(&self) -> bool {
        self.handle.try_clone().is_ok_and(|handle| heapdom_storage::os::File::from(handle).is_in_memory())
    }

    /// How large a file the process could write here. A tmpfs takes from the process's own memory.
    pub(super) fn room(&self) -> u64 {
        let on_disk = rustix::fs::fstatvfs(&self.handle).map_or(0, |disk| disk.f_bavail.saturating_mul(disk.f_frsize));
        let in_memory = if self.is_in_memory() { self.process.free_memory() } else { u64::MAX };
        on_disk.min(in_memory).min(self.process.largest_file())
    }

    pub(super) fn names(&self) -> Vec<OsString> {
        fs::read_dir(self.own_path("")).into_iter().flatten().flatten().map(|entry| entry.file_name()).collect()
    }

    /// Creates an empty file, as the process would.
    pub(super) fn create(&self, name: &str) -> io::Result<Leftover<'_>> {
        self.process.as_owner(|| File::create_new(self.own_path(name)))??;
        Ok(self.leftover(name.as_ref()))
    }

    /// Takes on the removal of a file.
    pub(super) fn leftover(&self, name: &OsStr) -> Leftover<'_> {
        Leftover { folder: self, name: name.to_owned() }
    }

    /// A new folder in this one, which only the process's user can enter.
    pub(super) fn create_private(&self) -> io::Result<PrivateFolder<'_>> {
        let mut names = tempfile::Builder::new();
        names.prefix(PASSING_PREFIX).permissions(PermissionsExt::from_mode(0o700));
        let made = self.process.as_owner(|| names.tempdir_in(self.own_path("")))??.keep();
        let name = made.file_name().unwrap_or_default().to_owned();
        let folder = self.open_inner(&name)?;
        // The lock tells other runs that this one lives. Where a file system has no locks, they cannot take one either.
        let _ = folder.handle.try_lock();
        Ok(PrivateFolder { folder, parent: self, name })
    }

    fn open_inner(&self, name: &OsStr) -> io::Result<Self> {
        let handle = rustix::fs::openat(&self.handle, name, AS_FOLDER | OFlags::NOFOLLOW, Mode::empty())?.into();
        Ok(Self { process: self.process, handle, path: self.path.join(name) })
    }

    /// Removes the private folders of runs that were killed, and names what else they may have left.
    pub(super) fn sweep(&self, options: &Options) {
        let mut unknown = Vec::new();
        for name in self.names().into_iter().filter(|name| name.to_string_lossy().starts_with(PASSING_PREFIX)) {
            let folder = self.open_inner(&name).ok();
            let lock = folder.as_ref().map(|folder| folder.handle.try_lock());
            match (folder, lock) {
                (_, Some(Err(fs::TryLockError::WouldBlock))) => continue,
                (Some(folder), Some(Ok(()))) if folder.has_only_a_dump() => {
                    drop(PrivateFolder { folder, parent: self, name: name.clone() });
                }
                _ => {}
            }
            if self.own_path(&name).symlink_metadata().is_ok() {
                unknown.push(name.to_string_lossy().into_owned());
            } else {
                (options.notify)(Notice::Removed { place: self.title() });
            }
        }
        if !unknown.is_empty() {
            (options.notify)(Notice::EarlierDumps { names: unknown, place: self.title() });
        }
    }

    /// With its segments, such as `heap.hprof.p0`.
    fn has_only_a_dump(&self) -> bool {
        self.names().iter().all(|name| name.to_string_lossy().starts_with(DUMP_NAME))
    }

    /// The start of a file that the process names, or `None` if that cannot be read.
    pub(super) fn read_start(process: &Process, path: &Path, limit: u64) -> Option<Vec<u8>> {
        let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let file = Folder::open(process, parent).ok()?.read(path.file_name()?).ok()?;
        let mut bytes = Vec::new();
        file.take(limit).read_to_end(&mut bytes).ok()?;
        Some(bytes)
    }

    /// Opens a regular file, and nothing that a link leads to.
    pub(super) fn read(&self, name: &OsStr) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let file = File::from(self.process.as_owner(|| rustix::fs::openat(&self.handle, name, flags, Mode::empty()))??);
        if file.metadata()?.is_file() { Ok(file) } else { Err(io::Error::other("it is not a regular file")) }
    }
}

/// Removes a file when it is dropped.
pub(super) struct Leftover<'a> {
    folder: &'a Folder<'a>,
    name: OsString,
}

impl Drop for Leftover<'_> {
    fn drop(&mut self) {
        let remove = || fs::remove_file(self.folder.own_path(&self.name));
        // A dump that has been adopted may belong to this user by now.
        let _ = self.folder.process.as_owner(remove).flatten().or_else(|_| remove());
    }
}

/// Removes itself and its files when it is dropped. A process that is still writing then writes to no name.
pub(super) struct PrivateFolder<'a> {
    pub(super) folder: Folder<'a>,
    pub(super) parent: &'a Folder<'a>,
    name: OsString,
}

impl Drop for PrivateFolder<'_> {
    fn drop(&mut self) {
        // An interrupted JVM may add a part of its dump between the two steps.
        for _ in 0..3 {
            for name in self.folder.names() {
                drop(self.folder.leftover(&name));
            }
            if fs::remove_dir(self.parent.own_path(&self.name)).is_ok() {
                return;
            }
        }
    }
}

/// An absolute link in a container means the container's root, and not ours.
fn open_in_root(root: &File, path: &Path) -> io::Result<OwnedFd> {
    match rustix::fs::openat2(root, path, AS_FOLDER, Mode::empty(), ResolveFlags::IN_ROOT) {
        // Linux before 5.6, or a sandbox that does not know the call. Then no link is followed.
        Err(Errno::NOSYS | Errno::PERM) => {
            let mut folder = OwnedFd::from(root.try_clone()?);
            for part in path.components() {
                match part {
                    Component::Normal(name) => {
                        folder = rustix::fs::openat(&folder, name, AS_FOLDER | OFlags::NOFOLLOW, Mode::empty())?;
                    }
                    Component::ParentDir => return Err(io::Error::other("its path has `..` in it")),
                    _ => {}
                }
            }
            Ok(folder)
        }
        opened => Ok(opened?),
    }
}
