//! The names of types: in full, by their last parts, or as a pattern.

use std::collections::BTreeSet;

use heapdom_parsers::{Format, Heap, Kind, TypeId};
use rustc_hash::FxHashMap;
use wildmatch::WildMatch;

use super::unknown;
use crate::scan::TypeSet;
use crate::{Analysis, Error, text};

/// The types by the last part of their names.
pub(crate) struct TypeNames(FxHashMap<String, Vec<TypeId>>);

impl TypeNames {
    pub(crate) fn new(heap: &Heap) -> Self {
        let mut by_last_part = FxHashMap::<String, Vec<TypeId>>::default();
        for (id, info) in heap.types() {
            by_last_part.entry(last_part(&text::printable(&info.name)).to_owned()).or_default().push(id);
        }
        Self(by_last_part)
    }
}

fn last_part(name: &str) -> &str {
    name.rsplit(['.', '$']).next().unwrap_or(name)
}

/// A name without its package.
pub(crate) fn simple_name(format: Format, name: &str) -> &str {
    // A hidden class may end in `.0x1f00`.
    let stem = name.find(".0x").unwrap_or(name.len());
    match format {
        Format::Hprof => &name[name[..stem].rfind('.').map_or(0, |dot| dot + 1)..],
        Format::V8 => name,
    }
}

impl Analysis {
    /// The distinct full names that a typed name could mean. A shell eats `$`, so a dot can stand for one.
    fn meanings(&self, typed: &str) -> BTreeSet<&str> {
        let (typed, dotted) = (text::printable(typed), text::printable(typed).replace('$', "."));
        let candidates =
            || self.names.0.get(last_part(&typed)).into_iter().flatten().map(|&id| &*self.heap.type_info(id).name);
        let simple = |name: &str| text::printable(simple_name(self.heap.facts().format, name)).replace('$', ".");
        let tests: [&dyn Fn(&str) -> bool; 4] = [
            &|name| text::printable(name) == typed,
            &|name| text::printable(name).replace('$', ".") == dotted,
            &|name| simple(name) == dotted,
            &|name| !self.is_v8() && text::printable(name).replace('$', ".").ends_with(&format!(".{dotted}")),
        ];
        tests
            .iter()
            .map(|test| candidates().filter(|name| test(name)).collect::<BTreeSet<_>>())
            .find(|names| !names.is_empty())
            .unwrap_or_default()
    }

    /// The full name of the one type that is meant.
    pub(crate) fn resolve_type_name(&self, typed: &str) -> Result<&str, Error> {
        let mut meanings = self.meanings(typed);
        match meanings.len() {
            0 => Err(unknown("type", typed, self.heap.types().map(|(_, info)| info.name.clone()))),
            1 => Ok(meanings.pop_first().unwrap_or_default()),
            _ => Err(Error::Ambiguous {
                name: typed.to_owned(),
                choices: meanings.into_iter().map(str::to_owned).collect(),
            }),
        }
    }

    /// A TYPE: its name in full, and all types that have the name or match the pattern.
    pub(crate) fn resolve_types(&self, typed: &str) -> Result<(String, TypeSet), Error> {
        let name_of = |id| &*self.heap.type_info(id).name;
        let error = match self.resolve_type_name(typed) {
            Ok(name) => return Ok((name.to_owned(), self.types_where(|id| name_of(id) == name))),
            Err(error) => error,
        };
        let pattern = WildMatch::new(&typed.replace('$', "."));
        let matches = |name: &str| {
            [name, simple_name(self.heap.facts().format, name)]
                .iter()
                .any(|name| pattern.matches(&name.replace('$', ".")))
        };
        let types = self.types_where(|id| typed.contains(['*', '?']) && matches(name_of(id)));
        // A JavaScript class without instances is no type here, but its constructor is still a function.
        if self.heap.types().any(|(id, _)| types.contains(id)) || !self.functions_named(matches).is_empty() {
            return Ok((typed.to_owned(), types));
        }
        Err(error)
    }

    pub(super) fn functions_named(&self, test: impl Fn(&str) -> bool + Sync) -> Vec<heapdom_graph::NodeId> {
        if !self.is_v8() {
            return Vec::new();
        }
        let functions = self.types_where(|id| self.heap.type_info(id).kind == Kind::Function);
        self.gather(&functions, |found, node| {
            found.extend(self.heap.label(node).filter(|name| test(name)).map(|_| node))
        })
    }

    /// A type's name without its package, unless that would be ambiguous.
    pub fn short_name<'a>(&self, name: &'a str) -> &'a str {
        let simple = simple_name(self.heap.facts().format, name);
        if self.meanings(simple).into_iter().eq([name]) { simple } else { name }
    }

    /// The shortest spelling of `Type.field` that means the same. It has no `$` if it can do without.
    pub(super) fn short_field_name(&self, type_name: &str, field: &str) -> String {
        let short = self.short_name(type_name);
        let dotted = short.replace('$', ".");
        format!("{}.{field}", if self.meanings(&dotted).into_iter().eq([type_name]) { &dotted } else { short })
    }
}
