//! Reads a mapping file. A name may have spaces, as Kotlin's do, and R8 adds facts as JSON in comments.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rustc_hash::FxHashSet;
use serde::Deserialize;

use super::{MappedClass, MappedField, MappedMethod};

const ARROW: &str = " -> ";
/// R8 puts this before the name of a class that stands for several.
const MERGED_PREFIX: &str = "MERGED$$CLASS$$";
/// Each with its letter in a descriptor.
const PRIMITIVES: [(&str, &str); 8] = [
    ("boolean", "Z"),
    ("byte", "B"),
    ("char", "C"),
    ("short", "S"),
    ("int", "I"),
    ("long", "J"),
    ("float", "F"),
    ("double", "D"),
];

#[derive(Default)]
pub(super) struct MappingFile {
    /// Each with its obfuscated name.
    pub(super) classes: Vec<(String, MappedClass)>,
    /// The original name of a class, and its file.
    pub(super) source_files: Vec<(String, String)>,
}

/// What a comment is about: the line before it. A member goes by its obfuscated name.
#[derive(Clone, Copy)]
enum Subject<'a> {
    Class,
    Field(&'a str),
    Method(&'a str),
}

#[derive(Deserialize)]
#[serde(tag = "id", rename_all_fields = "camelCase")]
enum Comment {
    #[serde(rename = "sourceFile")]
    SourceFile { file_name: String },
    #[serde(rename = "com.android.tools.r8.synthesized")]
    Synthesized,
    /// The type that a field has after optimisation, as when an enum has become an integer.
    #[serde(rename = "com.android.tools.r8.residualsignature")]
    ResidualSignature { signature: String },
    #[serde(rename = "com.android.tools.r8.mergedClasses")]
    MergedClasses { additional_mappings: Vec<String> },
    /// Such as `{"id I": 1}`: a field with its type, and its value.
    #[serde(rename = "com.android.tools.r8.mergedClassId")]
    MergedClassId { value: BTreeMap<String, i64> },
}

pub(super) fn file(text: &str) -> Result<MappingFile, (Option<usize>, &'static str)> {
    let lines = || text.lines().map(str::trim);
    let originals = lines().filter_map(class_line).map(|(original, _)| original);
    let types_with_spaces: FxHashSet<&str> = originals.filter(|name| name.contains(' ')).collect();

    let mut file = MappingFile::default();
    let mut subject = Subject::Class;
    for (number, line) in (1..).zip(lines()).filter(|(_, line)| !line.is_empty()) {
        if let Some(comment) = line.strip_prefix('#') {
            // Other comments say nothing about names.
            if let Ok(comment) = serde_json::from_str(comment) {
                file.add_comment(comment, subject);
            }
        } else if let Some((original, obfuscated)) = class_line(line) {
            let original = original.strip_prefix(MERGED_PREFIX).unwrap_or(original).to_owned();
            file.classes.push((obfuscated.to_owned(), MappedClass { original, ..MappedClass::default() }));
            subject = Subject::Class;
        } else {
            let member = file.classes.last_mut().and_then(|(_, class)| add_member(class, line, &types_with_spaces));
            subject = member.ok_or((Some(number), "this is not a line of a ProGuard or R8 mapping"))?;
        }
    }
    if file.classes.is_empty() {
        return Err((None, "it maps no class; give the mapping.txt that ProGuard or R8 wrote"));
    }
    Ok(file)
}

/// The original and the obfuscated name in `com.shop.Cart -> a.b:`.
fn class_line(line: &str) -> Option<(&str, &str)> {
    if line.starts_with('#') {
        return None;
    }
    line.strip_suffix(':')?.split_once(ARROW)
}

/// Reads `int total -> a` or `3:5:void add(int):40:42 -> a`.
fn add_member<'a>(class: &mut MappedClass, line: &'a str, types_with_spaces: &FxHashSet<&str>) -> Option<Subject<'a>> {
    let (original, obfuscated) = line.split_once(ARROW)?;
    let (numbers, declaration) = original.split_at(original.find(|it: char| !it.is_ascii_digit() && it != ':')?);
    let spaces = || declaration.match_indices(' ').map(|(at, _)| at);
    let ends_a_type = |&at: &usize| types_with_spaces.contains(declaration[..at].trim_end_matches("[]"));
    let end_of_type = spaces().rfind(ends_a_type).or_else(|| spaces().next())?;
    let type_name = &declaration[..end_of_type];
    let rest = &declaration[end_of_type + 1..];

    let Some((signature, original_numbers)) = rest.rsplit_once(')') else {
        // R8 puts the class before a field that it has moved.
        let original = rest.rsplit('.').next()?.to_owned();
        let primitive = PRIMITIVES.iter().map(|(name, _)| *name).find(|name| *name == type_name);
        class.fields.entry(obfuscated.to_owned()).or_default().push(MappedField { original, primitive });
        return Some(Subject::Field(obfuscated));
    };
    let (name, _parameters) = signature.rsplit_once('(')?;
    let (owner, name) = name.rsplit_once('.').unwrap_or((&class.original, name));
    let method = MappedMethod {
        class: owner.to_owned(),
        name: name.to_owned(),
        lines: line_range(numbers),
        original_lines: line_range(original_numbers),
        is_synthesized: false,
    };
    class.methods.entry(obfuscated.to_owned()).or_default().push(method);
    Some(Subject::Method(obfuscated))
}

/// Reads `3:5:`, `:40:42` or `:40`.
fn line_range(text: &str) -> Option<RangeInclusive<u32>> {
    let text = text.trim_matches(':');
    let (first, last) = text.split_once(':').unwrap_or((text, text));
    Some(first.parse().ok()?..=last.parse().ok()?)
}

impl MappingFile {
    fn add_comment(&mut self, comment: Comment, subject: Subject<'_>) -> Option<()> {
        let (obfuscated, class) = self.classes.last_mut()?;
        match (comment, subject) {
            (Comment::SourceFile { file_name }, Subject::Class) if file_name != "R8$$SyntheticClass" => {
                self.source_files.push((class.original.clone(), file_name));
            }
            (Comment::MergedClasses { additional_mappings }, Subject::Class) => {
                class.merged = additional_mappings.iter().map(|suffix| format!("{obfuscated}{suffix}")).collect();
            }
            (Comment::MergedClassId { value }, Subject::Class) => {
                let tag = |(field, id): (String, i64)| Some((field.rsplit_once(' ')?.0.to_owned(), id));
                class.tags = value.into_iter().map(tag).collect::<Option<_>>()?;
            }
            (Comment::ResidualSignature { signature }, Subject::Field(name)) => {
                let primitive = PRIMITIVES.iter().find(|(_, letter)| *letter == signature).map(|(name, _)| *name);
                class.fields.get_mut(name)?.last_mut()?.primitive = primitive;
            }
            (Comment::Synthesized, Subject::Method(name)) => {
                class.methods.get_mut(name)?.last_mut()?.is_synthesized = true;
            }
            _ => {}
        }
        Some(())
    }
}
