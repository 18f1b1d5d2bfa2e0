//! The few figures of a cached index that need neither its columns nor the dump.
//!
//! Reading only those spares a second run the checksums of gigabytes, and the unpacking of a compressed dump.

use std::collections::BTreeMap;
use std::path::Path;

use heapdom_parsers::{Account, Warning};
use heapdom_storage::os::{self, File, FileKind};
use serde::de::DeserializeOwned;

use super::{Census, FoundAccount, OpenOptions, Source, memo_key};

pub(crate) struct Digest<'a> {
    pub(crate) source: Source,
    pub(crate) warnings: Vec<String>,
    pub(crate) census: Census,
    pub(crate) account: Option<Account>,
    memos: BTreeMap<String, Vec<u8>>,
    options: &'a OpenOptions,
}

impl<'a> Digest<'a> {
    /// `None` if there is none, or if anything is amiss. Opening the dump in full then gives the error.
    pub(crate) fn read(path: &Path, options: &'a OpenOptions) -> Option<Self> {
        // A pipe must not be opened twice. Whoever may not read the dump gets no answer about it.
        os::status(path).ok().filter(|status| status.kind == FileKind::Regular && path != Path::new("-"))?;
        let slot = options.slot_for(path, File::open(path).ok()?.status().ok()?.identity)?;
        let file = slot.open(|name| ["source", "census", "memos"].contains(&name))?;
        let (source, warnings): (Source, Vec<Warning>) = file.load_value("source").ok()?;
        let FoundAccount { account, warning } = FoundAccount::beside(path, options);
        Some(Self {
            source: Source {
                file: path.display().to_string(),
                option_words: options.wording.option_words.clone(),
                ..source
            },
            warnings: options.wording.of_warnings(&warnings).into_iter().chain(warning).collect(),
            account,
            census: file.load_value("census").ok()?,
            memos: file.load_value("memos").ok()?,
            options,
        })
    }

    /// What [`Index::memoized`](super::Index::memoized) had computed under this name when the index was published.
    pub(crate) fn memo<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        postcard::from_bytes(self.memos.get(&memo_key(name, &self.options.knowledge))?).ok()
    }
}
