//! Splits types by the code that their objects come from. The parts keep the name of the whole.
//!
//! All closures have the type `Function`, and all scopes one type too. Split, each function, class and scope in the
//! source has a type of its own, and that tells whose code it is.

use heapdom_graph::NodeId;
use heapdom_storage::{Column, Idx, PARALLEL_RUN};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::meta::{EdgeKind, NodeKind};
use super::scopes::{Scopes, exported_cells, variables};
use super::scripts::{Scripts, Sources, without_query};
use super::snapshot::{Location, Nodes};
use super::strings::StringId;
use crate::model::{Kind, Site, SiteKind, SourceFile, SourceId, Type, TypeId};

const MAX_LABEL: usize = 200;
/// A bound function may be bound again. A damaged snapshot could have a loop.
const MAX_BINDINGS: usize = 8;

pub(super) struct Sites {
    pub(super) sources: Vec<SourceFile>,
    /// Each cell that holds a module's export, and the export's name. Sorted.
    pub(super) exports: Vec<[u32; 2]>,
}

struct Splitter<'a> {
    nodes: Nodes<'a>,
    scripts: &'a Scripts,
    types: &'a mut Vec<Type>,
    type_of: &'a mut Column<NodeId, TypeId>,
    sources: Sources,
    scopes: Scopes,
    parts: FxHashMap<Part, TypeId>,
}

/// What tells a type from the other parts of its whole. A script that is loaded again gives the same parts.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Part {
    whole: TypeId,
    /// If it is not the whole's.
    name: Option<String>,
    label: Option<String>,
    site: Option<Site>,
    variables: Vec<StringId>,
}

/// What a type's objects may be split by, beside their locations.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Further {
    No,
    EngineClass,
    Scope,
    BoundFunction,
    /// With the property that has the file.
    Module(&'static str),
    EsModule,
}

pub(super) fn split(
    nodes: Nodes<'_>,
    scripts: &Scripts,
    prototypes: &[NodeId],
    types: &mut Vec<Type>,
    type_of: &mut Column<NodeId, TypeId>,
) -> Sites {
    let mut splitter = Splitter {
        nodes,
        scripts,
        types,
        type_of,
        sources: Sources::default(),
        scopes: Scopes::default(),
        parts: FxHashMap::default(),
    };
    splitter.by_location();
    for &prototype in prototypes.iter().filter(|&&node| nodes.snapshot.kind(node) == NodeKind::Object) {
        let whole = splitter.type_of[prototype];
        if splitter.types[whole.index()].label.is_none() {
            splitter.type_of[prototype] =
                splitter.type_for(Part { whole, label: Some("prototype".to_owned()), ..Part::default() });
        }
    }
    let modules = splitter.further();
    let exports = splitter.exports_of(&modules);
    Sites { sources: splitter.sources.all, exports }
}

impl Splitter<'_> {
    fn type_for(&mut self, part: Part) -> TypeId {
        *self.parts.entry(part).or_insert_with_key(|part| {
            let whole = &self.types[part.whole.index()];
            let Part { name, label, site, .. } = part.clone();
            self.types.push(Type { name: name.unwrap_or_else(|| whole.name.clone()), label, site, ..whole.clone() });
            TypeId::new(self.types.len() - 1)
        })
    }

    fn by_location(&mut self) {
        let mut known = FxHashMap::default();
        let mut last = None;
        for &location in self.nodes.snapshot.locations.as_slice().iter().filter(|it| it.node != NodeId::ROOT) {
            let whole = self.type_of[location.node];
            let key = (whole, location.script, location.line, location.column);
            let part = match last.filter(|&(other, _)| other == key) {
                Some((_, part)) => part,
                None => *known.entry(key).or_insert_with(|| self.type_at(whole, location)),
            };
            self.type_of[location.node] = part;
            last = Some((key, part));
        }
    }

    fn type_at(&mut self, whole: TypeId, location: Location) -> TypeId {
        let nodes = self.nodes;
        let info = &self.types[whole.index()];
        // A prototype has the location of a constructor that did not make it.
        let is_plain = info.name == "Object" || info.name.starts_with('{');
        let is_function = info.kind == Kind::Function;
        let Some(site) = self.scripts.site(location, &mut self.sources) else { return whole };
        if is_plain {
            return whole;
        }
        self.scopes.note(nodes, location, site.source);

        let generated =
            if is_function { nodes.name(location.node).chars().take(MAX_LABEL).collect() } else { info.name.clone() };
        let is_class = !is_function || nodes.property(location.node, "prototype").is_some();
        let map = self.scripts.map(location.script);
        let name = map.and_then(|map| map.name_of_code(&generated, [location.line, location.column], is_class));
        let name = match (name, map) {
            (None, Some(map)) if generated.is_empty() => map.name_in_source(location.line, location.column),
            (name, _) => name,
        };
        let name: String = name.map_or(generated, |name| name.chars().take(MAX_LABEL).collect());
        let (name, label) = if is_function { (None, Some(name)) } else { (Some(name), None) };
        self.type_for(Part { whole, name, label, site: Some(site), ..Part::default() })
    }

    /// Returns the ES modules.
    fn further(&mut self) -> Vec<NodeId> {
        let of_type = |info: &Type| match &*info.name {
            "(system)" => Further::EngineClass,
            "Function" if info.site.is_none() => Further::BoundFunction,
            ES_MODULE => Further::EsModule,
            name if name.starts_with("system / Context") => Further::Scope,
            name => property_with_path(name).map_or(Further::No, Further::Module),
        };
        let nodes = self.nodes;
        let by_type = Vec::from_iter(self.types.iter().map(of_type));
        let mut known = FxHashMap::<(TypeId, u32), TypeId>::default();
        let mut modules = Vec::new();
        // Finding a scope's description reads its edges, which is most of the work, so that is done in parallel.
        let with_work = |node: NodeId| match by_type[self.type_of[node].index()] {
            Further::No => None,
            Further::Scope => Some((node, nodes.part(node, "scope_info"))),
            _ => Some((node, None)),
        };
        let all = (1..nodes.snapshot.nodes.len()).into_par_iter().with_min_len(PARALLEL_RUN).map(NodeId::new);
        for (node, scope_info) in all.filter_map(with_work).collect::<Vec<_>>() {
            let whole = self.type_of[node];
            let further = by_type[whole.index()];
            if further == Further::EsModule || further == Further::EngineClass && nodes.is_named(node, ES_MODULE) {
                modules.push(node);
            }
            let Some(key) = scope_info.map(|info| info.0).or_else(|| self.key(node, further)) else { continue };
            self.type_of[node] = *known.entry((whole, key)).or_insert_with(|| {
                self.part(node, further, key).map_or(whole, |part| self.type_for(Part { whole, ..part }))
            });
        }
        modules
    }

    /// A number that is quick to find, and the same for objects of one part. A scope's is found beforehand.
    fn key(&mut self, node: NodeId, further: Further) -> Option<u32> {
        let nodes = self.nodes;
        Some(match further {
            Further::No | Further::EsModule | Further::Scope => return None,
            Further::EngineClass => nodes.snapshot.nodes[node].name.0,
            Further::BoundFunction => {
                let targets = std::iter::successors(Some(node), |&node| nodes.part(node, "bound_function"));
                self.type_of[targets.skip(1).take(MAX_BINDINGS).last()?].0
            }
            Further::Module(property) => {
                let path = nodes.property(node, property).filter(|&it| nodes.is_text(it))?;
                self.sources.of_path(&without_query(&nodes.text(path))).0
            }
        })
    }

    fn part(&mut self, node: NodeId, further: Further, key: u32) -> Option<Part> {
        let nodes = self.nodes;
        let mut part = Part::default();
        match further {
            Further::No | Further::EsModule => return None,
            Further::EngineClass => part.label = Some(engine_class(nodes, StringId(key))?),
            Further::Scope => {
                part.site = Some(self.scopes.site(nodes, node, self.scripts, &mut self.sources)?);
                part.variables = variables(nodes, node);
            }
            Further::BoundFunction => {
                let target = &self.types[key as usize];
                part.label = Some(format!("bound {}", target.function_name()?));
                part.site = target.site.clone();
            }
            Further::Module(_) => part.site = Some(Site { source: SourceId(key), kind: SiteKind::Module }),
        }
        Some(part)
    }

    /// An export is in a cell, and not in the module's scope. So the cell is made a scope with one variable.
    fn exports_of(&mut self, modules: &[NodeId]) -> Vec<[u32; 2]> {
        let nodes = self.nodes;
        let mut exports = Vec::new();
        for (body, cells) in modules.iter().filter_map(|&module| exported_cells(nodes, module)) {
            let Some(source) = self.types[self.type_of[body].index()].site.as_ref().map(|site| site.source) else {
                continue;
            };
            for (cell, name) in cells {
                let whole = self.type_of[cell];
                let site = Some(Site { source, kind: SiteKind::Scope(Vec::new()) });
                self.type_of[cell] = self.type_for(Part { whole, site, variables: vec![name], ..Part::default() });
                exports.push([cell.0, name.0]);
            }
        }
        exports.sort_unstable();
        exports
    }
}

/// For the types of Node's records of modules.
pub(super) fn property_with_path(type_name: &str) -> Option<&'static str> {
    match type_name {
        "Module" => Some("filename"),
        "ModuleJob" | "ModuleJobSync" => Some("url"),
        _ => None,
    }
}

const ES_MODULE: &str = "system / SourceTextModule";

/// Such as `system / PromiseReaction`, without what is said of one object after that.
fn engine_class(nodes: Nodes<'_>, name: StringId) -> Option<String> {
    let name = nodes.name_of(name);
    let class = name.strip_prefix("system / ")?.split(' ').next()?;
    (class.len() <= MAX_LABEL).then(|| format!("system / {class}"))
}

impl Nodes<'_> {
    pub(super) fn is_text(self, node: NodeId) -> bool {
        matches!(self.snapshot.kind(node), NodeKind::String | NodeKind::Rope)
    }

    /// A path is often joined from a few pieces.
    pub(super) fn pieces(self, node: NodeId) -> Vec<NodeId> {
        const MAX_PIECES: usize = 64;
        let mut pieces = Vec::new();
        let mut pending = vec![node];
        for _ in 0..MAX_PIECES {
            let Some(piece) = pending.pop() else { break };
            match [self.part(piece, "second"), self.part(piece, "first")] {
                [Some(second), Some(first)] => pending.extend([second, first]),
                _ => pieces.push(self.part(piece, "parent").unwrap_or(piece)),
            }
        }
        pieces
    }

    fn text(self, node: NodeId) -> String {
        let start_of = |piece| String::from_iter(self.name(piece).chars().take(2 * MAX_LABEL));
        self.pieces(node).into_iter().map(start_of).collect()
    }

    pub(super) fn property(self, node: NodeId, name: &str) -> Option<NodeId> {
        self.target(node, EdgeKind::Property, name)
    }
}
