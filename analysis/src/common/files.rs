//! Reading the files that people save, and writing files whole or not at all.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use heapdom_parsers::Account;
use heapdom_storage::os::{self, File, FileKind, IfTaken};
pub use heapdom_storage::os::{Access, SCRATCH_VARIABLE, create_private_folder, own_scratch_folder};

use super::Error;

/// A dump that is damaged, or is still being written, may be known only by its name.
const DUMP_EXTENSIONS: [&str; 3] = ["hprof", "heapsnapshot", "heaptimeline"];
/// A snapshot leads to its scripts and their maps, so any of these may be read without having been named.
const SCRIPT_EXTENSIONS: [&str; 4] = ["js", "cjs", "mjs", "map"];

/// Reads a file that a person may have saved: UTF-8, or UTF-16 with a byte-order mark, with any line ends.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let fail = |line, problem: String| Error::in_file(path, line, problem);
    let bytes = os::read(path).map_err(|cause| fail(None, cause.to_string()))?;
    let (text, encoding, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // A legacy code page does no harm in a comment, but in a name it would be misread.
    let is_misread = |line: &str| {
        line.contains('\0') || (is_damaged && line.split('#').next().is_some_and(|code| code.contains('\u{fffd}')))
    };
    match text.lines().position(is_misread) {
        Some(index) => {
            Err(fail(Some(index + 1), format!("this is not {} text; save the file as UTF-8", encoding.name())))
        }
        // Windows tools may end a file with Ctrl-Z, and files that were joined have byte-order marks inside.
        None => Ok(text.trim_end_matches('\x1a').replace('\u{feff}', "")),
    }
}

/// Leaves out the files that only go with another of these dumps: its account, and the dumps of its workers. A shell's
/// `app-*` names those too.
pub fn without_companions(mut dumps: Vec<PathBuf>) -> Vec<PathBuf> {
    let mut companions = Vec::new();
    for dump in &dumps {
        let workers = Account::read_beside(dump).and_then(Result::ok).map(|account| account.workers);
        companions.extend(workers.iter().flatten().map(|worker| worker.path_beside(dump)));
        companions.push(Account::path_beside(dump));
    }
    dumps.retain(|file| !companions.contains(file));
    dumps
}

/// Fails if a result at `path` would take the place of a dump, or of something that the run reads.
pub fn check_replaceable(path: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    // Reading from a pipe would wait for a writer.
    if !os::status(path).is_ok_and(|status| status.kind == FileKind::Regular && status.bytes > 0) {
        return Ok(());
    }
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    // `-` is whatever standard input reads, such as a file with a query.
    let is_input = os::is_same_file(path, Path::new("-")) || inputs.iter().any(|input| os::is_same_file(path, input));
    let what = match File::open(path).map(heapdom_parsers::may_hold_dump) {
        _ if is_input => "is an input of the command",
        _ if DUMP_EXTENSIONS.contains(&&*extension) => "is a heap dump",
        _ if SCRIPT_EXTENSIONS.contains(&&*extension) => "is a script or a source map",
        Ok(true) => "is a heap dump, or an archive that may have one",
        Err(_) => "cannot be read, and may be a heap dump",
        Ok(false) => return Ok(()),
    };
    Err(Error::WouldReplace { file: path.display().to_string(), what })
}

/// Replaces a file once `write` has succeeded. An interruption leaves the old file, and nothing else.
pub fn write_whole(
    path: &Path,
    access: Access,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let written = os::write_whole(path, access, IfTaken::Replace, write);
    written.map_err(|cause| Error::in_file(path, None, format!("cannot write it: {cause}")))
}

/// Writes one file.
pub type Contents<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

/// Makes the folder if need be. No file in it is replaced until all have been written.
pub fn write_folder(folder: &Path, access: Access, files: &[(&str, Contents<'_>)]) -> Result<(), Error> {
    /// A file gets its name only when its writing returns, so each is written inside the one before.
    fn write_all(folder: &Path, access: Access, files: &[(&str, Contents<'_>)]) -> io::Result<()> {
        let Some(((name, write), rest)) = files.split_first() else { return Ok(()) };
        os::write_whole(&folder.join(name), access, IfTaken::Replace, |out| {
            write(out).and_then(|()| out.flush()).and_then(|()| write_all(folder, access, rest))
        })
    }
    let written = os::create_folder(folder).and_then(|()| write_all(folder, access, files));
    written.map_err(|cause| Error::in_file(folder, None, format!("cannot write it: {cause}")))
}
