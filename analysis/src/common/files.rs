//! Reading the files that people save, and writing files whole or not at all.

use std::io::{self, Write};
use std::path::Path;

use heapdom_storage::os;
pub use heapdom_storage::os::{SCRATCH_VARIABLE, create_private_folder, is_same_file, own_scratch_folder};

use super::Error;

/// Reads a file that a person may have saved: UTF-8 or UTF-16, with a byte-order mark or not, with any line ends.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let fail = |line, problem: String| Error::in_file(path, line, problem);
    let bytes = os::read(path).map_err(|cause| fail(None, cause.to_string()))?;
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
        // Windows tools may end a file with Ctrl-Z, and files that were joined have byte-order marks inside.
        None => Ok(text.trim_end_matches('\x1a').replace('\u{feff}', "")),
    }
}

/// Replaces a file once `write` has succeeded. An interruption leaves the old file, and nothing else.
pub fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    os::write_whole(path, write).map_err(|cause| Error::in_file(path, None, format!("cannot write it: {cause}")))
}

/// Writes one file.
pub type Contents<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

/// Makes the folder if need be. No file in it is replaced until all have been written.
pub fn write_folder(folder: &Path, files: &[(&str, Contents<'_>)]) -> Result<(), Error> {
    /// A file gets its name only when its writing returns, so each is written inside the one before.
    fn write_all(folder: &Path, files: &[(&str, Contents<'_>)]) -> io::Result<()> {
        let Some(((name, write), rest)) = files.split_first() else { return Ok(()) };
        os::write_whole(&folder.join(name), |out| {
            write(out).and_then(|()| out.flush()).and_then(|()| write_all(folder, rest))
        })
    }
    let written = os::create_folder(folder).and_then(|()| write_all(folder, files));
    written.map_err(|cause| Error::in_file(folder, None, format!("cannot write it: {cause}")))
}
