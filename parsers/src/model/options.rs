//! The choices that change what graph a dump gives.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Mapping, SourceMaps};

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub rules: Rules,
    /// Which of several dumps in one HPROF file, counted from 1. `None` takes the first, with a warning.
    pub snapshot: Option<usize>,
    pub layout: LayoutOverride,
    pub mapping: Option<Arc<Mapping>>,
    pub source_maps: SourceMaps,
}

/// Which references hold an object, and how objects are sized.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Rules {
    /// What the garbage collector would keep.
    #[default]
    Collector,
    /// Eclipse MAT's, for HPROF.
    Mat,
    /// Chrome DevTools', for V8.
    Devtools,
}

impl Rules {
    pub fn name(self) -> &'static str {
        match self {
            Self::Collector => "collector",
            Self::Mat => "mat",
            Self::Devtools => "devtools",
        }
    }
}

/// Parts of a JVM's object layout, in bytes, that are given and not fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LayoutOverride {
    pub(crate) header: Option<u64>,
    pub(crate) reference: Option<u64>,
    pub(crate) array_base: Option<u64>,
    pub(crate) alignment: Option<u64>,
}

impl fmt::Display for LayoutOverride {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            ("header", self.header),
            ("reference", self.reference),
            ("array-base", self.array_base),
            ("alignment", self.alignment),
        ];
        out.write_str(
            &Vec::from_iter(parts.into_iter().filter_map(|(key, value)| Some(format!("{key}={}", value?)))).join(","),
        )
    }
}

impl FromStr for LayoutOverride {
    type Err = String;

    /// Reads `header=12,reference=4,array-base=16,alignment=8`, or any of those.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut layout = Self::default();
        for part in text.split(',') {
            let (key, value) = part.split_once('=').unwrap_or((part, ""));
            let (place, allowed): (_, &[u64]) = match key.trim() {
                "header" => (&mut layout.header, &[8, 12, 16]),
                "reference" => (&mut layout.reference, &[4, 8]),
                "array-base" => (&mut layout.array_base, &[12, 16, 20, 24]),
                "alignment" => (&mut layout.alignment, &[8, 16, 32, 64, 128, 256]),
                _ => return Err(format!("`{key}` is not one of header, reference, array-base and alignment")),
            };
            let value = value.trim().parse().ok().filter(|value| allowed.contains(value));
            *place = Some(value.ok_or_else(|| format!("{key} must be one of {allowed:?}"))?);
        }
        Ok(layout)
    }
}
