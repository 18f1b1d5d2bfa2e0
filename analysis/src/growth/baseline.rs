//! A heap in a few figures, small enough to commit. It holds no string contents.
//!
//! Users store these, so every later release must read them: a new key must be optional, and none may change.

use std::io::Read;
use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Analysis, Error, SCHEMA, Source, TypeTotal, files};

/// A report is this small, and a snapshot is told from one by its first keys.
const HEAD: u64 = 4096;

/// The JSON of `analyze` can be read as one too. It lacks the holders and the limits.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Baseline {
    pub schema: u32,
    pub source: Source,
    pub rules: String,
    pub warnings: Vec<String>,
    pub totals: Live,
    pub types: Vec<TypeTotal>,
    /// The largest fields of the user's own code.
    #[serde(default)]
    pub holders: Option<Vec<Holding>>,
    /// What the limits of a budget measured.
    #[serde(default)]
    pub limits: Vec<Measure>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Live {
    pub live_objects: u64,
    pub live_bytes: u64,
}

/// The objects whose shortest path from a GC root passes a field.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Holding {
    pub name: String,
    /// In how many objects the field leads to any of them.
    pub references: u64,
    pub objects: u64,
    pub bytes: u64,
    /// The fields above it on the path that has the most bytes, outermost first.
    pub above: Vec<String>,
    pub path: Vec<String>,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Measure {
    /// `heap`, `type NAME` or `field NAME`, as the budget spells the name.
    pub subject: String,
    pub objects: u64,
    pub bytes: u64,
    pub retained: u64,
}

impl Baseline {
    /// Without the holders, which take a pass over the whole heap.
    pub fn totals_of(analysis: &Analysis) -> Self {
        let (document, live) = (analysis.document(()), analysis.live());
        let file = Path::new(&document.source.file)
            .file_name()
            .map_or(String::new(), |name| name.to_string_lossy().into_owned());
        Self {
            schema: SCHEMA,
            source: Source { file, ..document.source },
            rules: document.rules.to_owned(),
            warnings: document.warnings,
            totals: Live { live_objects: live.objects, live_bytes: live.bytes },
            types: analysis.types().to_vec(),
            holders: None,
            limits: Vec::new(),
        }
    }

    pub fn of(analysis: &Analysis) -> Self {
        Self { holders: Some(super::holdings::find(analysis)), ..Self::totals_of(analysis) }
    }

    /// `None` if the file is not a report, and so may be a dump.
    pub fn read(path: &Path) -> Result<Option<Self>, Error> {
        let mut head = Vec::new();
        if !path.is_file() || std::fs::File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut head)).is_err()
        {
            return Ok(None);
        }
        head.retain(|&byte| byte != 0 && byte.is_ascii());
        let head = String::from_utf8_lossy(&head);
        // A formatter may have sorted the keys.
        let is_report = head.trim_start().starts_with('{')
            && ["\"schema\"", "\"holders\"", "\"biggest\""].iter().any(|key| head.contains(key));
        if !is_report || head.contains("\"node_fields\"") {
            return Ok(None);
        }
        let fail = |line, problem| Error::File { file: path.display().to_string(), line, problem };
        let unreadable = |cause: serde_json::Error| {
            let advice = "save one with `heapdom check DUMP --save-baseline FILE`";
            fail(Some(cause.line()), format!("this is not a whole baseline or `analyze` report ({cause}); {advice}"))
        };
        #[derive(Deserialize)]
        struct Version {
            schema: u32,
        }
        let text = files::read_text(path)?;
        match serde_json::from_str(&text).map_err(unreadable)? {
            Version { schema: 1 } => serde_json::from_str(&text).map(Some).map_err(unreadable),
            Version { schema } => {
                Err(fail(None, format!("it has schema {schema}, from a later heapdom; upgrade to read it")))
            }
        }
    }

    pub fn check_comparable(&self, source: &Source, rules: &str) -> Result<(), Error> {
        if self.source.format == source.format && self.rules == rules {
            return Ok(());
        }
        Err(Error::Refused(format!(
            "{} is {} under the {} rules, and {} is {} under the {rules} rules; only like can be compared with like",
            self.source.file, self.source.format, self.rules, source.file, source.format
        )))
    }
}
