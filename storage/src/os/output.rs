//! Writing a result to a path.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::File;
use super::system::{self, is_descriptor};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// Who may read a file that is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Whoever could read the file that it replaces. A new file follows the umask.
    Usual,
    /// Its owner alone.
    Private,
}

/// What happens if a name is taken by the time that a file is to get it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfTaken {
    Replace,
    Fail,
}

/// Gives a file its name once `write` has succeeded. Until then it has none, so an interruption leaves nothing.
/// A device, a pipe or an open descriptor such as `/dev/stdout` cannot be replaced, and is written to as it is.
pub fn write_whole(
    path: &Path,
    access: Access,
    if_taken: IfTaken,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let write_to = |file: &fs::File| {
        let mut out = BufWriter::new(file);
        write(&mut out).and_then(|()| out.flush())
    };
    let path = follow_links(path)?;
    if is_descriptor(&path) {
        return write_to(&system::open_as_stream(&path)?);
    }
    let old = fs::metadata(&path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return write_to(&fs::File::options().write(true).open(&path)?);
    }
    let folder = path.parent().unwrap_or(&path);
    let file = match access {
        Access::Usual => File(system::create_nameless(folder)?),
        Access::Private => File::private_in(folder)?,
    };
    if let (Access::Usual, Some(old)) = (access, old) {
        system::copy_access(&old, &file.0)?;
    }
    write_to(&file.0)?;
    file.give_name(&path, if_taken)
}

/// Where a path leads, whether or not a file is there. It stops at an open descriptor.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        if cfg!(windows) && is_descriptor(&path) {
            return Ok(path);
        }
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
