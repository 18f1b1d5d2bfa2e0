//! Files and folders by their paths.

use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsHandle;
use std::path::{Component, Path, PathBuf, Prefix};
use std::time::SystemTime;

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_USER_MAPPED_FILE};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_BACKUP_SEMANTICS, FILE_READ_ATTRIBUTES, FILE_WRITE_ATTRIBUTES,
};

use super::files::file_status;
use crate::os::Status;

/// The environment variable that names the scratch folder.
pub const SCRATCH_VARIABLE: &str = "TMP";

/// Follows symbolic links.
pub fn status(path: &Path) -> io::Result<Status> {
    file_status(&File::options().access_mode(FILE_READ_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)?)
}

pub(crate) fn standard_input_status() -> io::Result<Status> {
    file_status(&io::stdin().as_handle().try_clone_to_owned()?.into())
}

/// Sets the modification time to now.
pub fn touch(path: &Path) -> io::Result<()> {
    File::options().access_mode(FILE_WRITE_ATTRIBUTES).open(path)?.set_modified(SystemTime::now())
}

/// Whether a file could not be removed because another process has it mapped.
pub fn is_in_use(cause: &io::Error) -> bool {
    let code = cause.raw_os_error().map(i32::cast_unsigned);
    matches!(code, Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION | ERROR_USER_MAPPED_FILE))
}

/// Creates a folder and any missing parents. They take the access list of the folder above.
pub fn create_private_folder(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)
}

pub fn scratch_folder() -> PathBuf {
    std::env::temp_dir()
}

/// A lasting folder in the scratch folder, of which each user has their own.
pub fn own_scratch_folder(stem: &str) -> Option<PathBuf> {
    Some(scratch_folder().join(stem))
}

/// A device or a named pipe. `path` must be absolute, which makes `\\.\NUL` of `NUL`.
pub(crate) fn is_descriptor(path: &Path) -> bool {
    let is_drive = |name: &std::ffi::OsStr| name.as_encoded_bytes().ends_with(b":");
    matches!(
        path.components().next(),
        Some(Component::Prefix(prefix)) if matches!(prefix.kind(), Prefix::DeviceNS(name) if !is_drive(name))
    )
}

/// Opens a path that [`is_descriptor`].
pub(crate) fn open_as_stream(path: &Path) -> io::Result<File> {
    File::options().write(true).open(path)
}
