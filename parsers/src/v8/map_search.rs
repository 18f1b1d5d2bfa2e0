//! Finds a script's source map: among the files that the user has given, or beside the script's own path.
//!
//! Only files of this machine are read, whatever URL a script has.

use std::path::{Path, PathBuf};

use heapdom_storage::os;
use url::Url;

use super::packages::version_in;
use super::script_map::ScriptMap;
use super::script_text::{ScriptInSnapshot, assigned_properties, map_url};
use crate::model::{ConsultedFiles, GivenScript, Problem, SourceMaps};

/// The search for the map of one script.
pub(super) struct MapSearch<'a> {
    /// The script's path or URL in the snapshot.
    pub(super) path: &'a str,
    pub(super) in_snapshot: &'a ScriptInSnapshot,
    pub(super) options: &'a SourceMaps,
    pub(super) consulted: ConsultedFiles,
}

pub(super) enum Outcome {
    Nothing,
    Found {
        map: Box<ScriptMap>,
        file: PathBuf,
    },
    /// The script on disk has a map, but is not the one that ran.
    OtherBuild,
    /// The script names a map that is damaged.
    Unusable(Problem),
}

/// A map's bytes, and the file that they are in.
struct MapBytes {
    file: PathBuf,
    bytes: Vec<u8>,
}

impl MapSearch<'_> {
    pub(super) fn at_own_path(&mut self) -> Outcome {
        let Some((file, text)) = self.own_script() else { return Outcome::Nothing };
        if map_url(&text).is_none() {
            return Outcome::Nothing;
        }
        if !self.in_snapshot.is_same_build(&text) {
            return Outcome::OtherBuild;
        }
        let options = self.options;
        match self.map_named_by(&file, &text, |map| options.may_read(map)) {
            Some(map) => self.decode(map, Some(&text)),
            None => Outcome::Nothing,
        }
    }

    pub(super) fn in_given(&mut self, given: &GivenScript) -> Outcome {
        let beside_the_map = self.consulted.read(&given.script).map(|bytes| text_of(&bytes));
        let named = beside_the_map.as_ref().and_then(|text| self.map_named_by(&given.script, text, |_| true));
        let same_name = || given.map.clone().map(|file| MapBytes { bytes: os::read(&file).unwrap_or_default(), file });
        let Some(map) = named.or_else(same_name) else { return Outcome::Nothing };
        let script = match beside_the_map {
            Some(text) if !self.in_snapshot.is_same_build(&text) => return Outcome::OtherBuild,
            Some(text) => Some(text),
            None => self.own_script().map(|(_, text)| text).filter(|text| self.in_snapshot.is_same_build(text)),
        };
        self.decode(map, script.as_deref())
    }

    /// Empty unless the script on disk is the one that ran.
    pub(super) fn assigned_properties(&mut self) -> Vec<String> {
        match self.own_script() {
            Some((_, text)) if self.in_snapshot.is_same_build(&text) => assigned_properties(&text),
            _ => Vec::new(),
        }
    }

    /// `None` unless the script on disk is the one that ran. `folder` is the start of its path.
    pub(super) fn version_of_package(&mut self, folder: &str) -> Option<String> {
        self.own_script().filter(|(_, text)| self.in_snapshot.is_same_build(text))?;
        let manifest =
            local_file(&url_of(&format!("{folder}package.json"))?).filter(|file| self.options.may_read(file))?;
        version_in(&text_of(&self.consulted.read(&manifest)?))
    }

    fn own_script(&mut self) -> Option<(PathBuf, String)> {
        let file = local_file(&url_of(self.path)?).filter(|file| self.options.may_read(file))?;
        let text = text_of(&self.consulted.read(&file)?);
        Some((file, text))
    }

    fn map_named_by(&mut self, script: &Path, text: &str, may_read: impl Fn(&Path) -> bool) -> Option<MapBytes> {
        let url = map_url(text)?;
        if let Ok(inline) = data_url::DataUrl::process(url) {
            let bytes = inline.decode_to_vec().map(|(bytes, _)| bytes).unwrap_or_default();
            return Some(MapBytes { file: script.to_owned(), bytes });
        }
        let script = Url::from_file_path(os::absolute(script).ok()?).ok()?;
        let file = local_file(&script.join(url).ok()?).filter(|file| may_read(file))?;
        Some(MapBytes { bytes: self.consulted.read(&file)?, file })
    }

    fn decode(&self, MapBytes { file, bytes }: MapBytes, script: Option<&str>) -> Outcome {
        let relative_url = script.and_then(map_url).filter(|url| Url::parse(url).is_err());
        let place_source = |source: &str| path_of_source(source, self.path, relative_url.unwrap_or_default());
        match ScriptMap::decode(&text_of(&bytes), script, self.path, place_source) {
            Ok(map) => Outcome::Found { map: Box::new(map), file },
            Err(cause) => Outcome::Unusable(Problem::BadSourceMap { file: file.display().to_string(), cause }),
        }
    }
}

/// Fails if a map that fits no script is no map at all.
pub(super) fn check_map(file: &Path) -> Result<(), Problem> {
    let bad = |cause: String| Problem::BadSourceMap { file: file.display().to_string(), cause };
    let bytes = os::read(file).map_err(|cause| bad(cause.to_string()))?;
    ScriptMap::decode(&text_of(&bytes), None, "", str::to_owned).map(drop).map_err(bad)
}

fn text_of(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}

/// A CommonJS script has a path, and an ES module a URL.
fn url_of(script: &str) -> Option<Url> {
    Url::from_file_path(script).or_else(|()| Url::parse(script)).ok()
}

/// A host in a file's URL would be a share on another machine.
fn local_file(url: &Url) -> Option<PathBuf> {
    let is_local = url.scheme() == "file" && url.host().is_none() && !url.path().starts_with("//");
    url.to_file_path().ok().filter(|_| is_local)
}

/// A map's sources are relative to the map. Those of a package stay in the package, so that they do not pass for the
/// user's code.
fn path_of_source(source: &str, script: &str, map_url: &str) -> String {
    let resolved = || local_file(&url_of(script)?.join(map_url).ok()?.join(source).ok()?);
    let path = resolved().map_or(source.to_owned(), |path| path.display().to_string());
    match package_folder(script) {
        Some(package) if !path.contains("node_modules") => {
            let without_scheme = source.split_once("://").map_or(source, |(_, rest)| rest);
            format!("{package}/{}", without_scheme.trim_start_matches(['.', '/']))
        }
        _ => path,
    }
}

/// Such as `/app/node_modules/@scope/name`.
fn package_folder(script: &str) -> Option<&str> {
    let start = script.rfind("node_modules")? + "node_modules/".len();
    let rest = script.get(start..)?;
    let (end, _) = rest.match_indices(['/', '\\']).nth(usize::from(rest.starts_with('@')))?;
    Some(&script[..start + end])
}
