//! The names that ProGuard or R8 has replaced, from its mapping file.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use proguard::{LineMapping, ProguardMapping, ProguardRecord};
use rustc_hash::FxHashMap;

use super::Frame;

#[derive(Default)]
pub struct Mapping {
    /// By obfuscated name.
    classes: FxHashMap<String, MappedClass>,
    hasher: DefaultHasher,
}

#[derive(Default)]
struct MappedClass {
    original: String,
    /// By obfuscated name: the type and the original name. Fields of different types may share a name.
    fields: FxHashMap<String, Vec<[String; 2]>>,
    /// By obfuscated name. Of the methods that were inlined at one line, the innermost comes first.
    methods: FxHashMap<String, Vec<MappedMethod>>,
}

struct MappedMethod {
    /// With its class.
    original: String,
    lines: Option<LineMapping>,
}

/// This is a part of the key of an index.
impl fmt::Debug for Mapping {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Mapping({:x})", self.hasher.finish())
    }
}

impl Mapping {
    /// Adds the text of one file. An error has the line, from 1, if it is about one.
    pub fn add(&mut self, text: &str) -> Result<(), (Option<usize>, &'static str)> {
        text.hash(&mut self.hasher);
        let mut current: Option<&str> = None;
        for record in ProguardMapping::new(text.as_bytes()).iter() {
            let record = match record {
                Ok(record) => record,
                Err(error) if error.line().trim_ascii().is_empty() || error.line().trim_ascii().starts_with(b"#") => {
                    continue;
                }
                Err(error) => {
                    let line = text.lines().position(|line| line.trim().as_bytes() == error.line().trim_ascii());
                    return Err((line.map(|index| index + 1), "this is not a line of a ProGuard or R8 mapping"));
                }
            };
            let class = current.and_then(|name| self.classes.get_mut(name));
            match (record, class) {
                (ProguardRecord::Class { original, obfuscated }, _) => {
                    self.classes.insert(
                        obfuscated.to_owned(),
                        MappedClass { original: original.to_owned(), ..Default::default() },
                    );
                    current = Some(obfuscated);
                }
                (ProguardRecord::Field { ty, original, obfuscated }, Some(class)) => {
                    // R8 puts the class before a field that it has moved.
                    let name = original.rsplit('.').next().unwrap_or(original);
                    class.fields.entry(obfuscated.to_owned()).or_default().push([ty.to_owned(), name.to_owned()]);
                }
                (ProguardRecord::Method { original, obfuscated, original_class, line_mapping, .. }, Some(class)) => {
                    let original = format!("{}.{original}", original_class.unwrap_or(&class.original));
                    class
                        .methods
                        .entry(obfuscated.to_owned())
                        .or_default()
                        .push(MappedMethod { original, lines: line_mapping });
                }
                _ => {}
            }
        }
        current.map(|_| ()).ok_or((None, "it maps no class; give the mapping.txt that ProGuard or R8 wrote"))
    }

    /// The name may be that of an array.
    pub(crate) fn class(&self, name: &str) -> Option<String> {
        let element = name.trim_end_matches("[]");
        Some(format!("{}{}", self.classes.get(element)?.original, &name[element.len()..]))
    }

    /// `primitive` is the field's type, unless it is a reference. `None` too if several fields fit.
    pub(crate) fn field(&self, class: &str, name: &str, primitive: Option<&str>) -> Option<String> {
        const PRIMITIVES: [&str; 8] = ["boolean", "byte", "char", "short", "int", "long", "float", "double"];
        let fits = |[kind, _]: &&[String; 2]| primitive.map_or(!PRIMITIVES.contains(&&**kind), |it| it == kind);
        let mut fields = self.classes.get(class)?.fields.get(name)?.iter().filter(fits);
        match (fields.next(), fields.next()) {
            (Some([_, original]), None) => Some(original.clone()),
            _ => None,
        }
    }

    pub(crate) fn frame(&self, class: &str, method: &str, line: Option<usize>) -> Option<Frame> {
        let class = self.classes.get(class)?;
        let methods = class.methods.get(method).map_or(&[][..], Vec::as_slice);
        let original_line = |mapped: &MappedMethod| {
            let (lines, line) = (mapped.lines?, line?);
            let offset = line.checked_sub(lines.startline?).filter(|_| Some(line) <= lines.endline)?;
            Some(match (lines.original_startline, lines.original_endline) {
                (Some(start), Some(end)) => start.saturating_add(offset).min(end),
                (start, _) => start.unwrap_or(line),
            })
        };
        let at_line = methods.iter().find_map(|mapped| Some((mapped.original.clone(), original_line(mapped)?)));
        let only = methods.first().filter(|first| methods.iter().all(|other| other.original == first.original));
        Some(match (at_line, only) {
            (Some((method, line)), _) => Frame { method, place: format!("line:{line}") },
            (None, Some(only)) => Frame { method: only.original.clone(), place: String::new() },
            (None, None) => Frame { method: format!("{}.{method}", class.original), place: String::new() },
        })
    }
}
