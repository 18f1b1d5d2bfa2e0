//! The folder of indexes: one file for each dump and set of options.
//!
//! An index is written to a file without a name, and only gets one when it is whole. So a run that is killed leaves
//! nothing behind, and two runs at once never see each other's work in progress.

use std::io;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use heapdom_parsers::{ConsultedFiles, Options};
use heapdom_storage::IndexFile;
use heapdom_storage::os::{self, File, FileIdentity};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::Notice;

/// The code that computes an index. The fingerprint comes from the build script, and changes with any edit.
const BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), " ", env!("SOURCE_FINGERPRINT"));
const EXTENSION: &str = "heapdom-index";

#[derive(Clone)]
pub struct Cache {
    pub folder: PathBuf,
    /// In bytes. The indexes that were used longest ago make way for a new one.
    pub limit: u64,
}

#[derive(Serialize, JsonSchema)]
pub struct CacheEntry {
    /// The dump's path when it was indexed. Absent if the index is damaged.
    pub dump: Option<String>,
    pub rules: Option<String>,
    pub bytes: u64,
    /// In seconds since 1970.
    pub last_used: i64,
    pub file: PathBuf,
}

/// What an index file says about itself.
#[derive(Serialize, Deserialize)]
struct IndexLabel {
    /// All that the index depends on: the build, the dump and the options.
    key: String,
    dump: String,
    rules: String,
}

impl Cache {
    /// The most recently used first. Other files in the folder are never touched.
    pub fn entries(&self) -> io::Result<Vec<CacheEntry>> {
        let files = match os::list(&self.folder) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            files => files?,
        };
        let mut entries: Vec<(SystemTime, CacheEntry)> = Vec::new();
        for file in files.into_iter().filter(|file| file.extension().is_some_and(|it| it == EXTENSION)) {
            // Another run may have removed it since.
            let Ok(status) = os::status(&file) else { continue };
            let label = File::open(&file).and_then(|file| IndexFile::open_sections(file, |name| name == "label"));
            let label = label.and_then(|index| index.load_value::<IndexLabel>("label")).ok();
            let (dump, rules) = label.map(|label| (label.dump, label.rules)).unzip();
            let last_used = status.modified.duration_since(UNIX_EPOCH).map_or(0, |age| age.as_secs() as i64);
            entries.push((status.modified, CacheEntry { dump, rules, bytes: status.bytes, last_used, file }));
        }
        entries.sort_by_key(|(used, _)| std::cmp::Reverse(*used));
        Ok(entries.into_iter().map(|(_, entry)| entry).collect())
    }

    /// Removes the oldest indexes until the rest take at most `bytes`. Returns those removed.
    pub fn shrink_to(&self, bytes: u64) -> io::Result<Vec<CacheEntry>> {
        let mut entries = self.entries()?;
        let mut total = 0;
        entries.retain(|entry| {
            total += entry.bytes.max(1);
            total > bytes
        });
        let mut removed = Vec::new();
        for entry in entries {
            // Another run may have removed it first, or have it mapped. Unix lets that run keep its pages, and Windows
            // keeps the whole file.
            match os::remove(&entry.file) {
                Err(cause) if os::is_in_use(&cause) => {}
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause),
                _ => removed.push(entry),
            }
        }
        Ok(removed)
    }

    pub(super) fn slot(
        &self,
        dump: &Path,
        identity: FileIdentity,
        options: &Options,
        algorithm: &str,
    ) -> Option<CacheSlot<'_>> {
        // The build is not part of the file's name, so that an index from another build is replaced and not left behind.
        let input = format!("{:?}", (identity, options, algorithm));
        let path = self.folder.join(format!("{:016x}.{EXTENSION}", xxhash_rust::xxh3::xxh3_64(input.as_bytes())));
        let label = IndexLabel {
            key: format!("{BUILD} {} {input}", std::env::consts::ARCH),
            dump: os::absolute(dump).ok()?.display().to_string(),
            rules: options.rules.name().to_owned(),
        };
        Some(CacheSlot { cache: self, path, label })
    }
}

/// Where the index of one dump belongs.
pub(super) struct CacheSlot<'a> {
    cache: &'a Cache,
    path: PathBuf,
    label: IndexLabel,
}

impl CacheSlot<'_> {
    /// The index, if it is there, is this user's own, has the right key, was made from files that have not changed, and
    /// has the wanted sections intact.
    pub(super) fn open(&self, is_wanted: impl Fn(&str) -> bool) -> Option<IndexFile> {
        let file = File::open(&self.path).ok()?;
        if !file.status().ok()?.is_own {
            return None;
        }
        let _ = os::touch(&self.path);
        let index =
            IndexFile::open_sections(file, |name| ["label", "consulted"].contains(&name) || is_wanted(name)).ok()?;
        let has_key = index.load_value::<IndexLabel>("label").ok()?.key == self.label.key;
        (has_key && index.load_value::<ConsultedFiles>("consulted").ok()?.are_unchanged()).then_some(index)
    }

    /// Makes room for an index of about this size, and starts it.
    pub(super) fn create(&self, bytes: u64) -> io::Result<File> {
        let others = self.cache.limit.checked_sub(bytes).ok_or_else(|| io::Error::other(OverLimit))?;
        os::create_private_folder(&self.cache.folder)?;
        let _ = os::remove(&self.path);
        self.cache.shrink_to(others)?;
        File::private_in(&self.cache.folder)
    }

    pub(super) fn publish(&self, index: &IndexFile, consulted: &ConsultedFiles) -> io::Result<()> {
        index.save_value("consulted", consulted)?;
        index.save_value("label", &self.label)?;
        index.seal()?;
        index.file().give_name(&self.path, os::IfTaken::Replace)?;
        // The size was only estimated, and other runs may have added theirs.
        self.cache.shrink_to(self.cache.limit).map(drop)
    }

    pub(super) fn explain(&self, cause: &io::Error) -> Notice {
        let folder = self.cache.folder.display().to_string();
        if cause.get_ref().is_some_and(|inner| inner.is::<OverLimit>()) {
            Notice::IndexOverLimit { folder, limit: self.cache.limit }
        } else {
            Notice::IndexNotKept { folder, cause: cause.to_string() }
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the index is larger than the cache's limit")]
struct OverLimit;
