//! Obfuscated code: whether a mapping belongs to the dump, and which of R8's merged classes each instance has.

use heapdom_graph::NodeId;
use heapdom_storage::{Idx, Narrow};
use rustc_hash::FxHashSet;

use super::bytes::BasicType;
use super::classes::{Class, Classes};
use super::reader::HprofReader;
use super::record::ClassDump;
use super::survey::Survey;
use super::top_level::TopLevel;
use crate::model::{Damage, Dump, Mapping, Marker, TypeId, Warning};

/// Fewer classes than these could have short names, or lack a field, by chance.
const MIN_SHORT_NAMES: usize = 4;
const MIN_MISFITS: usize = 8;

/// Returns the mapping unless it is from another build, whose names would all be wrong.
pub(super) fn check_mapping<'a>(top_level: &TopLevel<'a>, survey: &Survey, damage: &mut Damage) -> Option<&'a Mapping> {
    let Some(mapping) = top_level.mapping else {
        if looks_obfuscated(top_level, survey) {
            damage.warnings.push(Warning::Obfuscated);
        }
        return None;
    };

    let classes: Vec<(String, &ClassDump)> =
        survey.classes.iter().filter_map(|class| Some((top_level.written_class_name(class.id)?, class))).collect();
    let names: FxHashSet<&str> = classes.iter().map(|(name, _)| name.as_str()).collect();
    for file in mapping.unused_files(|name| names.contains(name)) {
        damage.warn(format!("{file} is not used: it maps none of the dump's classes"));
    }
    let contested = mapping.contested_names().filter(|name| names.contains(name)).count();
    if contested > 0 {
        damage
            .warn(format!("the mappings disagree about {contested} of the classes, which keep their obfuscated names"));
    }

    let fits = |(name, class): &(String, &ClassDump)| {
        let fields = class.fields.iter().map(|field| field.0).chain(class.statics.iter().map(|field| field.0));
        mapping.fits(name, |wanted| fields.clone().any(|field| top_level.name(field) == wanted))
    };
    let verdicts: Vec<bool> = classes.iter().filter_map(fits).collect();
    let misfits = verdicts.iter().filter(|fits| !**fits).count();
    // Obfuscated fields are called a, b and c in any build, so most classes of a wrong mapping fit by chance.
    if misfits >= MIN_MISFITS && misfits * 10 > verdicts.len() || misfits >= 2 && misfits == verdicts.len() {
        damage.warn(format!(
            "the mapping is not used: it is from another build, since {misfits} classes lack its fields"
        ));
        return None;
    }
    Some(mapping)
}

/// Whether a third of the program's classes have names such as `a` or `bc`.
fn looks_obfuscated(top_level: &TopLevel<'_>, survey: &Survey) -> bool {
    const SAMPLED: usize = 1000;
    let program: Vec<&ClassDump> = survey.classes.iter().filter(|class| class.loader != 0).collect();
    let sample = program.iter().step_by(program.len() / SAMPLED + 1);
    let names = sample.filter_map(|class| top_level.written_class_name(class.id));
    let names: Vec<String> = names.filter(|name| !name.ends_with("[]")).collect();
    let simple_names = names.iter().filter_map(|name| name.rsplit('.').next());
    let short = simple_names.filter(|name| name.len() <= 2 && name.starts_with(char::is_lowercase)).count();
    short >= MIN_SHORT_NAMES && short * 3 >= names.len()
}

/// For each class, the classes that R8 has merged into it.
pub(super) struct MergedClasses(Vec<Vec<Variant>>);

struct Variant {
    type_id: TypeId,
    /// Each has a place among the class's own fields, and what the value there must be.
    conditions: Vec<(usize, Condition)>,
}

#[derive(Clone, Copy)]
enum Condition {
    Equals(i64),
    NotZero,
}

impl MergedClasses {
    /// Gives each merged class a type of its own, with the layout of the class that it shares.
    pub(super) fn add_to(classes: &mut Classes, top_level: &TopLevel<'_>, survey: &Survey) -> Self {
        let Some(mapping) = top_level.mapping else { return Self(Vec::new()) };
        let mut variants = Vec::from_iter(classes.ids().map(|_| Vec::new()));
        for dump in &survey.classes {
            let (Some(name), Some(shared)) = (top_level.written_class_name(dump.id), classes.with_id(dump.id)) else {
                continue;
            };
            for merged in mapping.merged_into(&name) {
                let Some(conditions) = conditions(&merged.marker, dump, top_level) else { continue };
                let field = |&(name, basic): &(u64, BasicType)| {
                    let name = top_level.name(name);
                    let original =
                        merged.key.as_ref().and_then(|key| mapping.field(key, &name, basic.primitive_name()));
                    (original.unwrap_or(name), basic)
                };
                classes.all[shared.index()].tag_fields.extend(conditions.iter().map(|&(place, _)| place));
                let class = Class {
                    fields: dump.fields.iter().map(field).collect(),
                    name: merged.name,
                    id: None,
                    statics: Vec::new(),
                    merged_into: Some(shared),
                    ..classes[shared].clone()
                };
                variants[shared.index()].push(Variant { type_id: classes.push(class), conditions });
            }
        }
        Self(variants)
    }

    pub(super) fn assign(&self, types: &mut Narrow<NodeId, TypeId>, reader: &HprofReader, dump: &Dump) {
        if self.0.iter().all(Vec::is_empty) {
            return;
        }
        for node in types.indices() {
            let Some(variants) = self.0.get(types.get(node).index()) else { continue };
            let holds =
                |&(place, condition): &(usize, Condition)| match (reader.integer_at(dump, node, place), condition) {
                    (Some(value), Condition::Equals(wanted)) => value == wanted,
                    (Some(value), Condition::NotZero) => value != 0,
                    (None, _) => false,
                };
            if let Some(variant) = variants.iter().find(|variant| variant.conditions.iter().all(holds)) {
                types.write(node.index(), &[variant.type_id]);
            }
        }
    }
}

/// `None` if the class lacks one of the fields.
fn conditions(marker: &Marker, class: &ClassDump, top_level: &TopLevel<'_>) -> Option<Vec<(usize, Condition)>> {
    let place_of = |wanted: &str| {
        class.fields.iter().position(|&(name, basic)| basic != BasicType::Object && top_level.name(name) == wanted)
    };
    match marker {
        Marker::Values(tags) => {
            tags.iter().map(|(field, id)| Some((place_of(field)?, Condition::Equals(*id)))).collect()
        }
        Marker::NotZero(field) => Some(vec![(place_of(field)?, Condition::NotZero)]),
    }
}
