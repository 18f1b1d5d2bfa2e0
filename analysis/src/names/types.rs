//! The names of types: in full, by their last parts, or as a pattern. A shell eats `$`, so a dot can stand for one.

use std::collections::BTreeSet;

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Kind, TypeId};
use rustc_hash::FxHashMap;
use wildmatch::WildMatch;

use super::{Names, unknown};
use crate::common::{Error, text};
use crate::index::TypeSet;

pub(super) struct TypesByLastPart(FxHashMap<String, Vec<TypeId>>);

impl TypesByLastPart {
    pub(super) fn new(heap: &Heap) -> Self {
        let mut by_last_part = FxHashMap::<String, Vec<TypeId>>::default();
        // Thousands of loaders can each have a class of one name, and the first stands for them all.
        for (id, info) in heap.types().filter(|&(id, _)| heap.namesake(id) == id) {
            by_last_part.entry(last_part(&text::printable(&info.name)).to_owned()).or_default().push(id);
        }
        Self(by_last_part)
    }

    fn ending_like(&self, name: &str) -> &[TypeId] {
        self.0.get(last_part(name)).map_or(&[], Vec::as_slice)
    }
}

/// A type's name in which `*` stands for any text and `?` for one character. It may leave out the package.
pub struct TypePattern(WildMatch);

impl TypePattern {
    pub fn new(typed: &str) -> Self {
        Self(WildMatch::new(&typed.replace('$', ".")))
    }

    pub fn matches(&self, names: &Names, type_name: &str) -> bool {
        [type_name, names.runtime.naming.simple_name(type_name)]
            .iter()
            .any(|name| self.0.matches(&name.replace('$', ".")))
    }
}

/// Thousands of names end in `$` or `$1`, so for `shop.Cart$1` it is `Cart`.
fn last_part(name: &str) -> &str {
    let name = name.trim_end_matches(|last: char| matches!(last, '.' | '$' | '0'..='9'));
    name.rsplit(['.', '$']).next().unwrap_or(name)
}

fn dotted(name: &str) -> String {
    text::printable(name).replace('$', ".")
}

impl Names {
    pub fn type_name(&self, node: NodeId) -> &str {
        &self.index.heap.type_of(node).name
    }

    /// The distinct full names that a typed name could mean. A full name hides all shorter forms. A top-level class
    /// hides the platform's nested classes of its name, such as their many `Node`s, but none of the user's own.
    fn meanings(&self, typed: &str) -> BTreeSet<&str> {
        let wanted = dotted(typed);
        let typed = text::printable(typed);
        let those = |matches: &dyn Fn(TypeId, &str) -> bool| -> BTreeSet<&str> {
            let candidates =
                self.types.ending_like(&typed).iter().map(|&id| (id, &*self.index.heap.type_info(id).name));
            candidates.filter(|&(id, name)| matches(id, name)).map(|(_, name)| name).collect()
        };
        let mut names = those(&|_, name| text::printable(name) == typed);
        if names.is_empty() {
            names = those(&|_, name| dotted(name) == wanted);
        }
        if names.is_empty() && self.runtime.naming.has_qualified_names() {
            names = those(&|_, name| dotted(self.runtime.naming.simple_name(name)) == wanted);
            let is_settled = !names.is_empty();
            let ending = format!(".{wanted}");
            names.extend(those(&|id, name| {
                dotted(name).ends_with(&ending) && !(is_settled && self.runtime.types.is_platform_type(id))
            }));
        }
        names
    }

    /// The full name of the one type that is meant.
    pub(super) fn resolve_type_name(&self, typed: &str) -> Result<&str, Error> {
        match Vec::from_iter(self.meanings(typed))[..] {
            [only] => Ok(only),
            _ => Err(self.unclear_type(typed)),
        }
    }

    /// For a name that has no meaning, or several. Finding similar names takes long.
    fn unclear_type(&self, typed: &str) -> Error {
        let choices: Vec<String> = self.meanings(typed).into_iter().map(str::to_owned).collect();
        if choices.is_empty() {
            unknown("type", typed, self.index.heap.types().map(|(_, info)| info.name.clone()))
        } else {
            Error::Ambiguous { name: typed.to_owned(), choices }
        }
    }

    /// A type's name in full and all types that have it, or a pattern and all types that match it.
    pub(crate) fn resolve_types(&self, typed: &str) -> Result<(String, TypeSet), Error> {
        let heap = &self.index.heap;
        let name_of = |id| &*heap.type_info(id).name;
        if let [name] = Vec::from_iter(self.meanings(typed))[..] {
            return Ok((name.to_owned(), self.index.types_where(|id| name_of(id) == name)));
        }
        if let Some(functions) = self.resolve_functions(typed) {
            return Ok((typed.to_owned(), functions));
        }
        let pattern = TypePattern::new(typed);
        let matches = |name: &str| pattern.matches(self, name);
        let types = self.index.types_where(|id| typed.contains(['*', '?']) && matches(name_of(id)));
        if heap.types().any(|(id, _)| types.contains(id))
            || self.runtime.scripts().is_some_and(|scripts| scripts.has_unlisted_type(&matches))
        {
            return Ok((typed.to_owned(), types));
        }
        Err(self.unclear_type(typed))
    }

    /// The object with the statics of the type that a name means. Of several under one name, the first.
    pub(crate) fn class_object(&self, typed: &str) -> Option<NodeId> {
        let names = self.meanings(typed);
        if names.len() != 1 {
            return None;
        }
        self.runtime.fields.static_owners(names.first()?).first().copied()
    }

    /// The same as [`Self::resolve_types`], but a name that is not that of one type with instances stands for all that contain it.
    pub(crate) fn types_like(&self, typed: &str) -> Result<TypeSet, Error> {
        let has_instances = |types: &TypeSet| self.index.types_with_ids().any(|(id, _)| types.contains(id));
        match self.resolve_types(typed) {
            Ok((_, types)) if has_instances(&types) => Ok(types),
            exact => Ok(self.resolve_types(&format!("*{typed}*")).or(exact)?.1),
        }
    }

    /// Some types, with or without all that extend them.
    pub(crate) fn with_subclasses(&self, named: &TypeSet, are_wanted: bool) -> TypeSet {
        let depth = if are_wanted { usize::MAX } else { 1 };
        self.index.types_where(|id| self.index.heap.lineage(id).take(depth).any(|id| named.contains(id)))
    }

    /// The types of all that is an instance of a class. `named` is what [`Self::resolve_types`] gives for its name.
    pub(crate) fn instance_types(&self, name: &str, named: &TypeSet) -> TypeSet {
        let listed = self.with_subclasses(named, true);
        let unlisted = self.runtime.scripts().map(|scripts| scripts.unlisted_subclasses(name)).unwrap_or_default();
        self.index.types_where(|id| listed.contains(id) || unlisted.binary_search(&id).is_ok())
    }

    /// A warning for a class without instances that may be an interface. HPROF does not say which classes implement one.
    pub(crate) fn doubt_about_interface(&self, name: &str) -> Option<String> {
        let heap = &self.index.heap;
        let (id, info) = heap.types().find(|(_, info)| info.name == name && info.class_object.is_some())?;
        let is_extended = heap.types().any(|(_, other)| other.superclass == Some(id));
        let may_be_one = !is_extended
            && info.kind == Kind::Instance
            && info.reference_fields.is_empty()
            && info.primitive_fields.is_empty()
            && heap.lineage(id).count() <= 2;
        let base = format!("Abstract{}", self.runtime.naming.simple_name(name));
        let example = self.meanings(&base).first().map(|base| format!(", such as {base}")).unwrap_or_default();
        may_be_one.then(|| {
            format!("if {name} is an interface, the dump does not say what implements it; name a class{example}")
        })
    }

    /// A type's name without its package, unless that would be ambiguous.
    pub fn short_name<'a>(&self, name: &'a str) -> &'a str {
        let simple = self.runtime.naming.simple_name(name);
        if self.meanings(simple).into_iter().eq([name]) { simple } else { name }
    }

    /// The names that [`Self::short_name`] may have shortened.
    pub fn qualified_type_names(&self) -> Vec<String> {
        let heap = &self.index.heap;
        let distinct = heap.types().filter(|&(id, _)| heap.namesake(id) == id).map(|(_, info)| &info.name);
        distinct.filter(|&name| self.runtime.naming.simple_name(name) != name).cloned().collect()
    }

    /// The spelling of a type that is easiest to type in a shell: short, and without `$` if that stays unambiguous.
    pub(super) fn name_for_a_shell(&self, name: &str) -> String {
        let short = self.short_name(name);
        let without_dollar = short.replace('$', ".");
        if self.runtime.naming.has_qualified_names() && self.meanings(&without_dollar).into_iter().eq([name]) {
            without_dollar
        } else {
            short.to_owned()
        }
    }
}
