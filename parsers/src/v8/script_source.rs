//! The text of a script that is known to be the one that ran, and the way from there to the original source.

use heapdom_storage::os;

use super::map_search::{decode_map, inline_map, text_of};
use super::script_map::{OriginalPlace, ScriptMap};
use super::script_text::map_url;
use crate::model::{ScriptOnDisk, SourceFile};

/// Tells where a place in a script's text comes from.
pub struct ScriptSource {
    path: String,
    map: Option<ScriptMap>,
}

impl ScriptSource {
    /// Returns the text too. `path` is the script's in the process. `None` if the file is of another build, or is gone.
    pub fn read(path: &str, on_disk: &ScriptOnDisk) -> Option<(Self, String)> {
        if !on_disk.is_same_build {
            return None;
        }
        let text = text_of(&os::read(&on_disk.file).ok()?);
        let mut source = Self { path: path.to_owned(), map: None };
        if let Some(file) = &on_disk.map {
            let url = map_url(&text);
            let bytes = if *file == on_disk.file { inline_map(url?)? } else { os::read(file).ok()? };
            source.map = Some(decode_map(&bytes, None, url, path).ok()?);
        }
        Some((source, text))
    }

    /// The line and the column count from zero.
    pub fn original(&self, line: u32, column: u32) -> Option<OriginalPlace> {
        let Some(map) = &self.map else {
            let file = SourceFile { path: self.path.clone(), is_ignored: false, script: None };
            return Some(OriginalPlace { file, line, column, name: None });
        };
        map.original(line, column)
    }
}
