//! Files and folders by their paths.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::files::{file_status, status_of};
use crate::os::{FileKind, Status};

/// The environment variable that names the scratch folder.
pub const SCRATCH_VARIABLE: &str = "TMPDIR";

/// Follows symbolic links.
pub fn status(path: &Path) -> io::Result<Status> {
    status_of(&fs::metadata(path)?)
}

pub(crate) fn standard_input_status() -> io::Result<Status> {
    file_status(&io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Sets the modification time to now.
pub fn touch(path: &Path) -> io::Result<()> {
    File::open(path)?.set_modified(SystemTime::now())
}

/// Whether a file could not be removed because another process has it mapped. Here that never hinders.
pub fn is_in_use(_: &io::Error) -> bool {
    false
}

/// Creates a folder and any missing parents, for their owner alone. One that exists is left as it is.
pub fn create_private_folder(folder: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)
}

/// `TMPDIR` if it is set. Otherwise `/var/tmp` comes before `/tmp`, which is often held in memory. A small container
/// may have neither, and then the working folder serves.
pub fn scratch_folder() -> PathBuf {
    if let Some(folder) = std::env::var_os(SCRATCH_VARIABLE).filter(|folder| !folder.is_empty()) {
        return folder.into();
    }
    let is_usable = |folder: &&str| rustix::fs::access(*folder, rustix::fs::Access::WRITE_OK).is_ok();
    ["/var/tmp", "/tmp", "."].into_iter().find(is_usable).unwrap_or("/tmp").into()
}

/// Creates a lasting folder for this user in the scratch folder. `None` if someone else has taken its name.
pub fn own_scratch_folder(stem: &str) -> Option<PathBuf> {
    let folder = scratch_folder().join(format!("{stem}-{}", rustix::process::geteuid().as_raw()));
    let _ = fs::DirBuilder::new().mode(0o700).create(&folder);
    let found = status_of(&folder.symlink_metadata().ok()?).ok()?;
    (found.is_own && found.kind == FileKind::Folder).then_some(folder)
}

/// The folders of `path` must have no links in them.
pub(crate) fn is_descriptor(path: &Path) -> bool {
    path.parent()
        .is_some_and(|folder| folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd")))
}

/// Opens a path that [`is_descriptor`], to write after what is there.
pub(crate) fn open_as_stream(path: &Path) -> io::Result<File> {
    match path.file_name().and_then(|number| number.to_str()) {
        Some("1") => Ok(io::stdout().as_fd().try_clone_to_owned()?.into()),
        Some("2") => Ok(io::stderr().as_fd().try_clone_to_owned()?.into()),
        _ => File::options().append(true).open(path),
    }
}
