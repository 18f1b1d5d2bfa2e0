//! A file of references to cut, one a line.

use std::path::Path;

use crate::common::{Error, files, text};
use crate::names::{Names, Reference};

const HEADER: &str = "# heapdom cuts, version ";
/// A file without the header is of this version.
const VERSION: &str = "1";

/// Blank lines, and lines that start with `#`, are skipped.
pub fn read(path: &Path, names: &Names) -> Result<Vec<Reference>, Error> {
    let mut references = Vec::new();
    for (number, line) in (1..).zip(files::read_text(path)?.lines().map(str::trim)) {
        if let Some(version) = line.strip_prefix(HEADER)
            && version != VERSION
        {
            let problem = match version.parse::<u32>() {
                Ok(2..) => format!("it is of version {version}, from a later heapdom; upgrade to read it"),
                _ => format!("`{version}` is not a version; write the line as `{HEADER}{VERSION}`"),
            };
            return Err(Error::in_file(path, Some(number), problem));
        }
        if !line.is_empty() && !line.starts_with('#') {
            references.push(names.resolve_reference(line).map_err(|error| Error::in_file(path, Some(number), error))?);
        }
    }
    if references.is_empty() {
        return Err(Error::in_file(path, None, "there is no reference in it; write one on each line"));
    }
    Ok(references)
}

pub fn write<'a>(path: &Path, references: impl Iterator<Item = &'a str>) -> Result<(), Error> {
    // A reference may have a key in its name.
    files::write_whole(path, files::Access::Private, |out| {
        writeln!(out, "{HEADER}{VERSION}")?;
        for reference in references {
            writeln!(out, "{}", text::printable(reference))?;
        }
        Ok(())
    })
}
