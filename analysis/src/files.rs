//! Reading the files that people save, and writing files whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::Error;

/// Reads a file that a person may have saved: UTF-8 or UTF-16, with a byte-order mark or not, with any line ends.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let fail = |line, problem| Error::File { file: path.display().to_string(), line, problem };
    let bytes = std::fs::read(path).map_err(|cause| fail(None, cause.to_string()))?;
    let unmarked = match bytes[..] {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    let (text, encoding, is_damaged) = unmarked.decode(&bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // A legacy code page does no harm in a comment, but in a name it would be misread.
    let is_misread = |line: &str| {
        line.contains('\0') || (is_damaged && line.split('#').next().is_some_and(|code| code.contains('\u{fffd}')))
    };
    match text.lines().position(is_misread) {
        Some(index) => {
            Err(fail(Some(index + 1), format!("this is not {} text; save the file as UTF-8", encoding.name())))
        }
        // Windows tools may end a file with Ctrl-Z, and joining files leaves their marks inside.
        None => Ok(text.trim_end_matches('\x1a').replace('\u{feff}', "")),
    }
}

/// Whether two paths lead to one ordinary file. `-` is whatever standard input reads.
pub fn is_same(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| {
        let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
        path.metadata().ok().filter(|found| found.is_file()).map(|found| (found.dev(), found.ino()))
    };
    identity(one).is_some() && identity(one) == identity(other)
}

/// Replaces a file once `write` has succeeded. Until then the new one has no name, so an interruption leaves nothing.
pub fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let attempt = || {
        // A device or a pipe cannot be replaced, and a link should stay one.
        let is_special = fs::metadata(path).is_ok_and(|found| !found.is_file());
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let file = if is_special {
            File::options().write(true).open(&path)?
        } else {
            tempfile::tempfile_in(path.parent().unwrap_or(&path))?
        };
        let mut out = BufWriter::new(&file);
        write(&mut out)?;
        out.flush()?;
        if is_special { Ok(()) } else { give_name(&file, &path) }
    };
    attempt().map_err(|cause| Error::File {
        file: path.display().to_string(),
        line: None,
        problem: format!("cannot write it: {cause}"),
    })
}

/// Puts a nameless file in the place of whatever `path` names, in one step.
pub(crate) fn give_name(mut file: &File, path: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let (own, folder) = (format!("/proc/self/fd/{}", file.as_raw_fd()), path.parent().unwrap_or(path));
    let suffix = format!(".{}", path.extension().unwrap_or_default().display());
    let mut names = tempfile::Builder::new();
    names.suffix(&suffix);
    if let Ok(link) = names.make_in(folder, |name| Ok(linkat(CWD, &own, CWD, name, AtFlags::SYMLINK_FOLLOW)?)) {
        return link.persist(path).map_err(|failure| failure.error);
    }
    // Only Linux can link a nameless file, and not on every file system.
    let mut copy = names.tempfile_in(folder)?;
    file.rewind()?;
    io::copy(&mut file, &mut copy)?;
    copy.persist(path).map(drop).map_err(|failure| failure.error)
}
