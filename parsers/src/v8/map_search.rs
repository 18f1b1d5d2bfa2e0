//! Finds a script's source map: among the files that the user has given, or beside the script's own path.
//!
//! Only files of this machine are read, whatever URL a script has.

use std::path::{Path, PathBuf};

use heapdom_storage::os;
use url::Url;

use super::packages::version_in;
use super::script_map::ScriptMap;
use super::script_text::{ScriptInSnapshot, assigned_properties, map_url};
use crate::model::{ConsultedFiles, GivenScript, Problem, ScriptOnDisk, SourceMaps};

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

pub(super) struct Finding {
    pub(super) outcome: Outcome,
    pub(super) script: Option<Candidate>,
    /// Whether the outcome is that of a map that the user has given as one.
    pub(super) is_given_map: bool,
}

/// A map's bytes, and the file that they are in.
struct MapBytes {
    file: PathBuf,
    bytes: Vec<u8>,
}

/// A file that may be the script.
pub(super) struct Candidate {
    file: PathBuf,
    text: String,
    is_same_build: bool,
    /// A redacted copy has a hash in the place of the script's start, and then only the length is compared.
    has_same_start: bool,
}

impl Candidate {
    /// `None` for a file of which the snapshot cannot tell whether it ran. Nothing in such a file may be shown.
    pub(super) fn on_disk(&self, outcome: &Outcome) -> Option<ScriptOnDisk> {
        let map = if let Outcome::Found { file, .. } = outcome { Some(file.clone()) } else { None };
        let is_known = self.has_same_start || !self.is_same_build;
        let is_storable = [&self.file].into_iter().chain(&map).all(|path| path.to_str().is_some());
        (is_known && is_storable).then(|| ScriptOnDisk {
            file: self.file.clone(),
            is_same_build: self.is_same_build,
            map,
        })
    }

    /// Empty unless it is the script that ran.
    pub(super) fn assigned_properties(&self) -> Vec<String> {
        if self.is_same_build { assigned_properties(&self.text) } else { Vec::new() }
    }
}

impl MapSearch<'_> {
    fn at_own_path(&mut self) -> (Outcome, Option<Candidate>) {
        let Some(script) = self.own_script() else { return (Outcome::Nothing, None) };
        let options = self.options;
        let outcome = match map_url(&script.text) {
            None => Outcome::Nothing,
            Some(_) if !script.is_same_build => Outcome::OtherBuild,
            Some(_) => {
                let map = self.map_named_by(&script, |map| options.may_read(map));
                map.map_or(Outcome::Nothing, |map| self.decode(map, Some(&script.text)))
            }
        };
        (outcome, Some(script))
    }

    fn in_given(&mut self, given: &GivenScript) -> (Outcome, Option<Candidate>) {
        let beside_the_map = self.read_script(given.script.clone());
        let named = beside_the_map.as_ref().and_then(|script| self.map_named_by(script, |_| true));
        let same_name = || given.map.clone().map(|file| MapBytes { bytes: os::read(&file).unwrap_or_default(), file });
        let Some(map) = named.or_else(same_name) else { return (Outcome::Nothing, beside_the_map) };
        let script = match beside_the_map {
            Some(script) if !script.is_same_build => return (Outcome::OtherBuild, Some(script)),
            Some(script) => Some(script),
            None => self.own_script().filter(|script| script.is_same_build),
        };
        (self.decode(map, script.as_ref().map(|script| &*script.text)), script)
    }

    /// The map that the user has given comes first. Without one, the script's own path is tried too.
    pub(super) fn anywhere(&mut self, given: Option<&GivenScript>, may_look_around: bool) -> Finding {
        let (outcome, script) = given.map_or((Outcome::Nothing, None), |given| self.in_given(given));
        let is_of_code = given.is_some_and(|given| given.is_code);
        let has_right_code = is_of_code && script.as_ref().is_some_and(|script| script.is_same_build);
        let is_settled = if is_of_code { has_right_code } else { !matches!(outcome, Outcome::Nothing) };
        if is_settled || !may_look_around {
            return Finding { outcome, script, is_given_map: !is_of_code };
        }
        let (outcome, at_own_path) = self.at_own_path();
        Finding { outcome, script: at_own_path.or(script), is_given_map: false }
    }

    /// `None` unless the script on disk is the one that ran. `folder` is the start of its path.
    pub(super) fn version_of_package(&mut self, folder: &str) -> Option<String> {
        self.own_script().filter(|script| script.is_same_build)?;
        let manifest =
            local_file(&url_of(&format!("{folder}package.json"))?).filter(|file| self.options.may_read(file))?;
        version_in(&text_of(&self.consulted.read(&manifest)?))
    }

    fn own_script(&mut self) -> Option<Candidate> {
        self.read_script(local_file(&url_of(self.path)?).filter(|file| self.options.may_read(file))?)
    }

    fn read_script(&mut self, file: PathBuf) -> Option<Candidate> {
        let text = text_of(&self.consulted.read(&file)?);
        let is_same_build = self.in_snapshot.is_same_build(&text);
        let has_same_start = is_same_build && self.in_snapshot.shows_start_of(&text);
        Some(Candidate { file, text, is_same_build, has_same_start })
    }

    fn map_named_by(&mut self, script: &Candidate, may_read: impl Fn(&Path) -> bool) -> Option<MapBytes> {
        let url = map_url(&script.text)?;
        if let Some(bytes) = inline_map(url) {
            return Some(MapBytes { file: script.file.clone(), bytes });
        }
        let script = Url::from_file_path(os::absolute(&script.file).ok()?).ok()?;
        let file = local_file(&script.join(url).ok()?).filter(|file| may_read(file))?;
        Some(MapBytes { bytes: self.consulted.read(&file)?, file })
    }

    fn decode(&self, MapBytes { file, bytes }: MapBytes, script: Option<&str>) -> Outcome {
        match decode_map(&bytes, script, script.and_then(map_url), self.path) {
            Ok(map) => Outcome::Found { map: Box::new(map), file },
            Err(cause) => Outcome::Unusable(Problem::BadSourceMap { file: file.display().to_string(), cause }),
        }
    }
}

/// `None` unless the URL has the map in it.
pub(super) fn inline_map(url: &str) -> Option<Vec<u8>> {
    Some(data_url::DataUrl::process(url).ok()?.decode_to_vec().map(|(bytes, _)| bytes).unwrap_or_default())
}

/// `url` is the map's, as the script at `path` has it.
pub(super) fn decode_map(
    bytes: &[u8],
    script: Option<&str>,
    url: Option<&str>,
    path: &str,
) -> Result<ScriptMap, String> {
    let relative_url = url.filter(|url| Url::parse(url).is_err()).unwrap_or_default();
    ScriptMap::decode(&text_of(bytes), script, path, |source| path_of_source(source, path, relative_url))
}

/// Fails if a map that fits no script is no map at all.
pub(super) fn check_map(file: &Path) -> Result<(), Problem> {
    let bad = |cause: String| Problem::BadSourceMap { file: file.display().to_string(), cause };
    let bytes = os::read(file).map_err(|cause| bad(cause.to_string()))?;
    ScriptMap::decode(&text_of(&bytes), None, "", str::to_owned).map(drop).map_err(bad)
}

pub(super) fn text_of(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}

/// A CommonJS script has a path, and an ES module a URL.
fn url_of(script: &str) -> Option<Url> {
    Url::from_file_path(script).or_else(|()| Url::parse(script)).ok()
}

/// A host in a file's URL would be a share on another machine.
fn local_file(url: &Url) -> Option<PathBuf> {
    let is_local = url.scheme() == "file" && url.host().is_none() && !url.path().starts_with("//");
    if is_local { url.to_file_path().ok() } else { None }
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
