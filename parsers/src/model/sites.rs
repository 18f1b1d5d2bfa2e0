//! Where a script's functions, classes and scopes stand in its source files.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

heapdom_storage::index_type!(
    /// One of [`Facts::sources`](super::Facts::sources).
    pub SourceId
);

/// A script, or a file that a source map leads to.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SourceFile {
    /// A path, or a URL without its query. Empty for code that was evaluated from a string.
    pub path: String,
    /// Whether a source map lists it as somebody else's code.
    pub is_ignored: bool,
    /// The path of the script that was generated from it, if a source map leads here.
    pub script: Option<String>,
}

/// The file that was found for a script.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScriptOnDisk {
    pub file: PathBuf,
    /// Whether it is the text that ran.
    pub is_same_build: bool,
    /// The file that has its source map, which may be the script itself.
    pub(crate) map: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Site {
    pub source: SourceId,
    pub kind: SiteKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum SiteKind {
    /// A function, or the constructor of the type's objects. Both numbers count from 1.
    Code { line: u32, column: u32 },
    /// The type's objects hold variables. With those that a source map knows, sorted by their generated names.
    Scope(Vec<MappedVariable>),
    /// The type's objects are the records of the file as a loaded module.
    Module,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct MappedVariable {
    pub(crate) generated: String,
    /// Unique in its scope.
    pub(crate) name: String,
    /// A bundler puts the variables of many files into one scope.
    pub(crate) source: SourceId,
}

impl SourceFile {
    pub fn short_name(&self) -> &str {
        short_path(&self.path)
    }
}

/// A path, or a place in a file, without the folders that say nothing.
fn short_path(path: &str) -> &str {
    let from = |folders: usize| path.rmatch_indices(['/', '\\']).nth(folders).map_or(path, |(at, _)| &path[at + 1..]);
    match path.rfind("node_modules") {
        _ if path.starts_with("node:") => path,
        Some(at) => path[at + "node_modules".len()..].trim_start_matches(['/', '\\']),
        // A script inside a page has the page's address, which may end in a slash.
        None if from(0).starts_with("index.") || from(0).starts_with(':') || from(0).is_empty() => from(1),
        None => from(0),
    }
}

/// A place as `path:line:column`, in short. The column is kept only where a line is too long to search.
pub fn short_location(location: &str) -> &str {
    const LONG_LINE: u32 = 200;
    let location = short_path(location);
    match location.rsplit_once(':') {
        Some((rest, column)) if rest.contains(':') && column.parse().is_ok_and(|it: u32| it < LONG_LINE) => rest,
        _ => location,
    }
}

impl Site {
    pub fn is_scope(&self) -> bool {
        matches!(self.kind, SiteKind::Scope(_))
    }

    /// The file that declares one of a scope's variables.
    pub fn source_of_variable(&self, name: &str) -> SourceId {
        self.variables().iter().find(|variable| variable.name == name).map_or(self.source, |variable| variable.source)
    }

    /// What a minifier has made of the name of one of a scope's variables.
    pub fn generated_name<'n>(&'n self, name: &'n str) -> &'n str {
        self.variables().iter().find(|variable| variable.name == name).map_or(name, |variable| &variable.generated)
    }

    pub(crate) fn original_name(&self, generated: &str) -> Option<&str> {
        let variables = self.variables();
        let at = variables.binary_search_by(|variable| (*variable.generated).cmp(generated)).ok()?;
        Some(&variables[at].name)
    }

    fn variables(&self) -> &[MappedVariable] {
        if let SiteKind::Scope(variables) = &self.kind { variables } else { &[] }
    }
}
