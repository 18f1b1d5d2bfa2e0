//! Files and folders by their paths.

use std::fs;
use std::io::{self, IsTerminal, Read};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use super::{FileKind, Status};

/// Follows symbolic links.
pub fn status(path: &Path) -> io::Result<Status> {
    Status::of(&fs::metadata(path)?)
}

pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    fs::read(path)
}

pub fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
}

pub fn absolute(path: &Path) -> io::Result<PathBuf> {
    std::path::absolute(path)
}

/// The paths of what is in a folder, in no particular order.
pub fn list(folder: &Path) -> io::Result<Vec<PathBuf>> {
    Ok(fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect())
}

/// Creates a folder and any missing parents, for their owner alone. One that exists is left as it is.
pub fn create_private_folder(folder: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)
}

/// `TMPDIR` if it is set. Otherwise `/var/tmp` comes before `/tmp`, which is often held in memory.
pub fn scratch_folder() -> PathBuf {
    let on_disk = PathBuf::from("/var/tmp");
    let usable = rustix::fs::access(&on_disk, rustix::fs::Access::WRITE_OK).is_ok();
    if usable && std::env::var_os("TMPDIR").is_none() { on_disk } else { std::env::temp_dir() }
}

/// `None` if it is a terminal.
pub fn standard_input() -> Option<impl Read> {
    (!io::stdin().is_terminal()).then(|| io::stdin().lock())
}

/// Whether two paths lead to one regular file. `-` is whatever standard input reads.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| {
        let found = status(if path == Path::new("-") { Path::new("/dev/stdin") } else { path }).ok()?;
        (found.kind == FileKind::Regular).then_some(found.identity.device_and_inode)
    };
    identity(one).is_some() && identity(one) == identity(other)
}

/// With the folders above it. It may exist already.
pub fn create_folder(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)
}
