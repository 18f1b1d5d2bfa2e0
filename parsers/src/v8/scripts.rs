//! The scripts of a snapshot, each with its source map, and the list of source files that they make.

use heapdom_graph::NodeId;
use heapdom_storage::Idx;
use rustc_hash::FxHashMap;

use super::meta::NodeKind;
use super::script_map::ScriptMap;
use super::snapshot::{Location, Nodes};
use crate::model::{Damage, Problem, Site, SiteKind, SourceFile, SourceId, SourceMaps};

const MAX_PATH: usize = 400;

pub(super) struct Scripts {
    /// By the id that locations give: the path, and a place in `maps`.
    by_id: FxHashMap<u32, (String, Option<usize>)>,
    maps: Vec<Option<ScriptMap>>,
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
        self.id(SourceFile { path: path.to_owned(), is_ignored: false })
    }
}

/// A URL's query can hold a token, and a data URL is the script itself.
pub(super) fn without_query(url: &str) -> String {
    url.split(['?', '#', ',']).next().unwrap_or_default().chars().take(MAX_PATH).collect()
}

impl Scripts {
    pub(super) fn find(nodes: Nodes<'_>, maps: &SourceMaps, damage: &mut Damage) -> Result<Self, Problem> {
        let functions = nodes.snapshot.locations.as_slice().iter();
        let functions = functions.filter(|location| nodes.snapshot.kind(location.node) == NodeKind::Closure);
        let one_of_each: FxHashMap<u32, NodeId> = functions.map(|it| (it.script, it.node)).collect();
        let mut scripts: Vec<(u32, NodeId, String)> = (one_of_each.into_iter())
            .filter_map(|(id, function)| {
                let script = script_of(nodes, function)?;
                let name = nodes.name(script);
                let name = name
                    .strip_prefix("system / Script")
                    .map_or(&*name, |rest| rest.strip_prefix(" / ").unwrap_or(rest));
                Some((id, script, without_query(name)))
            })
            .collect();
        scripts.sort_unstable();

        let comment = |script| Some(without_query(&nodes.name(nodes.part(script, "source_mapping_url")?)));
        let assigned =
            maps.assign(&Vec::from_iter(scripts.iter().map(|(_, script, path)| (&**path, comment(*script)))));
        let mut read = Vec::new();
        for (number, file) in maps.files().iter().enumerate() {
            let (script, shown) = (assigned.iter().position(|&map| map == Some(number)), file.path.display());
            let map = (script.is_some() || file.is_named).then(|| ScriptMap::read(file)).transpose()?;
            let start = script.and_then(|script| nodes.part(scripts[script].1, "source")).map(|text| nodes.name(text));
            let fits = map.as_ref().map(|map| map.is_of_script(start.as_deref().unwrap_or_default()));
            match (script, fits) {
                (None, Some(_)) => damage.warn(format!("{shown} is not used: no script in the snapshot has its name")),
                (_, Some(Some(false))) => {
                    damage.warn(format!("{shown} is not used: it is from another build of its script"))
                }
                (_, Some(None)) => damage.warn(format!(
                    "{shown} has no script beside it, so variables and classes keep their generated names"
                )),
                _ => {}
            }
            read.push(map.filter(|_| fits != Some(Some(false))));
        }
        if assigned.iter().all(Option::is_none) && maps.files().iter().any(|file| !file.is_named) {
            damage.warn("no source map is used: no script in the snapshot has the name of one".to_owned());
        }
        let by_id = scripts.into_iter().zip(assigned).map(|((id, _, path), map)| (id, (path, map))).collect();
        Ok(Self { by_id, maps: read })
    }

    pub(super) fn path(&self, script: u32) -> Option<&str> {
        Some(&self.by_id.get(&script)?.0)
    }

    pub(super) fn map(&self, script: u32) -> Option<&ScriptMap> {
        self.maps[self.by_id.get(&script)?.1?].as_ref()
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
