//! The scripts of a snapshot, each with its source map, and the list of source files that they make.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use heapdom_graph::NodeId;
use heapdom_storage::{Idx, os};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::map_search::{Finding, MapSearch, Outcome, check_map};
use super::meta::NodeKind;
use super::packages::package_folder;
use super::script_map::ScriptMap;
use super::script_text::ScriptInSnapshot;
use super::snapshot::{Location, Nodes};
use crate::model::{
    ConsultedFiles, Damage, GivenScript, Problem, Rules, SCRIPT_EXTENSIONS, ScriptOnDisk, Site, SiteKind, SourceFile,
    SourceId, SourceMaps,
};

const MAX_PATH: usize = 400;

#[derive(Default)]
pub(super) struct Scripts {
    /// A place in `all`, by the id that locations give. A script that is loaded again has the same.
    by_id: FxHashMap<u32, usize>,
    all: Vec<Script>,
    pub(super) on_disk: BTreeMap<String, ScriptOnDisk>,
    pub(super) consulted: ConsultedFiles,
    /// From the user's scripts on disk. V8 drops the bytecode of a function that has not run for a while, and with it
    /// the snapshot's only evidence for the names that the function has set.
    pub(super) assigned_properties: Vec<String>,
    pub(super) package_versions: BTreeMap<String, String>,
}

struct Script {
    path: String,
    /// Some versions of V8 record it.
    map_url: Option<String>,
    text: ScriptInSnapshot,
    map: Option<Box<ScriptMap>>,
}

impl Script {
    fn search<'a>(&'a self, options: &'a SourceMaps) -> MapSearch<'a> {
        MapSearch { path: &self.path, in_snapshot: &self.text, options, consulted: ConsultedFiles::default() }
    }

    fn is_own(&self) -> bool {
        !self.path.contains("node_modules")
    }
}

/// Gives each file one id.
#[derive(Default)]
pub(super) struct Sources {
    pub(super) all: Vec<SourceFile>,
    ids: FxHashMap<SourceFile, SourceId>,
}

impl Sources {
    pub(super) fn id(&mut self, file: SourceFile) -> SourceId {
        *self.ids.entry(file).or_insert_with_key(|file| {
            self.all.push(file.clone());
            SourceId::new(self.all.len() - 1)
        })
    }

    pub(super) fn of_path(&mut self, path: &str) -> SourceId {
        self.id(SourceFile { path: path.to_owned(), is_ignored: false, script: None })
    }
}

/// A URL's query can hold a token, and a data URL is the script itself. In a path `?` and `#` are ordinary characters,
/// unless they follow a script's name or start something like a query.
pub fn without_query(name: &str) -> String {
    let is_url = name.split_once(':').is_some_and(|(scheme, _)| scheme.len() > 1 && !scheme.contains(['/', '\\']));
    let ends_the_name = |&(at, mark): &(usize, &str)| match mark {
        "," => name.starts_with("data:"),
        _ => {
            let extension = name[..at].rsplit('.').next().unwrap_or_default();
            is_url || SCRIPT_EXTENSIONS.contains(&extension) || name[at..].contains('=')
        }
    };
    let end = name.match_indices(['?', '#', ',']).find(ends_the_name).map_or(name.len(), |(at, _)| at);
    name[..end].chars().take(MAX_PATH).collect()
}

impl Scripts {
    pub(super) fn list(nodes: Nodes<'_>, size_of: impl Fn(NodeId) -> u64) -> Self {
        let functions = nodes.snapshot.locations.as_slice().iter();
        let functions = functions.filter(|location| nodes.snapshot.kind(location.node) == NodeKind::Closure);
        let one_of_each: FxHashMap<u32, NodeId> = functions.map(|it| (it.script, it.node)).collect();
        let mut one_of_each = Vec::from_iter(one_of_each);
        one_of_each.sort_unstable();

        let mut scripts = Self::default();
        let mut known = FxHashMap::default();
        for (id, function) in one_of_each {
            let Some(script) = script_of(nodes, function) else { continue };
            let name = nodes.name(script);
            let name = name.strip_prefix("system / Script").map_or(&*name, |rest| rest.trim_start_matches(" / "));
            let source = nodes.part(script, "source").filter(|&text| nodes.snapshot.kind(text) == NodeKind::String);
            let path = without_query(name);
            let string_bytes = source.map_or(0, &size_of);
            let key = (path.clone(), source.map(|text| nodes.snapshot.nodes[text].name), string_bytes);
            let place = *known.entry(key).or_insert_with(|| {
                let start = source.map(|text| nodes.name(text).into_owned()).unwrap_or_default();
                let map_url = nodes.part(script, "source_mapping_url").map(|url| without_query(&nodes.name(url)));
                scripts.all.push(Script { path, map_url, text: ScriptInSnapshot { start, string_bytes }, map: None });
                scripts.all.len() - 1
            });
            scripts.by_id.insert(id, place);
        }
        scripts
    }

    /// Under DevTools' rules, which are for comparing with it, only the maps that the user has given are read.
    pub(super) fn with_maps(
        mut self,
        options: &SourceMaps,
        rules: Rules,
        damage: &mut Damage,
    ) -> Result<Self, Problem> {
        let assigned = options.assign(&Vec::from_iter(self.all.iter().map(|it| (&*it.path, it.map_url.as_deref()))));
        let search = |(script, given): (&Script, &Option<usize>)| {
            let mut search = script.search(options);
            let given = given.map(|number| &options.given()[number]);
            let Finding { outcome, script: found, is_given_map } = search.anywhere(given, rules == Rules::Collector);
            let is_read = script.is_own() && rules == Rules::Collector;
            let properties = match &found {
                Some(found) if is_read => found.assigned_properties(),
                _ => Default::default(),
            };
            let on_disk = found.and_then(|found| found.on_disk(&outcome));
            let given_map = if is_given_map { given } else { None };
            (outcome, given_map, on_disk, properties, search.consulted)
        };
        let outcomes: Vec<_> = self.all.par_iter().zip(&assigned).map(search).collect();

        let mut used = Vec::new();
        let mut changed = Vec::new();
        for (script, (outcome, given, on_disk, properties, consulted)) in self.all.iter_mut().zip(outcomes) {
            self.consulted.extend(consulted);
            self.assigned_properties.extend(properties);
            // Of a script that was changed and loaded again, the text on disk fits only some of the objects.
            if let Some(on_disk) = on_disk {
                let known = self.on_disk.entry(script.path.clone()).or_insert_with(|| on_disk.clone());
                known.is_same_build &= on_disk.is_same_build;
            }
            // The user can do nothing about the maps of packages.
            let is_own = script.is_own();
            match (outcome, given) {
                (Outcome::Found { map, file }, given) => {
                    if let Some(name) = given.map(GivenScript::name)
                        && !map.has_script
                    {
                        damage.warn(format!(
                            "{name} has no script beside it, so variables and classes keep their generated names"
                        ));
                    }
                    script.map = Some(map);
                    used.push(file);
                }
                (Outcome::Unusable(problem), Some(_)) => return Err(problem),
                (Outcome::Unusable(problem), None) if is_own => damage.warn(problem.to_string()),
                (Outcome::OtherBuild, Some(given)) => {
                    damage.warn(format!("{} is not used: it is from another build of its script", given.name()));
                }
                (Outcome::OtherBuild, None) if is_own => changed.push(script.path.clone()),
                _ => {}
            }
        }
        warn_of_other_builds(&changed, damage);
        warn_of_unused(options, &assigned, &used, damage)?;
        for path in &options.code {
            self.consulted.note(path);
        }
        self.find_package_versions(options);
        Ok(self)
    }

    fn find_package_versions(&mut self, options: &SourceMaps) {
        let one_script_each: BTreeMap<&str, &Script> =
            self.all.iter().filter_map(|script| Some((package_folder(&script.path)?, script))).collect();
        for (folder, script) in one_script_each {
            let mut search = script.search(options);
            self.package_versions.extend(search.version_of_package(folder).map(|version| (folder.to_owned(), version)));
            self.consulted.extend(search.consulted);
        }
    }

    pub(super) fn path(&self, script: u32) -> Option<&str> {
        Some(&self.all[*self.by_id.get(&script)?].path)
    }

    pub(super) fn map(&self, script: u32) -> Option<&ScriptMap> {
        self.all[*self.by_id.get(&script)?].map.as_deref()
    }

    pub(super) fn site(&self, Location { script, line, column, .. }: Location, sources: &mut Sources) -> Option<Site> {
        let (source, line, column) = match self.map(script).and_then(|map| map.original(line, column)) {
            Some(original) => (sources.id(original.file), original.line, original.column),
            None => (sources.of_path(self.path(script)?), line, column),
        };
        Some(Site { source, kind: SiteKind::Code { line: line.saturating_add(1), column: column.saturating_add(1) } })
    }
}

fn script_of(nodes: Nodes<'_>, function: NodeId) -> Option<NodeId> {
    let shared = nodes.part(function, "shared")?;
    let script = nodes.part(shared, "script").or_else(|| nodes.part(shared, "script_or_debug_info"))?;
    // A debugger or a coverage tool puts its own record between them.
    Some(nodes.part(script, "script").unwrap_or(script))
}

fn warn_of_other_builds(scripts: &[String], damage: &mut Damage) {
    let named = match scripts {
        [] => return,
        [only] => only.clone(),
        [first, others @ ..] => format!("{first} and {} more", others.len()),
    };
    damage.warn(format!("the source map of {named} is not used: the script on disk is from another build"));
}

/// `used` has the files that maps were read from.
fn warn_of_unused(
    options: &SourceMaps,
    assigned: &[Option<usize>],
    used: &[PathBuf],
    damage: &mut Damage,
) -> Result<(), Problem> {
    let is_used = |map: &Path| used.iter().any(|file| os::is_same_file(file, map));
    for (number, given) in options.given().iter().enumerate().filter(|(_, given)| given.is_named) {
        if !assigned.contains(&Some(number)) && !given.map.as_deref().is_some_and(is_used) {
            given.map.as_deref().map(check_map).transpose()?;
            damage.warn(format!("{} is not used: no script in the snapshot has its name", given.name()));
        }
    }
    if used.is_empty() && options.given().iter().any(|given| !given.is_named && !given.is_code) {
        damage.warn("no source map is used: none in the folder belongs to a script in the snapshot".to_owned());
    }
    Ok(())
}
