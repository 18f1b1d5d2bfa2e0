//! Writing a result to a path.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use super::File;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// Replaces a file once `write` has succeeded. Until then the new file has no name, so an interruption leaves nothing.
/// A device, a pipe or an open descriptor such as `/dev/stdout` cannot be replaced, and is written to as it is.
pub fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let write_to = |file: &fs::File| {
        let mut out = BufWriter::new(file);
        write(&mut out).and_then(|()| out.flush())
    };
    let path = follow_links(path)?;
    if is_descriptor(&path) {
        return write_to(&match path.file_name().and_then(|number| number.to_str()) {
            Some("1") => io::stdout().as_fd().try_clone_to_owned()?.into(),
            Some("2") => io::stderr().as_fd().try_clone_to_owned()?.into(),
            _ => fs::File::options().append(true).open(&path)?,
        });
    }
    let old = fs::metadata(&path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return write_to(&fs::File::options().write(true).open(&path)?);
    }
    let file = tempfile::tempfile_in(path.parent().unwrap_or(&path))?;
    if let Some(old) = old {
        copy_access(&old, &file)?;
    }
    write_to(&file)?;
    File(file).give_name(&path)
}

/// Where a path leads, whether or not a file is there. It stops at an open descriptor.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let Some((folder, name)) = path.parent().zip(path.file_name()) else { return Ok(path) };
        let folder = fs::canonicalize(folder)?;
        path = folder.join(name);
        match fs::read_link(&path) {
            Ok(target) if !is_descriptor(&path) => path = folder.join(target),
            _ => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

/// The folders of `path` must have no links in them.
fn is_descriptor(path: &Path) -> bool {
    path.parent()
        .is_some_and(|folder| folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd")))
}

/// Lets no one read the new file who could not read the old one.
fn copy_access(old: &fs::Metadata, new: &fs::File) -> io::Result<()> {
    const GROUP_BITS: u32 = 0o070;
    let has_same_group = fchown(new, None, Some(old.gid())).is_ok();
    // Only root may give a file away.
    let _ = fchown(new, Some(old.uid()), None);
    let mode = old.mode() & 0o777;
    let kept = new.set_permissions(PermissionsExt::from_mode(if has_same_group { mode } else { mode & !GROUP_BITS }));
    // Some file systems have one mode for all files, and refuse to set it.
    if new.metadata()?.mode() & 0o777 & !mode == 0 { Ok(()) } else { kept }
}
