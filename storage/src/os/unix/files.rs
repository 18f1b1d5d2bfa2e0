//! Open files.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

use crate::os::{FileIdentity, FileKind, Status};

pub(crate) fn open(path: &Path) -> io::Result<File> {
    File::open(path)
}

pub(crate) fn create_nameless(folder: &Path) -> io::Result<File> {
    tempfile::tempfile_in(folder)
}

pub(crate) fn create_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

/// Gives a file a further name, which must be free. Not every file system can.
pub(crate) fn link(file: &File, name: &Path) -> io::Result<()> {
    use rustix::fs::CWD;
    #[cfg(target_vendor = "apple")]
    let linked = rustix::fs::fclonefileat(file, CWD, name, rustix::fs::CloneFlags::empty());
    #[cfg(not(target_vendor = "apple"))]
    let linked = {
        let own_path = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
        rustix::fs::linkat(CWD, &own_path, CWD, name, rustix::fs::AtFlags::SYMLINK_FOLLOW)
    };
    Ok(linked?)
}

/// Makes it this user's, and no one else's to read.
pub(crate) fn make_private(file: &File) -> io::Result<()> {
    if !file_status(file)?.is_own {
        // Some file systems show one owner for all files.
        let _ = fchown(file, Some(rustix::process::geteuid().as_raw()), Some(rustix::process::getegid().as_raw()));
    }
    file.set_permissions(PermissionsExt::from_mode(0o600))
}

/// Lets no one read the new file who could not read the old one.
pub(crate) fn copy_access(old: &Metadata, new: &File) -> io::Result<()> {
    const GROUP_BITS: u32 = 0o070;
    let has_same_group = fchown(new, None, Some(old.gid())).is_ok();
    // Only root may give a file away.
    let _ = fchown(new, Some(old.uid()), None);
    let mode = old.mode() & 0o777;
    let kept = new.set_permissions(PermissionsExt::from_mode(if has_same_group { mode } else { mode & !GROUP_BITS }));
    // Some file systems have one mode for all files, and refuse to set it.
    if new.metadata()?.mode() & 0o777 & !mode == 0 { Ok(()) } else { kept }
}

pub(crate) fn file_status(file: &File) -> io::Result<Status> {
    status_of(&file.metadata()?)
}

pub(super) fn status_of(metadata: &Metadata) -> io::Result<Status> {
    let identity = FileIdentity {
        device_and_inode: (metadata.dev(), metadata.ino()),
        bytes: metadata.len(),
        times: [metadata.mtime(), metadata.mtime_nsec(), metadata.ctime(), metadata.ctime_nsec()],
    };
    let kind = FileKind::of(metadata);
    let is_own = metadata.uid() == rustix::process::geteuid().as_raw();
    Ok(Status { kind, bytes: metadata.len(), modified: metadata.modified()?, is_own, identity })
}

pub(crate) fn free_space(file: &File) -> io::Result<u64> {
    let disk = rustix::fs::fstatvfs(file)?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}

#[cfg(target_os = "linux")]
pub(crate) fn is_in_memory(file: &File) -> bool {
    rustix::fs::fstatfs(file).is_ok_and(|disk| disk.f_type == libc::TMPFS_MAGIC as rustix::fs::FsWord)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn is_in_memory(_: &File) -> bool {
    false
}

pub(crate) fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(bytes, offset)
}

pub(crate) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub(crate) fn grow_with_hole(file: &File, bytes: u64) -> io::Result<()> {
    file.set_len(bytes)
}

pub(crate) fn allocate(file: &File, bytes: u64) -> io::Result<()> {
    match rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), 0, bytes) {
        Err(rustix::io::Errno::OPNOTSUPP | rustix::io::Errno::NOSYS) if free_space(file)? > bytes => {
            file.set_len(bytes)
        }
        claimed => Ok(claimed?),
    }
}
