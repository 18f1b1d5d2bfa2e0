//! The classes of a dump, with stand-ins for those that it lacks.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_storage::{Idx, Narrow};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::addresses::Addresses;
use super::bytes::BasicType;
use super::mat;
use super::record::ClassDump;
use super::survey::Survey;
use super::top_level::TopLevel;
use crate::model::{Damage, Kind, Rules, Type, TypeId};

/// Real hierarchies are a few dozen deep. A longer chain, or a cycle, is broken.
const MAX_DEPTH: usize = 512;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Class {
    pub(super) name: String,
    /// The address of the class object. A stand-in may have none.
    pub(super) id: Option<u64>,
    pub(super) node: Option<NodeId>,
    pub(super) superclass: Option<TypeId>,
    pub(super) superclass_id: u64,
    pub(super) loader: u64,
    pub(super) signers: u64,
    pub(super) protection_domain: u64,
    pub(super) stated_size: u32,
    pub(super) statics: Vec<(String, BasicType, u64)>,
    pub(super) fields: Vec<(String, BasicType)>,
    /// The bytes of an instance's record that the fields take, inherited ones too.
    pub(super) payload: usize,
    /// For a stand-in, the bytes of its instances' records, about which nothing else is known.
    pub(super) opaque_bytes: usize,
    /// The class that R8 has merged this one into. Only that one is in the dump.
    pub(super) merged_into: Option<TypeId>,
    /// The places of the own fields that tell which of the merged classes an instance has.
    pub(super) tag_fields: Vec<usize>,
}

impl Class {
    fn new(dump: &ClassDump, top_level: &TopLevel<'_>) -> Self {
        let &ClassDump { id, superclass, loader, signers, protection_domain, stated_size, .. } = dump;
        Self {
            name: top_level.class_name(id).unwrap_or_else(|| format!("unknown-name@{id:#x}")),
            id: Some(id),
            superclass_id: superclass,
            loader,
            signers,
            protection_domain,
            stated_size,
            statics: dump
                .statics
                .iter()
                .map(|&(name, basic, bits)| (top_level.field_name(id, name, basic), basic, bits))
                .collect(),
            fields: dump.fields.iter().map(|&(name, basic)| (top_level.field_name(id, name, basic), basic)).collect(),
            ..Self::default()
        }
    }

    pub(super) fn is_array(&self) -> bool {
        self.name.ends_with("[]")
    }

    /// The bytes of this class's own fields.
    pub(super) fn field_bytes(&self, reference: usize) -> usize {
        self.fields.iter().map(|(_, basic)| basic.width(reference)).sum()
    }
}

/// A class that objects name but that has no record.
#[derive(Clone, Copy)]
pub(super) enum MissingClass {
    OfArray,
    /// With the length of an instance's fields.
    OfInstance(usize),
}

pub(super) struct Classes {
    pub(super) all: Vec<Class>,
    pub(super) rules: Rules,
    by_id: FxHashMap<u64, TypeId>,
    id_size: usize,
    /// `java.lang.Class`, the type of class objects.
    pub(super) class_class: TypeId,
    /// The type of the boot loader, under the rules that invent one.
    pub(super) boot_loader: Option<TypeId>,
    /// By [`BasicType::number`], where the dump has such arrays.
    pub(super) primitive_arrays: [Option<TypeId>; 8],
}

impl Classes {
    pub(super) fn new(top_level: &TopLevel<'_>, survey: &Survey, rules: Rules, damage: &mut Damage) -> Self {
        let mut classes = Self {
            all: Vec::new(),
            rules,
            by_id: FxHashMap::default(),
            id_size: top_level.file.id_size,
            class_class: TypeId(0),
            boot_loader: None,
            primitive_arrays: [None; 8],
        };
        for dump in &survey.classes {
            classes.push(Class::new(dump, top_level));
        }
        let mut free_addresses = (rules == Rules::Mat).then(|| mat::free_addresses(survey)).into_iter().flatten();
        let mut named_or_new = |classes: &mut Self, name: &str| {
            classes.named(name).unwrap_or_else(|| classes.push_stand_in(name.to_owned(), free_addresses.next(), 0))
        };
        classes.class_class = named_or_new(&mut classes, "java.lang.Class");
        if rules == Rules::Mat {
            classes.boot_loader = Some(named_or_new(&mut classes, "java.lang.ClassLoader"));
        }
        for basic in BasicType::PRIMITIVES.into_iter().filter(|basic| survey.has_arrays_of[basic.number()]) {
            classes.primitive_arrays[basic.number()] = Some(named_or_new(&mut classes, &format!("{}[]", basic.name())));
        }
        let superclasses = survey.classes.iter().map(|class| class.superclass);
        let missing = superclasses.filter(|&id| id != 0 && !classes.by_id.contains_key(&id));
        classes.add_stand_ins(missing.map(|id| (id, MissingClass::OfInstance(0))).collect(), top_level, damage);
        classes
    }

    pub(super) fn add_stand_ins(
        &mut self,
        missing: BTreeMap<u64, MissingClass>,
        top_level: &TopLevel<'_>,
        damage: &mut Damage,
    ) {
        if missing.values().any(|missing| matches!(missing, MissingClass::OfInstance(1..))) {
            damage.warn_of_loss(format!(
                "{} classes have no record, so their instances' references are lost",
                missing.len()
            ));
        }
        for (number, (id, missing)) in mat::in_naming_order(missing).into_iter().enumerate() {
            let (suffix, bytes) = match missing {
                MissingClass::OfArray => ("[]", 0),
                MissingClass::OfInstance(bytes) => ("", bytes),
            };
            let is_mat = self.rules == Rules::Mat;
            let name = match top_level.class_name(id) {
                Some(name) if !is_mat => name,
                _ => format!("unknown-class-{number}{suffix}"),
            };
            let stand_in = self.push_stand_in(name, (is_mat && id != 0).then_some(id), bytes);
            self.by_id.insert(id, stand_in);
        }
        self.resolve_hierarchy(damage);
    }

    fn push_stand_in(&mut self, name: String, id: Option<u64>, opaque_bytes: usize) -> TypeId {
        let object = self.all.iter().find(|class| class.name == "java.lang.Object");
        let superclass_id = object.and_then(|object| object.id).unwrap_or(0);
        self.push(Class { name, id, superclass_id, opaque_bytes, ..Class::default() })
    }

    pub(super) fn push(&mut self, class: Class) -> TypeId {
        let type_id = TypeId::new(self.all.len());
        self.by_id.extend(class.id.map(|id| (id, type_id)));
        self.all.push(class);
        type_id
    }

    fn resolve_hierarchy(&mut self, damage: &mut Damage) {
        for class in &mut self.all {
            class.superclass = match class.superclass_id {
                0 => None,
                id => self.by_id.get(&id).copied(),
            };
        }
        let too_deep: Vec<_> = self.ids().filter(|&id| self.lineage(id).nth(MAX_DEPTH).is_some()).collect();
        for id in &too_deep {
            self.all[id.index()].superclass = None;
            self.all[id.index()].superclass_id = 0;
        }
        if let Some(&first) = too_deep.first() {
            let name = &self[first].name;
            damage.warn_of_loss(format!(
                "the superclasses of {name} form a cycle or are over {MAX_DEPTH} deep; they are ignored"
            ));
        }
        let own: Vec<usize> = self.all.iter().map(|class| class.field_bytes(self.id_size)).collect();
        for id in self.ids() {
            self.all[id.index()].payload = self.lineage(id).map(|id| own[id.index()]).sum();
        }
    }

    /// The ids of the class objects, and of an invented boot loader.
    pub(super) fn own_addresses(&self) -> Vec<u64> {
        self.all.iter().filter_map(|class| class.id).chain(self.boot_loader.map(|_| 0)).collect()
    }

    pub(super) fn resolve(&mut self, addresses: &Addresses) {
        for class in &mut self.all {
            class.node = class.id.and_then(|id| addresses.node(id));
        }
    }

    #[inline]
    pub(super) fn with_id(&self, id: u64) -> Option<TypeId> {
        self.by_id.get(&id).copied()
    }

    /// The boot loader's class comes before another of the same name.
    pub(super) fn named(&self, name: &str) -> Option<TypeId> {
        self.ids().filter(|&id| self[id].name == name).min_by_key(|&id| self[id].loader != 0)
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = TypeId> + use<> {
        (0..self.all.len()).map(TypeId::new)
    }

    /// A class, then its superclasses: the order of an instance's fields in its record.
    pub(super) fn lineage(&self, id: TypeId) -> impl Iterator<Item = TypeId> {
        std::iter::successors(Some(id), |&id| self[id].superclass)
    }

    pub(super) fn extends(&self, id: TypeId, name: &str) -> bool {
        self.lineage(id).any(|id| self[id].name == name)
    }

    /// What the arrays of a type hold.
    pub(super) fn element(&self, id: TypeId) -> BasicType {
        let primitive = self.primitive_arrays.iter().position(|&other| other == Some(id));
        primitive.map_or(BasicType::Object, |number| BasicType::PRIMITIVES[number])
    }

    /// The bits of a static field.
    pub(super) fn static_value(&self, class: &str, field: &str) -> Option<u64> {
        self[self.named(class)?].statics.iter().find(|(name, ..)| name == field).map(|&(.., bits)| bits)
    }

    /// The classes and threads.
    pub(super) fn likely_roots(&self, types: &Narrow<NodeId, TypeId>) -> impl Iterator<Item = NodeId> {
        let is_thread: Vec<bool> = self.ids().map(|id| self.extends(id, "java.lang.Thread")).collect();
        let threads = types.indices().filter(move |&node| is_thread[types.get(node).index()]);
        self.all.iter().filter_map(|class| class.node).chain(threads)
    }

    pub(super) fn into_types(self, addresses: &Addresses) -> Vec<Type> {
        let class_objects: Vec<Option<NodeId>> = self.all.iter().map(|class| class.node).collect();
        let describe = |class: Class| {
            let is_primitive = |element: &str| BasicType::PRIMITIVES.iter().any(|basic| basic.name() == element);
            let kind = match class.name.strip_suffix("[]") {
                Some(element) if is_primitive(element) => Kind::PrimitiveArray,
                Some(_) => Kind::ObjectArray,
                None if class.name.contains("$$Lambda") || class.name.contains("$$ExternalSyntheticLambda") => {
                    Kind::Function
                }
                None => Kind::Instance,
            };
            let (references, primitives): (Vec<_>, Vec<_>) =
                class.fields.into_iter().partition(|&(_, basic)| basic == BasicType::Object);
            Type {
                name: class.name,
                kind,
                superclass: class.superclass,
                class_object: class.merged_into.map_or(class.node, |shared| class_objects[shared.index()]),
                loader: addresses.target(class.loader),
                reference_fields: references.into_iter().map(|(name, _)| name).collect(),
                primitive_fields: primitives.into_iter().map(|(name, _)| name).collect(),
                label: None,
                site: None,
            }
        };
        self.all.into_iter().map(describe).collect()
    }
}

impl std::ops::Index<TypeId> for Classes {
    type Output = Class;

    fn index(&self, id: TypeId) -> &Class {
        &self.all[id.index()]
    }
}
