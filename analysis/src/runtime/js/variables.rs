//! Variables by their file and name, as in `store.js:cache`, and modules, as in `store.js:module`.

use std::collections::BTreeSet;

use heapdom_graph::NodeId;
use heapdom_parsers::{SiteKind, Slot, SourceId, TypeId};
use heapdom_storage::Idx;

use super::JavaScript;
use crate::runtime::{Owner, Selector};

/// What CommonJS calls a module's record.
const MODULE: &str = ":module";

/// The live objects of one type.
#[derive(Clone, Copy, Default)]
pub(super) struct Instances {
    pub(super) count: u32,
    pub(super) first: NodeId,
}

impl JavaScript {
    /// A typed name may leave out the first folders of a path.
    fn is_file(&self, source: SourceId, typed: &str) -> bool {
        has_end(&self.index.heap.source(source).path, typed)
    }

    /// A budget or a cut list may name the generated script, and a source map may be found only on some machines.
    fn scope_types_in_file(&self, file: &str, name: &str) -> Vec<(TypeId, SourceId)> {
        let in_original = self.scope_types_with(name, |source| self.is_file(source, file));
        if !in_original.is_empty() {
            return in_original;
        }
        let script_of = |source| self.index.heap.source(source).script.as_deref();
        self.scope_types_with(name, |source| script_of(source).is_some_and(|script| has_end(script, file)))
    }

    /// The shortest end of a file's path that no other file has. `None` if the file has no name that could be typed.
    fn file_name(&self, source: SourceId) -> Option<&str> {
        let heap = &self.index.heap;
        let file = self.index.heap.source(source);
        let is_unique = |name: &&str| {
            let mut others = (0..heap.facts().sources.len()).map(SourceId::new);
            others.all(|other| heap.source(other).path == file.path || !self.is_file(other, name))
        };
        let longer = file.path.rmatch_indices(['/', '\\']).map(|(at, _)| &file.path[at + 1..]);
        let mut names = longer.filter(|name| name.len() >= file.short_name().len());
        Some(names.find(is_unique).unwrap_or(&file.path)).filter(|name| !name.is_empty())
    }

    /// The types of the live scopes that have a variable, each with the variable's file.
    fn scope_types_with(&self, name: &str, is_wanted: impl Fn(SourceId) -> bool) -> Vec<(TypeId, SourceId)> {
        let heap = &self.index.heap;
        let with_source = heap.types().filter_map(|(id, info)| {
            let site = info.site.as_ref().filter(|site| site.is_scope())?;
            let instances = self.instances[id.index()];
            let source = site.source_of_variable(name);
            (instances.count > 0 && is_wanted(source) && heap.value(instances.first, name).is_some())
                .then_some((id, source))
        });
        with_source.collect()
    }

    fn instances_of(&self, types: &[TypeId]) -> Vec<NodeId> {
        if types.iter().all(|id| self.instances[id.index()].count == 1) {
            return types.iter().map(|id| self.instances[id.index()].first).collect();
        }
        self.index.instances(&self.index.types_where(|id| types.binary_search(&id).is_ok()))
    }

    pub(super) fn scopes_of_variable(&self, file: &str, name: &str) -> Vec<NodeId> {
        let types = self.scope_types_in_file(file, name);
        self.instances_of(&Vec::from_iter(types.into_iter().map(|(id, _)| id)))
    }

    /// The user's own variables hide all others.
    pub(super) fn variables_with_name(&self, file: Option<&str>, name: &str) -> Vec<Selector> {
        let mut types = match file {
            Some(file) => self.scope_types_in_file(file, name),
            None => self.scope_types_with(name, |_| true),
        };
        let is_own = |&(id, _): &(TypeId, SourceId)| {
            self.owner_of_slot(self.instances[id.index()].first, &Slot::Variable(name.into())) == Owner::Own
        };
        if file.is_none() || types.iter().any(is_own) {
            types.retain(is_own);
        }
        let files: BTreeSet<&str> = types.into_iter().filter_map(|(_, source)| self.file_name(source)).collect();
        files.into_iter().map(|file| Selector::Variable(file.to_owned(), name.to_owned())).collect()
    }

    pub(super) fn selector_of_variable(&self, scope: NodeId, name: &str) -> Option<Selector> {
        let source = self.index.heap.type_of(scope).site.as_ref()?.source_of_variable(name);
        Some(Selector::Variable(self.file_name(source)?.to_owned(), name.to_owned()))
    }

    pub(super) fn name_of_module(&self, node: NodeId) -> Option<String> {
        let site = self.index.heap.type_of(node).site.as_ref().filter(|site| site.kind == SiteKind::Module)?;
        Some(format!("{}{MODULE}", self.file_name(site.source)?))
    }

    /// `None` if the name is not of that form.
    pub(super) fn modules_named(&self, name: &str) -> Option<Vec<NodeId>> {
        let file = name.strip_suffix(MODULE)?;
        let is_meant = |site: &heapdom_parsers::Site| site.kind == SiteKind::Module && self.is_file(site.source, file);
        let types = self.index.heap.types().filter(|(_, info)| info.site.as_ref().is_some_and(is_meant));
        Some(self.instances_of(&Vec::from_iter(types.map(|(id, _)| id))))
    }
}

fn has_end(path: &str, typed: &str) -> bool {
    path.strip_suffix(typed).is_some_and(|before| before.is_empty() || before.ends_with(['/', '\\']))
}
