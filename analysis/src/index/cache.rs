//! The folder of indexes: one file for each dump and set of options.
//!
//! An index is written to a file without a name, and only gets one when it is whole. So a run that is killed leaves
//! nothing behind, and two runs at once never see each other's work in progress.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::PathBuf;
use std::time::SystemTime;

use heapdom_graph::Shelf;
use heapdom_parsers::{Dump, Options};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, files, text};

/// Raise this with any change to what an index holds, or to how its contents are computed.
const FORMAT_VERSION: u32 = 1;
const DEFAULT_LIMIT: u64 = 20_000_000_000;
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

#[derive(Serialize, Deserialize)]
struct Label {
    /// All that the index depends on.
    key: String,
    dump: String,
    rules: String,
}

impl Cache {
    /// The user's own, as `HEAPDOM_CACHE_DIR` and `HEAPDOM_CACHE_LIMIT` say. `None` if there is no home folder.
    pub fn from_environment() -> Result<Option<Self>, Error> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        let limit = variable("HEAPDOM_CACHE_LIMIT").map(|size| text::parse_bytes(&size.to_string_lossy())).transpose();
        let limit = limit
            .map_err(|problem| Error::Refused(format!("HEAPDOM_CACHE_LIMIT: {problem}")))?
            .unwrap_or(DEFAULT_LIMIT);
        let folder =
            variable("HEAPDOM_CACHE_DIR").map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("heapdom")));
        Ok(folder.map(|folder| Self { folder, limit }))
    }

    /// The most recently used first. Other files in the folder are never touched.
    pub fn entries(&self) -> io::Result<Vec<CacheEntry>> {
        let files = match fs::read_dir(&self.folder) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            files => files?,
        };
        let entry = |file: PathBuf| {
            let metadata = fs::metadata(&file).ok().filter(|_| file.extension().is_some_and(|it| it == EXTENSION))?;
            let label = File::open(&file).and_then(|file| Shelf::peek::<Label>(file, "label")).ok();
            let (dump, rules) = label.map(|label| (label.dump, label.rules)).unzip();
            Some((
                metadata.modified().ok()?,
                CacheEntry { dump, rules, bytes: metadata.len(), last_used: metadata.mtime(), file },
            ))
        };
        let mut entries: Vec<_> = files.filter_map(|file| entry(file.ok()?.path())).collect();
        entries.sort_by_key(|(used, _)| std::cmp::Reverse(*used));
        Ok(entries.into_iter().map(|(_, entry)| entry).collect())
    }

    /// Removes the oldest indexes until the rest take at most `bytes`. Returns those removed.
    pub fn shrink_to(&self, bytes: u64) -> io::Result<Vec<CacheEntry>> {
        let (mut entries, mut total) = (self.entries()?, 0);
        entries.retain(|entry| {
            total += entry.bytes.max(1);
            total > bytes
        });
        for entry in &entries {
            // Another run may have been quicker. One that has the index mapped keeps its pages.
            fs::remove_file(&entry.file).or_else(|cause| if entry.file.exists() { Err(cause) } else { Ok(()) })?;
        }
        Ok(entries)
    }

    /// `None` for a dump that cannot be recognised again.
    pub(super) fn slot(&self, dump: &Dump, options: Options, algorithm: &str) -> Option<Slot<'_>> {
        let version = (FORMAT_VERSION, env!("CARGO_PKG_VERSION"), std::env::consts::ARCH);
        let key = format!("{:?}", (version, dump.identity()?, options, algorithm));
        let path = self.folder.join(format!("{:016x}.{EXTENSION}", xxhash_rust::xxh3::xxh3_64(key.as_bytes())));
        let dump = std::path::absolute(dump.name()).ok()?.display().to_string();
        Some(Slot { cache: self, path, label: Label { key, dump, rules: options.rules.name().to_owned() } })
    }
}

/// The place of one index.
pub(super) struct Slot<'a> {
    cache: &'a Cache,
    path: PathBuf,
    label: Label,
}

impl Slot<'_> {
    /// The index, if it is there, is this user's own, is for this very dump, and has every byte intact.
    pub(super) fn open(&self) -> Option<Shelf> {
        let file = File::open(&self.path).ok()?;
        if file.metadata().ok()?.uid() != rustix::process::geteuid().as_raw() {
            return None;
        }
        let _ = file.set_modified(SystemTime::now());
        Shelf::open(file)
            .ok()
            .filter(|shelf| shelf.get_value::<Label>("label").is_ok_and(|label| label.key == self.label.key))
    }

    /// Makes room for an index of about this size, and starts it.
    pub(super) fn create(&self, bytes: u64) -> io::Result<File> {
        let limit = self.cache.limit;
        let too_large = || io::Error::other(format!("it is larger than HEAPDOM_CACHE_LIMIT, {}", text::bytes(limit)));
        let others = limit.checked_sub(bytes).ok_or_else(too_large)?;
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.cache.folder)?;
        let _ = fs::remove_file(&self.path);
        self.cache.shrink_to(others)?;
        let file = tempfile::tempfile_in(&self.cache.folder)?;
        file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        Ok(file)
    }

    pub(super) fn publish(&self, shelf: &Shelf) -> io::Result<()> {
        shelf.put_value("label", &self.label)?;
        shelf.seal()?;
        files::give_name(shelf.file(), &self.path)?;
        // The size was only estimated, and other runs may have added theirs.
        self.cache.shrink_to(self.cache.limit).map(drop)
    }

    pub(super) fn explain(&self, cause: &io::Error) -> String {
        let folder = self.cache.folder.display();
        format!(
            "the index is not kept in {folder} ({cause}), so the next run starts again; see HEAPDOM_CACHE_DIR and --no-cache"
        )
    }
}
