//! The way from a heap's objects to their scripts.

use std::path::PathBuf;
use std::sync::Arc;

use heapdom_code::js::{Container, FunctionAt, Holder, Name, Place, Program, Property, Source, Step, Variable};
use heapdom_code::{Findings, Limit, Line, Reach, Role as LineRole};
use heapdom_graph::NodeId;
use heapdom_parsers::{
    Kind, OriginalPlace, RawFrame, ScriptSource, SiteKind, Slot, SourceFile, SourceId, without_query,
};
use heapdom_storage::Idx;

use super::JavaScript;
use super::origins::test_for_own_files;
use crate::index::Index;
use crate::runtime::{Code, Lead, LeadStep, Origins, Owner, Role};

/// So many of an object's references are searched for its methods, and so many referrers of a scope for its closures.
const MAX_METHODS: usize = 64;
const MAX_CLOSURES: usize = 64;

pub(super) fn program(index: Arc<Index>) -> Program {
    Program::new(Box::new(move |path| {
        let (source, text) = ScriptSource::read(path, index.heap.facts().scripts.get(path)?)?;
        let is_own = test_for_own_files(&index.knowledge.own);
        let installed_as = path.contains("node_modules").then(|| path.to_owned());
        let locate = move |line, column| {
            let OriginalPlace { file, line, column, name } = source.original(line, column)?;
            Some(Place {
                is_own: is_own(&file),
                file: file.path,
                line: line.checked_add(1)?,
                column: column.saturating_add(1),
                name,
            })
        };
        Some(Source { text, installed_as, locate: Box::new(locate) })
    }))
}

impl Code for JavaScript {
    fn find_lines(&self, lead: &Lead<'_>, reach: Reach) -> Findings {
        self.program.find(&self.holder(lead), reach)
    }

    fn limit(&self, lead: &Lead<'_>) -> Option<Limit> {
        self.program.limit(&self.holder(lead))
    }

    fn other_build(&self, lead: &Lead<'_>) -> Option<PathBuf> {
        let holder = self.holder(lead);
        let scripts =
            holder.steps.iter().flat_map(|step| step.name.scripts()).chain(holder.function.iter().map(|it| &it.script));
        let mut on_disk = scripts.filter_map(|path| self.index.heap.facts().scripts.get(path));
        on_disk.find(|script| !script.is_same_build).map(|script| script.file.clone())
    }

    fn line_of(&self, frame: &RawFrame) -> Option<Line> {
        let facts = self.index.heap.facts();
        let path = without_query(&frame.unit);
        if path.is_empty() || path.starts_with("node:") {
            return None;
        }
        self.program.line_at(&path, frame.line.checked_sub(1)?, frame.column.checked_sub(1)?).or_else(|| {
            // A function may be named after a key.
            let function =
                Some(frame.function.clone()).filter(|name| name.split('.').all(|it| facts.vocabulary.is_name(it)));
            let file = SourceFile { path, is_ignored: false, script: None };
            let own = test_for_own_files(&self.index.knowledge.own)(&file);
            Some(Line {
                role: LineRole::Calls,
                file: file.path,
                line: frame.line,
                function: function.unwrap_or_default(),
                own,
            })
        })
    }

    fn only_capturer(&self, scope: NodeId, variable: &str) -> Option<Line> {
        let mut closures = Vec::new();
        let mut scopes = vec![scope];
        // The closures of an inner scope can read the variable too.
        for _ in 0..MAX_CLOSURES {
            let Some(scope) = scopes.pop() else {
                return self.program.only_capturer(&self.variable(scope, variable)?, &closures);
            };
            let referrers = Some(self.index.referrers.row(scope)).filter(|row| row.len() <= MAX_CLOSURES)?;
            for &referrer in referrers {
                match self.function_at(referrer) {
                    Some(function) => closures.push(function),
                    None if self.types.is_scope(referrer) => scopes.push(referrer),
                    // A generator or a running function may be about to read it.
                    None => return None,
                }
            }
        }
        None
    }
}

impl JavaScript {
    fn holder(&self, lead: &Lead<'_>) -> Holder {
        let heap = &self.index.heap;
        let mut steps = Vec::<Step>::new();
        let mut holding = 0;
        let mut last = None;
        for (at, step) in lead.steps.iter().enumerate() {
            let Some(name) = self.name_of(step, steps.last().map(|before| &before.name)) else { continue };
            if lead.holding.is_none_or(|holding| at <= holding) {
                holding = steps.len();
            }
            let is_function = heap.type_of(step.object).kind == Kind::Function && !step.is_chain;
            steps.push(Step { name, is_own: step.is_users_field, is_function, depth: lead.depth_after(at) });
            last = Some(at);
        }
        let is_function = |&&node: &&NodeId| heap.type_of(node).kind == Kind::Function;
        let objects = || lead.entries.iter().chain(&lead.kept);
        let own_function = objects().filter(is_function).find(|&&node| self.is_own(heap.type_id(node)));
        let function = own_function.or_else(|| lead.entries.iter().find(is_function));
        let is_own_class = |&&node: &&NodeId| self.types.role(node) == Role::Class && self.is_own(heap.type_id(node));
        let is_of_host = |node: NodeId| {
            matches!(self.types.role(node), Role::Class | Role::Platform)
                && heap.type_of(node).site.is_some()
                && self.origin(heap.type_id(node)).owner == Owner::Runtime
        };
        let is_callback_or_timer = |node: &NodeId| is_function(&node) || is_of_host(*node);
        let own_files = (0..heap.facts().sources.len())
            .map(SourceId::new)
            .filter(|&id| self.origin_of_file(id).owner == Owner::Own);
        Holder {
            container: self.container(lead, last),
            steps,
            holding,
            entry_class: lead.entries.iter().find(is_own_class).map(|&node| heap.type_of(node).name.clone()),
            function: function.and_then(|&node| self.function_at(node)),
            is_callback: lead.rule.is_some() || lead.entries.iter().any(is_callback_or_timer),
            own_scripts: distinct(own_files.map(|id| script_of(heap.source(id)))),
        }
    }

    /// `last` is the last step that has a name.
    fn container(&self, lead: &Lead<'_>, last: Option<usize>) -> Container {
        let Some(end) = lead.steps.last() else { return Container::None };
        if !lead.is_filled() {
            return Container::None;
        }
        match &*self.index.heap.type_of(end.object).name {
            _ if last.is_some_and(|at| lead.is_replaced(at)) => Container::Replaced,
            "Array" => Container::Array,
            "Map" | "Set" => Container::Collection,
            _ if self.types.is_dictionary(end.object) || self.types.role(end.object) == Role::Plain => {
                Container::Object
            }
            _ => Container::Other,
        }
    }

    /// `before` leads to the object that has the property.
    fn name_of(&self, step: &LeadStep<'_>, before: Option<&Name>) -> Option<Name> {
        let name = step.name()?;
        if let Some(Slot::Variable(_)) = step.slot {
            return self.variable(step.source, name).map(Name::Variable);
        }
        let mut files = self.files_of(step.source);
        let mut scripts = Vec::from_iter(files.iter().map(|file| script_of(file)));
        let mut files = Vec::from_iter(files.drain(..).map(|file| file.path.clone()));
        // A literal does not say who made it. That is likely the code that holds it.
        let is_literal = self.types.role(step.source) == Role::Plain;
        if let Some(before) = before
            && (is_literal || scripts.is_empty())
        {
            scripts.extend_from_slice(before.scripts());
            files.extend_from_slice(before.files());
        }
        let description = name.strip_prefix("<symbol ").and_then(|name| name.strip_suffix('>'));
        let info = self.index.heap.type_of(step.source);
        Some(Name::Property(Property {
            name: description.unwrap_or(name).to_owned(),
            is_symbol: description.is_some_and(|name| !name.starts_with('#')),
            class: (!is_literal).then(|| info.function_name().unwrap_or(&info.name).to_owned()),
            scripts: distinct(scripts),
            files: distinct(files),
        }))
    }

    /// Those that define an object and its methods.
    fn files_of(&self, object: NodeId) -> Vec<&SourceFile> {
        let heap = &self.index.heap;
        // A literal has its methods itself.
        let literal = (self.types.role(object) == Role::Plain).then_some(object);
        let owners = literal.into_iter().chain(self.prototypes(object));
        let parts = owners.flat_map(|owner| heap.graph().row(owner).iter().copied().take(MAX_METHODS));
        let methods = parts.filter(|&part| heap.type_of(part).kind == Kind::Function);
        let sites = [object].into_iter().chain(methods).filter_map(|node| heap.type_of(node).site.as_ref());
        sites.map(|site| heap.source(site.source)).collect()
    }

    fn variable(&self, scope: NodeId, name: &str) -> Option<Variable> {
        let site = self.index.heap.type_of(scope).site.as_ref()?;
        let file = self.index.heap.source(site.source_of_variable(name));
        Some(Variable {
            script: script_of(file),
            file: file.path.clone(),
            name: name.to_owned(),
            name_in_script: site.generated_name(name).to_owned(),
            is_top_level: self.types.is_singleton(scope),
        })
    }

    fn function_at(&self, function: NodeId) -> Option<FunctionAt> {
        let info = self.index.heap.type_of(function);
        if info.kind != Kind::Function {
            return None;
        }
        let site = info.site.as_ref()?;
        let SiteKind::Code { line, column } = site.kind else { return None };
        let file = self.index.heap.source(site.source);
        Some(FunctionAt { script: script_of(file), file: file.path.clone(), line, column })
    }
}

fn script_of(file: &SourceFile) -> String {
    file.script.as_ref().unwrap_or(&file.path).clone()
}

fn distinct(paths: impl IntoIterator<Item = String>) -> Vec<String> {
    std::collections::BTreeSet::from_iter(paths).into_iter().collect()
}
