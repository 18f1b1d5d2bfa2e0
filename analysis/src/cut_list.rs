//! A file of references to cut, one a line. Users store these, so every later release must read what this one does.

use std::path::Path;

use crate::{Analysis, Error, Reference, files, text};

const HEADER: &str = "# heapdom cuts, version ";
/// A file without the header is of this one.
const VERSION: &str = "1";

/// Blank lines, and lines that start with `#`, are passed over.
pub fn read(path: &Path, analysis: &Analysis) -> Result<Vec<Reference>, Error> {
    let fail = |line, problem| Error::File { file: path.display().to_string(), line, problem };
    let mut references = Vec::new();
    for (number, line) in (1..).zip(files::read_text(path)?.lines().map(str::trim)) {
        if let Some(version) = line.strip_prefix(HEADER).filter(|&version| version != VERSION) {
            return Err(fail(
                Some(number),
                format!("it is of version {version}, from a later heapdom; upgrade to read it"),
            ));
        }
        if !line.is_empty() && !line.starts_with('#') {
            references.push(analysis.resolve_reference(line).map_err(|error| fail(Some(number), error.to_string()))?);
        }
    }
    if references.is_empty() {
        Err(fail(None, "there is no reference in it; write one on each line".to_owned()))
    } else {
        Ok(references)
    }
}

pub fn write<'a>(path: &Path, mut references: impl Iterator<Item = &'a str>) -> Result<(), Error> {
    files::write_whole(path, |out| {
        writeln!(out, "{HEADER}{VERSION}")?;
        references.try_for_each(|reference| writeln!(out, "{}", text::printable(reference)))
    })
}
