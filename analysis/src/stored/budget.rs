//! Reads `heapdom.toml`.

use std::fmt;
use std::path::Path;

use heapdom_storage::os;
use serde::Deserialize;
use toml::Spanned;
use toml::de::DeValue;

use crate::common::{Error, files, text};

/// A file without `version` is of this version.
const VERSION: i64 = 1;

pub struct Budget {
    pub(crate) file: String,
    pub(crate) limits: Vec<Limit>,
}

pub(crate) struct Limit {
    pub(crate) line: usize,
    pub(crate) subject: Subject,
    pub(crate) optional: bool,
    pub(crate) max_objects: Option<Cap<u64>>,
    pub(crate) max_bytes: Option<Cap<u64>>,
    pub(crate) max_retained: Option<Cap<u64>>,
    pub(crate) max_growth: Option<Cap<GrowthCap>>,
    pub(crate) max_native: Option<Cap<u64>>,
    pub(crate) max_leaks: Option<Cap<u64>>,
    pub(crate) max_detached: Option<Cap<u64>>,
    /// Patterns for the signatures of leaks that do not count.
    pub(crate) accept: Vec<String>,
}

impl Limit {
    fn has_a_cap(&self) -> bool {
        let caps =
            [self.max_objects, self.max_bytes, self.max_retained, self.max_native, self.max_leaks, self.max_detached];
        caps.iter().any(Option::is_some) || self.max_growth.is_some()
    }
}

/// One `max_` key of a limit.
#[derive(Clone, Copy)]
pub(crate) struct Cap<T> {
    pub(crate) line: usize,
    pub(crate) value: T,
}

pub(crate) enum Subject {
    Heap,
    Type(String),
    Field(String),
}

impl fmt::Display for Subject {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Heap => write!(out, "heap"),
            Self::Type(name) => write!(out, "type {name}"),
            Self::Field(name) => write!(out, "field {name}"),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum GrowthCap {
    Bytes(u64),
    Percent(f64),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BudgetToml {
    #[serde(rename = "version")]
    _version: Option<i64>,
    #[serde(default)]
    limit: Vec<Spanned<LimitToml>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LimitToml {
    #[serde(rename = "type")]
    type_name: Option<Spanned<String>>,
    field: Option<Spanned<String>>,
    #[serde(default)]
    optional: bool,
    max_objects: Option<Spanned<Figure>>,
    max_bytes: Option<Spanned<Figure>>,
    max_retained: Option<Spanned<Figure>>,
    max_growth: Option<Spanned<Figure>>,
    max_native: Option<Spanned<Figure>>,
    max_leaks: Option<Spanned<Figure>>,
    max_detached: Option<Spanned<Figure>>,
    accept: Option<Vec<String>>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a limit is a whole number, or text in quotes such as \"20 MB\"")]
enum Figure {
    Number(u64),
    Text(String),
}

impl Figure {
    fn count(&self) -> Result<u64, String> {
        match self {
            Self::Number(count) => Ok(*count),
            Self::Text(text) => {
                text.trim().parse().map_err(|_| format!("`{text}` is not a number of objects; write it like 1000"))
            }
        }
    }

    fn bytes(&self) -> Result<u64, String> {
        match self {
            Self::Number(bytes) => Ok(*bytes),
            Self::Text(text) => text::parse_bytes(text),
        }
    }

    fn growth(&self) -> Result<GrowthCap, String> {
        let Self::Text(text) = self else { return self.bytes().map(GrowthCap::Bytes) };
        let Some(number) = text.trim().strip_suffix('%') else { return self.bytes().map(GrowthCap::Bytes) };
        let percent = number.trim().parse::<f64>().ok().filter(|percent| percent.is_finite() && *percent >= 0.0);
        percent
            .map(GrowthCap::Percent)
            .ok_or_else(|| format!("`{text}` is not a percentage; write it like 10% or 2.5%"))
    }
}

impl Budget {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let mut budget = Self { file: path.display().to_string(), limits: Vec::new() };
        if os::status(path).is_err() {
            return Err(Error::NoBudget { file: budget.file });
        }
        let source = files::read_text(path)?;
        let line_at = |offset: usize| source.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        let malformed = |cause: toml::de::Error| {
            budget.error(line_at(cause.span().map_or(0, |span| span.start)), cause.message().to_owned())
        };
        // The version comes first, since a later one may well have keys that are unknown here.
        let table = toml::de::DeTable::parse(&source).map_err(malformed)?;
        if let Some(version) = table.get_ref().get("version")
            && !matches!(version.get_ref(), DeValue::Integer(number) if number.as_str().parse() == Ok(VERSION))
        {
            let is_number = matches!(version.get_ref(), DeValue::Integer(_));
            let advice =
                if is_number { "upgrade it to read a later one" } else { "write a whole number, without quotes" };
            return Err(budget
                .error(line_at(version.span().start), format!("this heapdom reads version = {VERSION}; {advice}")));
        }
        let written: BudgetToml = toml::from_str(&source).map_err(malformed)?;
        budget.limits = written.limit.iter().map(|limit| budget.limit(limit, &line_at)).collect::<Result<_, _>>()?;
        if budget.limits.is_empty() {
            return Err(budget.error(1, "there is no [[limit]] in it, so it could never fail".to_owned()));
        }
        Ok(budget)
    }

    fn limit(&self, written: &Spanned<LimitToml>, line_at: &dyn Fn(usize) -> usize) -> Result<Limit, Error> {
        fn cap<T>(
            figure: &Option<Spanned<Figure>>,
            read: fn(&Figure) -> Result<T, String>,
            at: &dyn Fn(usize) -> usize,
        ) -> Result<Option<Cap<T>>, (usize, String)> {
            let Some(figure) = figure else { return Ok(None) };
            let line = at(figure.span().start);
            read(figure.get_ref()).map(|value| Some(Cap { line, value })).map_err(|problem| (line, problem))
        }
        let header = line_at(written.span().start);
        let written = written.get_ref();
        let read = || {
            let (line, subject) = match (&written.type_name, &written.field) {
                (None, None) => (header, Subject::Heap),
                (Some(name), None) => (line_at(name.span().start), Subject::Type(name.get_ref().trim().to_owned())),
                (None, Some(name)) => (line_at(name.span().start), Subject::Field(name.get_ref().trim().to_owned())),
                (Some(_), Some(_)) => return Err((header, "a limit has a type or a field, not both".to_owned())),
            };
            let limit = Limit {
                line,
                subject,
                optional: written.optional,
                max_objects: cap(&written.max_objects, Figure::count, line_at)?,
                max_bytes: cap(&written.max_bytes, Figure::bytes, line_at)?,
                max_retained: cap(&written.max_retained, Figure::bytes, line_at)?,
                max_growth: cap(&written.max_growth, Figure::growth, line_at)?,
                max_native: cap(&written.max_native, Figure::bytes, line_at)?,
                max_leaks: cap(&written.max_leaks, Figure::count, line_at)?,
                max_detached: cap(&written.max_detached, Figure::count, line_at)?,
                accept: written.accept.clone().unwrap_or_default(),
            };
            let about_the_heap = limit.max_leaks.map(|_| "max_leaks").or(limit.max_detached.map(|_| "max_detached"));
            if let Some(key) = about_the_heap
                && !matches!(limit.subject, Subject::Heap)
            {
                return Err((line, format!("{key} is about the whole heap, so its limit has no type or field")));
            } else if limit.max_leaks.is_none() && written.accept.is_some() {
                return Err((header, "accept belongs to a limit with max_leaks".to_owned()));
            } else if let Some(problem) = limit.accept.iter().find_map(|it| Budget::parse_signature(it).err()) {
                return Err((header, problem.to_owned()));
            }
            if !limit.has_a_cap() {
                return Err((
                    header,
                    "this limit has none of max_objects, max_bytes, max_retained, max_growth, max_native, max_leaks and max_detached"
                        .to_owned(),
                ));
            }
            Ok(limit)
        };
        read().map_err(|(line, problem)| self.error(line, problem))
    }

    /// For a check without a baseline. Call this before any dump is opened, so that the mistake shows at once.
    /// A pattern for `accept`.
    pub fn parse_signature(pattern: &str) -> Result<String, &'static str> {
        if pattern.starts_with('*') && pattern.trim_matches('*').is_empty() {
            return Err("`*` accepts every leak, so this check could never fail");
        }
        Ok(pattern.to_owned())
    }

    pub fn has_growth_limits(&self) -> bool {
        self.limits.iter().any(|limit| limit.max_growth.is_some())
    }

    pub fn refuse_growth_limits(&self) -> Result<(), Error> {
        match self.limits.iter().find_map(|limit| limit.max_growth) {
            Some(cap) => Err(Error::NoBaseline { file: self.file.clone(), line: cap.line }),
            None => Ok(()),
        }
    }

    pub(crate) fn error(&self, line: usize, problem: String) -> Error {
        Error::File { file: self.file.clone(), line: Some(line), problem }
    }
}
