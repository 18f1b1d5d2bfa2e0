//! A heap in a few figures, small enough to commit. It holds no string contents.
//!
//! A new key must be optional, and no key may change.

use std::io::Read;
use std::path::Path;

use heapdom_storage::os::{self, File, FileKind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::{Error, files};
use crate::index::{Index, Source, TypeTotal};

/// So many bytes from the start of a file tell a report from a dump.
const HEAD: u64 = 4096;
/// Keeps a baseline small. A list of holders that is this long has left some out, so the number is part of the format.
pub(crate) const MAX_HOLDERS: usize = 400;

/// The JSON of `analyze` can be read as one too. It lacks the holders and the limits.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Baseline {
    pub schema: u32,
    pub source: Source,
    pub rules: String,
    pub warnings: Vec<String>,
    pub totals: LiveTotals,
    pub types: Vec<TypeTotal>,
    /// The functions with the most closures. Absent from a file of an earlier release.
    #[serde(default)]
    pub functions: Option<Vec<TypeTotal>>,
    /// The largest containers, by the fields that hold them.
    #[serde(default)]
    pub holders: Option<Vec<HolderTotal>>,
    /// What the limits of a budget measured.
    #[serde(default)]
    pub limits: Vec<LimitFigures>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Live")]
pub struct LiveTotals {
    pub live_objects: u64,
    pub live_bytes: u64,
    /// Outside the heap. Absent from a file of an earlier release.
    #[serde(default)]
    pub native_bytes: Option<u64>,
}

/// The stores that one field holds, and what they dominate.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Holding")]
pub struct HolderTotal {
    pub name: String,
    /// How many stores there are.
    pub references: u64,
    pub objects: u64,
    pub bytes: u64,
    /// In all its stores. Absent from a file of an earlier release, whose holders are fields of any kind.
    #[serde(default)]
    pub entries: Option<u64>,
    /// The fields above it that tell it from others of its name.
    pub above: Vec<String>,
    pub path: Vec<String>,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Measure")]
pub struct LimitFigures {
    /// `heap`, `type NAME` or `field NAME`, as the budget spells the name.
    pub subject: String,
    pub objects: u64,
    pub bytes: u64,
    pub retained: u64,
}

impl Baseline {
    /// `None` if the file is not a report, and so may be a dump.
    pub fn read(path: &Path) -> Result<Option<Self>, Error> {
        #[derive(Deserialize)]
        struct Version {
            schema: u32,
        }
        if !is_report(path) {
            return Ok(None);
        }
        let text = files::read_text(path)?;
        let unreadable = |cause| Error::NotABaseline { file: path.display().to_string(), cause };
        match serde_json::from_str(&text).map_err(unreadable)? {
            Version { schema: 1 } => serde_json::from_str(&text).map(Some).map_err(unreadable),
            Version { schema } => {
                let problem = format!("it has schema {schema}, from a later heapdom; upgrade to read it");
                Err(Error::in_file(path, None, problem))
            }
        }
    }

    /// If the list of holders was cut short, the most bytes that one can have which is not on it.
    pub(crate) fn max_unlisted_holder(&self) -> Option<u64> {
        let full_list = self.holders.as_ref().filter(|holders| holders.len() == MAX_HOLDERS)?;
        full_list.iter().map(|holder| holder.bytes).min()
    }

    pub fn check_comparable_with(&self, index: &Index) -> Result<(), Error> {
        self.check_comparable(&Source::of(index), index.heap.facts().rules.name())
    }

    pub(crate) fn check_comparable(&self, source: &Source, rules: &str) -> Result<(), Error> {
        let own = &self.source;
        let difference = if own.format != source.format {
            format!("{} is {} and {} is {}", own.file, own.format, source.file, source.format)
        } else if self.rules != rules {
            format!("{} is counted the {} way and {} the {rules} way", own.file, self.rules, source.file)
        } else {
            return Ok(());
        };
        Err(Error::Refused(format!("{difference}; only like can be compared with like")))
    }
}

fn is_report(path: &Path) -> bool {
    // Reading from a pipe would take away the start of a dump.
    let is_regular = os::status(path).is_ok_and(|status| status.kind == FileKind::Regular);
    let mut head = Vec::new();
    if !is_regular || File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut head)).is_err() {
        return false;
    }
    let (text, ..) = encoding_rs::UTF_8.decode(&head);
    // A formatter may have sorted the keys, so any of these can be the first.
    let has_report_key = ["\"schema\"", "\"holders\"", "\"biggest\""].iter().any(|key| text.contains(key));
    text.trim_start().starts_with('{') && has_report_key && !heapdom_parsers::looks_like_dump(&head)
}
