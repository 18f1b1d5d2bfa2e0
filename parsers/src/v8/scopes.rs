//! Which file each scope is from. A snapshot says that only of functions, so it follows from those inside the scope.

use heapdom_graph::NodeId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::meta::{EdgeKind, NodeKind};
use super::scripts::{Scripts, Sources};
use super::snapshot::{Location, Nodes};
use super::strings::StringId;
use crate::model::{MappedVariable, Site, SiteKind, SourceId};

/// By the node that describes a scope's code. All the contexts that run this code share it.
#[derive(Default)]
pub(super) struct Scopes(FxHashMap<NodeId, ScopeCode>);

#[derive(Clone, Copy)]
struct ScopeCode {
    script: u32,
    /// `None` if its functions are from several files, as in the outermost scope of a bundle.
    source: Option<SourceId>,
}

impl Scopes {
    /// Credits the scopes around a function or a generator to its file.
    pub(super) fn note(&mut self, nodes: Nodes<'_>, Location { node, script, .. }: Location, source: SourceId) {
        for context in std::iter::successors(nodes.part(node, "context"), |&inner| nodes.part(inner, "previous")) {
            let Some(info) = nodes.part(context, "scope_info") else { break };
            match self.0.get_mut(&info) {
                // What is evaluated from a string runs in the scope of another script.
                Some(known) if known.script != script || known.source.is_none_or(|it| it == source) => break,
                Some(known) => known.source = None,
                None => {
                    self.0.insert(info, ScopeCode { script, source: Some(source) });
                }
            }
        }
    }

    pub(super) fn site(
        &self,
        nodes: Nodes<'_>,
        context: NodeId,
        scripts: &Scripts,
        sources: &mut Sources,
    ) -> Option<Site> {
        let info = nodes.part(context, "scope_info")?;
        let code = *self.0.get(&info)?;
        let source = code.source.or_else(|| Some(sources.of_path(scripts.path(code.script)?)))?;
        let Some(map) = scripts.map(code.script) else {
            return Some(Site { source, kind: SiteKind::Scope(Vec::new()) });
        };

        let mut names: Vec<_> = variables(nodes, context).into_iter().map(|name| nodes.name_of(name)).collect();
        names.sort_unstable();
        names.dedup();

        let position = |name| nodes.name(nodes.part(nodes.part(info, name)?, "value")?).parse::<u32>().ok();
        let extent = position("start_position").zip(position("end_position")).map(|(start, end)| start..end);
        let mut taken = FxHashSet::from_iter(names.iter().map(|name| name.to_string()));
        let mut variables = Vec::new();
        for generated in names {
            // Unless its extent is known, a scope whose live functions are all from one file is taken to be that file's.
            let file = match code.source {
                Some(source) if extent.is_none() => Some(&*sources.all[source.0 as usize].path),
                _ => None,
            };
            let Some((name, file)) = map.variable(&generated, extent.clone(), file) else { continue };
            variables.push(MappedVariable { generated: generated.into_owned(), name, source: sources.id(file) });
        }
        // Two files of a bundle may use one name. The user's file keeps it.
        let mut by_rank: Vec<&mut MappedVariable> = variables.iter_mut().filter(|it| it.name != it.generated).collect();
        by_rank.sort_by_key(|variable| sources.all[variable.source.0 as usize].path.contains("node_modules"));
        for variable in by_rank {
            if !taken.insert(variable.name.clone()) {
                variable.name = format!("{}${}", variable.name, variable.generated);
            }
        }
        Some(Site { source, kind: SiteKind::Scope(variables) })
    }
}

/// A variable that holds a small number has no edge in one context, so the names that its scope lists are added.
pub(super) fn variables(nodes: Nodes<'_>, context: NodeId) -> Vec<StringId> {
    let snapshot = nodes.snapshot;
    let edges = snapshot.edges(context).filter(|(label, _)| label.kind() == EdgeKind::Context);
    let listed = nodes.part(context, "scope_info").into_iter().flat_map(|info| snapshot.edges(info));
    let listed =
        listed.filter(|&(label, name)| label.kind() == EdgeKind::Hidden && snapshot.kind(name) == NodeKind::String);
    let mut names: Vec<StringId> =
        edges.map(|(label, _)| label.name()).chain(listed.map(|it| snapshot.nodes[it.1].name)).collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// The generator that runs an ES module's body, and the cell and the name of each export that the module itself declares.
///
/// The module's first table has names and cells by turns, also of what it only passes on. The array after the generator
/// has its own cells.
pub(super) fn exported_cells(nodes: Nodes<'_>, module: NodeId) -> Option<(NodeId, Vec<(NodeId, StringId)>)> {
    let snapshot = nodes.snapshot;
    let parts: Vec<_> = snapshot.edges(module).collect();
    let at = parts.iter().position(|&(_, part)| nodes.is_named(part, "Generator"))?;
    let (label, body) = parts[at];
    let &(next_label, own) = parts.get(at + 1)?;
    let own = match nodes.part(module, "regular_exports") {
        Some(named) => named,
        None => (label.number().checked_add(1) == Some(next_label.number())).then_some(own)?,
    };
    let own: FxHashSet<NodeId> = snapshot.graph.row(own).iter().copied().collect();
    let tables = parts.iter().filter(|&&(_, part)| snapshot.kind(part) == NodeKind::Array);
    let pairs = tables.take(1).flat_map(|&(_, table)| snapshot.graph.row(table).array_windows());
    let is_export = |&&[name, cell]: &&[NodeId; 2]| {
        snapshot.kind(name) == NodeKind::String && own.contains(&cell) && nodes.is_named(cell, "system / Cell")
    };
    Some((body, pairs.filter(is_export).map(|&[name, cell]| (cell, snapshot.nodes[name].name)).collect()))
}
