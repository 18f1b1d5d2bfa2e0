//! Files and folders by their paths.

use std::collections::HashSet;
use std::fs;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use super::{FileKind, system};

pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    fs::read(path)
}

pub fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
}

pub fn absolute(path: &Path) -> io::Result<PathBuf> {
    std::path::absolute(path)
}

/// The path without symbolic links.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path)
}

/// The paths of what is in a folder, in no particular order.
pub fn list(folder: &Path) -> io::Result<Vec<PathBuf>> {
    Ok(fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect())
}

/// The regular files in a folder and below it.
pub fn files_below(top: &Path) -> io::Result<Vec<PathBuf>> {
    /// A link may lead back to the folder that has it.
    const MAX_DEPTH: usize = 24;
    let mut files = Vec::new();
    let mut folders = vec![(top.to_owned(), 0)];
    let mut seen = HashSet::new();
    while let Some((folder, depth)) = folders.pop() {
        for path in list(&folder)? {
            let Ok(status) = system::status(&path) else { continue };
            match status.kind {
                FileKind::Folder if depth < MAX_DEPTH && seen.insert(status.identity) => {
                    folders.push((path, depth + 1))
                }
                FileKind::Regular => files.push(path),
                _ => {}
            }
        }
    }
    files.sort();
    Ok(files)
}

/// Whether a file is in one of some folders, wherever its links lead. The folders have no links in their paths.
pub fn is_under(file: &Path, folders: &[PathBuf]) -> bool {
    canonical(file).is_ok_and(|file| folders.iter().any(|folder| file.starts_with(folder)))
}

/// `None` if it is a terminal.
pub fn standard_input() -> Option<impl Read> {
    (!io::stdin().is_terminal()).then(|| io::stdin().lock())
}

/// Whether two paths lead to one regular file. `-` is whatever standard input reads.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| {
        let found = if path == Path::new("-") { system::standard_input_status() } else { system::status(path) }.ok()?;
        (found.kind == FileKind::Regular).then_some(found.identity.device_and_inode)
    };
    identity(one).is_some() && identity(one) == identity(other)
}

/// With the folders above it. It may exist already.
pub fn create_folder(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)
}
