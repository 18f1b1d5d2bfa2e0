//! The names that ProGuard or R8 has replaced. Where a mapping allows several answers, it gives none.

mod frames;
mod read;

use std::collections::hash_map::Entry;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet};

use frames::MappedMethod;

/// In the mappings before version 2.4, this field is the only sign that R8 has merged other classes into one.
const CLASS_ID: &str = "$r8$classId";
/// What R8 puts at the end of a lambda's class. It tells that the objects are functions.
const LAMBDA: &str = "$$ExternalSyntheticLambda";

#[derive(Default)]
pub struct Mapping {
    /// By obfuscated name.
    classes: FxHashMap<String, MappedClass>,
    /// The obfuscated names to which two files give different meanings.
    contested: FxHashSet<String>,
    /// The name of each file, and the obfuscated names in it.
    files: Vec<(String, Vec<String>)>,
    /// The source files that R8 names, by the original name of a class.
    source_files: FxHashMap<String, String>,
    hasher: DefaultHasher,
}

#[derive(Default)]
struct MappedClass {
    original: String,
    /// By obfuscated name. Fields of different types may share a name.
    fields: FxHashMap<String, Vec<MappedField>>,
    /// By obfuscated name, in the order of the file.
    methods: FxHashMap<String, Vec<MappedMethod>>,
    /// The keys of the classes that R8 has merged into this one.
    merged: Vec<String>,
    /// For one of those, the fields and values that mark an instance as its own.
    tags: Vec<(String, i64)>,
}

struct MappedField {
    original: String,
    /// `None` for a reference.
    primitive: Option<&'static str>,
}

/// One of the classes that share an obfuscated class.
pub(crate) struct MergedClass {
    pub(crate) name: String,
    /// Stands for the class in [`Mapping::field`]. `None` if the mapping does not say which class this is.
    pub(crate) key: Option<String>,
    pub(crate) marker: Marker,
}

/// What tells an instance of a merged class, by the obfuscated names of integer fields.
pub(crate) enum Marker {
    Values(Vec<(String, i64)>),
    NotZero(String),
}

/// This is a part of the key of an index.
impl fmt::Debug for Mapping {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Mapping({:x})", self.hasher.finish())
    }
}

impl Mapping {
    /// Adds the text of one file. An error has the line, from 1, if it is about one.
    pub fn add(&mut self, file_name: &str, text: &str) -> Result<(), (Option<usize>, &'static str)> {
        (file_name, text).hash(&mut self.hasher);
        let file = read::file(text)?;
        self.source_files.extend(file.source_files);
        self.files.push((file_name.to_owned(), file.classes.iter().map(|(name, _)| name.clone()).collect()));
        for (name, class) in file.classes.into_iter() {
            match self.classes.entry(name) {
                Entry::Vacant(entry) if self.contested.contains(entry.key()) => {}
                Entry::Vacant(entry) => drop(entry.insert(class)),
                Entry::Occupied(entry) if entry.get().original == class.original => {}
                Entry::Occupied(entry) => drop(self.contested.insert(entry.remove_entry().0)),
            }
        }
        Ok(())
    }

    /// The files that map none of a dump's classes.
    pub(crate) fn unused_files(&self, has_class: impl Fn(&str) -> bool) -> impl Iterator<Item = &str> {
        let unused = self.files.iter().filter(move |(_, names)| !names.iter().any(|name| has_class(name)));
        unused.map(|(file, _)| file.as_str())
    }

    pub(crate) fn contested_names(&self) -> impl Iterator<Item = &str> {
        self.contested.iter().map(String::as_str)
    }

    /// Whether a class has all the fields that the mapping lists for it. `None` if it lists none.
    pub(crate) fn fits(&self, class: &str, has_field: impl Fn(&str) -> bool) -> Option<bool> {
        let fields = &self.classes.get(class)?.fields;
        (!fields.is_empty()).then(|| fields.keys().all(|name| has_field(name)))
    }

    /// The name may be that of an array, or of a lambda that the JVM has named after its class.
    pub(crate) fn class(&self, name: &str) -> Option<String> {
        let element = name.trim_end_matches("[]");
        let host = element.split_once("$$Lambda").map(|(host, _)| host);
        let known = [element].into_iter().chain(host).find(|it| self.classes.contains_key(*it))?;
        let class = Some(&self.classes[known]).filter(|class| class.merged.is_empty())?;
        Some(format!("{}{}", class.original, &name[known.len()..]))
    }

    /// `primitive` is the field's type, unless it is a reference.
    pub(crate) fn field(&self, class: &str, name: &str, primitive: Option<&str>) -> Option<String> {
        let class = self.classes.get(class)?;
        let merged = class.merged.iter().filter_map(|key| self.classes.get(key));
        let candidates = [class].into_iter().chain(merged).filter_map(|class| class.fields.get(name)).flatten();
        let mut names = candidates.filter(|field| field.primitive == primitive).map(|field| &field.original);
        let first = names.next()?;
        names.all(|other| other == first).then(|| first.clone())
    }

    /// The other classes that an instance of an obfuscated class may really have.
    pub(crate) fn merged_into(&self, name: &str) -> Vec<MergedClass> {
        let Some(class) = self.classes.get(name) else { return Vec::new() };
        if !class.merged.is_empty() {
            let known = class.merged.iter().filter_map(|key| self.classes.get_key_value(key));
            let marked = known.filter(|(_, merged)| !merged.tags.is_empty());
            let describe = |(key, merged): (&String, &MappedClass)| MergedClass {
                name: merged.original.clone(),
                key: Some(key.clone()),
                marker: Marker::Values(merged.tags.clone()),
            };
            return marked.map(describe).collect();
        }
        // The class whose name is left has the id 0.
        let ids = class.fields.iter().filter(|(_, fields)| fields.iter().any(|field| field.original == CLASS_ID));
        let suffix = if class.original.contains(LAMBDA) { LAMBDA } else { "" };
        let unknown = |(field, _): (&String, _)| MergedClass {
            name: format!("{name}{suffix}"),
            key: None,
            marker: Marker::NotZero(field.clone()),
        };
        ids.map(unknown).collect()
    }
}
