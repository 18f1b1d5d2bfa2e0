//! The formats of results, and which command writes which.

use std::path::Path;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use heapdom_analysis::Error;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum OutputFormat {
    Text,
    Json,
    #[value(alias = "md")]
    Markdown,
    Html,
    Junit,
    Github,
    Tsv,
    Csv,
    Jsonl,
    Parquet,
    Folded,
    Pprof,
}

/// The first format of a command is its default.
pub(super) const PAGES: &[OutputFormat] =
    &[OutputFormat::Text, OutputFormat::Json, OutputFormat::Markdown, OutputFormat::Html];
pub(super) const FOR_CI: &[OutputFormat] = &[OutputFormat::Junit, OutputFormat::Github];
pub(super) const TABLES: &[OutputFormat] = &[OutputFormat::Tsv, OutputFormat::Csv, OutputFormat::Jsonl];
pub(super) const FOLDERS: &[OutputFormat] = &[OutputFormat::Parquet];
pub(super) const PROFILES: &[OutputFormat] = &[OutputFormat::Folded, OutputFormat::Pprof];

/// A file with one of these extensions would not open if heapdom wrote text into it.
const FOREIGN_EXTENSIONS: &[&str] = &[
    "7z", "bz2", "db", "doc", "docx", "gif", "gz", "jpeg", "jpg", "ods", "odt", "pdf", "png", "pptx", "rtf", "sarif",
    "sqlite", "svg", "tar", "tgz", "toml", "webp", "xls", "xlsx", "xz", "yaml", "yml", "zip", "zst",
];

impl OutputFormat {
    pub(super) fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

/// Takes any format, so that another command's gets a clear error later, but shows only a command's own.
pub(super) fn parser(own: &[OutputFormat]) -> impl TypedValueParser<Value = OutputFormat> + use<> {
    let listed = |format: &OutputFormat| Some(format.to_possible_value()?.hide(!own.contains(format)));
    let values: Vec<_> = OutputFormat::value_variants().iter().filter_map(listed).collect();
    PossibleValuesParser::new(values).try_map(|name| OutputFormat::from_str(&name, false))
}

/// `None` if the file's name says nothing about its format.
pub(super) fn implied_by(file: &Path, own: &[OutputFormat]) -> Result<Option<OutputFormat>, Error> {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let Some((stem, extension)) = name.rsplit_once('.') else { return Ok(None) };
    Ok(Some(match extension {
        "json" => OutputFormat::Json,
        "md" | "markdown" => OutputFormat::Markdown,
        "html" | "htm" => OutputFormat::Html,
        "xml" => OutputFormat::Junit,
        "tsv" => OutputFormat::Tsv,
        "csv" => OutputFormat::Csv,
        "jsonl" | "ndjson" => OutputFormat::Jsonl,
        "parquet" => OutputFormat::Parquet,
        "folded" => OutputFormat::Folded,
        "pprof" => OutputFormat::Pprof,
        "gz" if stem.ends_with(".pb") => OutputFormat::Pprof,
        _ if FOREIGN_EXTENSIONS.contains(&extension) => return Err(not_among(&format!(".{extension} files"), own)),
        _ => return Ok(None),
    }))
}

pub(super) fn not_among(wanted: &str, own: &[OutputFormat]) -> Error {
    let choices = own.iter().map(|format| format.name()).collect::<Vec<_>>().join(", ");
    Error::Refused(format!("this command does not write {wanted}; its formats are {choices}"))
}
