//! Decodes an object's record when someone looks at it.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::ControlFlow::{self, Continue};

use heapdom_graph::{Adjacency, EdgeId, NodeId};
use heapdom_storage::{Idx, IndexFile, Packed, Persist};
use serde::{Deserialize, Serialize};

use super::addresses::Addresses;
use super::bytes::{BasicType, HprofBytes};
use super::classes::{Class, Classes};
use super::record::{MAX_OBJECT_HEADER, Record};
use super::rules::{self, ImplicitReference, Strength};
use super::strings;
use crate::model::{
    Array, Dump, Field, FieldVisitor, Heap, Hold, KeyedHash, Reader, Redaction, RootKind, Slot, Text, TypeId, Value,
};

/// Set in the offset of a class object, whose other bits are then its type.
pub(super) const CLASS_MARK: u64 = 1 << 63;

pub(super) struct HprofReader {
    tables: HprofTables,
    addresses: Addresses,
    offsets: Packed<NodeId>,
}

#[derive(Serialize, Deserialize)]
struct HprofTables {
    id_size: usize,
    classes: Vec<Class>,
    implicit: BTreeMap<NodeId, Vec<(ImplicitReference, NodeId)>>,
    by_id: rustc_hash::FxHashMap<u64, TypeId>,
    /// Whether the JVM keeps UTF-16 strings with the high byte first.
    big_endian: bool,
}

impl HprofReader {
    pub(super) fn new(
        id_size: usize,
        classes: &Classes,
        addresses: Addresses,
        offsets: Packed<NodeId>,
        implicit: BTreeMap<NodeId, Vec<(ImplicitReference, NodeId)>>,
    ) -> Self {
        let by_id = classes.ids().filter_map(|id| Some((classes[id].id?, id))).collect();
        let big_endian = classes.static_value("java.lang.StringUTF16", "HI_BYTE_SHIFT") == Some(8);
        Self {
            tables: HprofTables { id_size, classes: classes.all.clone(), implicit, by_id, big_endian },
            addresses,
            offsets,
        }
    }

    pub(super) fn load(index: &IndexFile) -> io::Result<Self> {
        let tables = index.load_value("hprof.tables")?;
        let offsets = Packed::load(index, "hprof.offsets")?;
        Ok(Self { tables, addresses: Addresses::load(index)?, offsets })
    }

    pub(super) fn addresses(&self) -> &Addresses {
        &self.addresses
    }

    /// Sorted.
    pub(super) fn implicit(&self, node: NodeId) -> &[(ImplicitReference, NodeId)] {
        self.tables.implicit.get(&node).map_or(&[], Vec::as_slice)
    }

    pub(super) fn is_class(&self, node: NodeId) -> bool {
        self.class_at(node).is_some()
    }

    pub(super) fn class_object(&self, id: TypeId) -> Option<NodeId> {
        self.tables.classes[id.index()].node
    }

    pub(super) fn is_big_endian(&self) -> bool {
        self.tables.big_endian
    }

    fn file<'a>(&self, bytes: &'a [u8]) -> HprofBytes<'a> {
        HprofBytes { bytes, id_size: self.tables.id_size }
    }

    pub(super) fn record<'a>(&self, dump: &'a Dump, node: NodeId) -> Option<Record<'a>> {
        let offset = Some(self.offsets.get(node)).filter(|&offset| offset != 0 && offset & CLASS_MARK == 0)?;
        let start = offset as usize;
        dump.need(start..start + MAX_OBJECT_HEADER);
        let (record, end) = Record::read(self.file(&dump.bytes), start).ok()?;
        dump.need(start..end);
        Some(record)
    }

    fn class_at(&self, node: NodeId) -> Option<(TypeId, &Class)> {
        let offset = self.offsets.get(node);
        let id = (offset & CLASS_MARK != 0).then_some(TypeId(offset as u32))?;
        Some((id, &self.tables.classes[id.index()]))
    }

    pub(super) fn classes(&self) -> impl Iterator<Item = (TypeId, &Class)> {
        (0..).map(TypeId).zip(&self.tables.classes)
    }

    pub(super) fn lineage(&self, id: TypeId) -> impl Iterator<Item = (TypeId, &Class)> {
        let ids = std::iter::successors(Some(id), |id| self.tables.classes[id.index()].superclass);
        ids.map(|id| (id, &self.tables.classes[id.index()]))
    }

    /// Each field of an instance: who declares it, its name, its type and its bits.
    fn instance_fields<'a>(
        &'a self,
        id: TypeId,
        bytes: &'a [u8],
    ) -> impl Iterator<Item = (TypeId, &'a str, BasicType, u64)> {
        let is_whole = bytes.len() >= self.tables.classes[id.index()].payload;
        let mut cursor = self.file(bytes).at(if is_whole { 0 } else { bytes.len() });
        let declared = self.lineage(id).flat_map(|(id, class)| class.fields.iter().map(move |field| (id, field)));
        declared.map_while(move |(id, (name, basic))| Some((id, name.as_str(), *basic, cursor.value(*basic)?)))
    }

    /// An integer field, by its place in an instance's record.
    pub(super) fn integer_at(&self, dump: &Dump, node: NodeId, place: usize) -> Option<i64> {
        let Record::Instance { class, fields, .. } = self.record(dump, node)? else { return None };
        let (.., basic, bits) = self.instance_fields(*self.tables.by_id.get(&class)?, fields).nth(place)?;
        let unused_bits = 64 - 8 * basic.width(self.tables.id_size);
        Some((bits << unused_bits) as i64 >> unused_bits)
    }

    /// An instance field's type and bits. This needs no graph, so it also serves while parsing.
    pub(super) fn raw_field(&self, dump: &Dump, node: NodeId, wanted: &str) -> Option<(BasicType, u64)> {
        let Record::Instance { class, fields, .. } = self.record(dump, node)? else { return None };
        let mut fields = self.instance_fields(*self.tables.by_id.get(&class)?, fields);
        fields.find(|&(_, name, ..)| name == wanted).map(|(.., basic, bits)| (basic, bits))
    }
}

/// Makes values, and hands out a row's edges in the order in which the linker made them.
struct EdgeCursor<'a> {
    addresses: &'a Addresses,
    graph: &'a Adjacency,
    next: EdgeId,
    end: usize,
}

impl EdgeCursor<'_> {
    fn strong(&mut self, target: NodeId) -> Value {
        self.next.0 += 1;
        Value::Object(target, Hold::Strong(EdgeId(self.next.0 - 1)))
    }

    /// The row has the target of a reference that holds, and is nearer at hand than the table of addresses.
    #[inline]
    fn target(&self, address: u64, strength: Strength) -> Option<NodeId> {
        let is_in_row = matches!(strength, Strength::Strong | Strength::Soft) && self.next.index() < self.end;
        let in_row = is_in_row.then(|| self.graph.target(self.next)).filter(|&target| target != NodeId::ROOT);
        debug_assert!(in_row.is_none() || in_row == self.addresses.node(address), "the row is not the record's");
        in_row.or_else(|| self.addresses.node(address))
    }

    #[inline]
    fn value(&mut self, basic: BasicType, bits: u64, strength: Strength) -> Value {
        match basic {
            BasicType::Object if bits == 0 => Value::Null,
            BasicType::Object => match (self.target(bits, strength), strength) {
                (Some(target), Strength::Strong | Strength::Soft) => self.strong(target),
                (Some(target), Strength::Weak | Strength::None) => Value::Object(target, Hold::Weak),
                (None, _) => {
                    // The row has a placeholder for it.
                    self.next.0 += u32::from(matches!(strength, Strength::Strong | Strength::Soft));
                    Value::Absent(bits)
                }
            },
            BasicType::Boolean => Value::Boolean(bits != 0),
            BasicType::Char => Value::Character(bits as u16),
            BasicType::Float => Value::Float(widened(f32::from_bits(bits as u32))),
            BasicType::Double => Value::Float(f64::from_bits(bits)),
            BasicType::Byte => Value::Integer((bits as i8).into()),
            BasicType::Short => Value::Integer((bits as i16).into()),
            BasicType::Int => Value::Integer((bits as i32).into()),
            BasicType::Long => Value::Integer(bits as i64),
        }
    }
}

impl Reader for HprofReader {
    fn id(&self, heap: &Heap, node: NodeId) -> u64 {
        let of_class = self.class_at(node).and_then(|(_, class)| class.id);
        of_class.or_else(|| self.record(&heap.dump, node)?.object_id()).unwrap_or(0)
    }

    fn find(&self, id: u64) -> Option<NodeId> {
        self.addresses.node(id)
    }

    fn fields<'a>(&'a self, heap: &'a Heap, node: NodeId, visit: FieldVisitor<'_, 'a>) -> ControlFlow<()> {
        let graph = heap.graph();
        let type_id = heap.type_id(node);
        let end = graph.first_edge(node).index() + graph.row(node).len();
        let mut row = EdgeCursor { addresses: &self.addresses, graph, next: graph.first_edge(node), end };
        let mut elements = |basic, bytes| {
            let mut cursor = self.file(bytes).at(0);
            let mut index = 0;
            while let Some(bits) = cursor.value(basic) {
                visit(Field { slot: Slot::Element(index), value: row.value(basic, bits, Strength::Strong) })?;
                index += 1;
            }
            Continue(())
        };
        match self.record(&heap.dump, node) {
            Some(Record::ObjectArray { elements: bytes, .. }) => elements(BasicType::Object, bytes)?,
            Some(Record::PrimitiveArray { element, elements: bytes, .. }) => elements(element, bytes)?,
            Some(Record::Instance { fields, .. }) => {
                let is_soft = self.lineage(type_id).any(|(_, class)| class.name == rules::SOFT_REFERENCE);
                for (declarer, name, basic, bits) in self.instance_fields(type_id, fields) {
                    let strength = rules::strength(heap.facts().rules, &heap.type_info(declarer).name, name, is_soft);
                    visit(Field { slot: Slot::Field(declarer, name.into()), value: row.value(basic, bits, strength) })?;
                }
            }
            _ => {}
        }
        if let Some((id, class)) = self.class_at(node) {
            for (name, basic, bits) in &class.statics {
                let slot =
                    if name.starts_with('<') { Slot::Internal(name.into()) } else { Slot::Static(id, name.into()) };
                visit(Field { slot, value: row.value(*basic, *bits, Strength::Strong) })?;
            }
        }

        let implicit = self.implicit(node);
        if let Some(class) = heap.type_of(node).class_object
            && node != NodeId::ROOT
        {
            let has_edge = row.next.index() + implicit.len() < end;
            let value = if has_edge { row.strong(class) } else { Value::Object(class, Hold::Implied) };
            visit(Field { slot: Slot::CLASS, value })?;
        }
        for &(reference, _) in implicit {
            match graph.target(row.next) {
                NodeId::ROOT => row.next.0 += 1,
                target => visit(Field { slot: slot_of(reference), value: row.strong(target) })?,
            }
        }
        while row.next.index() < end {
            visit(Field { slot: Slot::Root(RootKind::Assumed), value: row.strong(graph.target(row.next)) })?;
        }
        Continue(())
    }

    fn prefetch(&self, heap: &Heap, node: NodeId) {
        heap.dump.bytes.prefetch((self.offsets.get(node) & !CLASS_MARK) as usize);
    }

    fn text(&self, heap: &Heap, node: NodeId, limit: usize) -> Option<Text> {
        let name = heap.type_of(node).name.strip_prefix("java.lang.")?;
        if !matches!(name, "String" | "StringBuilder" | "StringBuffer") {
            return None;
        }
        Some(Text::whole(strings::decode(self, &heap.dump, node, limit.saturating_add(1))?).limited(limit))
    }

    fn released_field(&self, heap: &Heap, reference: TypeId) -> Option<&'static str> {
        rules::released_field(&heap.type_info(reference).name)
    }

    fn array<'a>(&self, heap: &'a Heap, node: NodeId) -> Option<Array<'a>> {
        match self.record(&heap.dump, node)? {
            Record::ObjectArray { length, elements, .. } | Record::PrimitiveArray { length, elements, .. } => {
                Some(Array { length: length as usize, bytes: elements })
            }
            _ => None,
        }
    }

    fn redact(&self, heap: &Heap, redaction: &Redaction<'_>, hash: &KeyedHash, out: &mut dyn Write) -> io::Result<()> {
        super::redact::write(self, heap, redaction, hash, out)
    }

    fn save(&self, index: &IndexFile) -> io::Result<()> {
        index.save_value("hprof.tables", &self.tables)?;
        self.offsets.save(index, "hprof.offsets")?;
        self.addresses.save(index)
    }

    fn map_columns(&mut self, index: &IndexFile) -> io::Result<()> {
        self.offsets = Packed::load(index, "hprof.offsets")?;
        self.addresses = Addresses::load(index)?;
        Ok(())
    }
}

/// The double with the same shortest digits, so that 0.1 does not read as 0.10000000149011612.
fn widened(float: f32) -> f64 {
    if float.fract() == 0.0 && float.abs() < 1e7 {
        float.into()
    } else {
        float.to_string().parse().unwrap_or(float.into())
    }
}

fn slot_of(reference: ImplicitReference) -> Slot<'static> {
    let name = match reference {
        ImplicitReference::Root(kind) => return Slot::Root(kind),
        ImplicitReference::Local(frame) => return Slot::Local(frame),
        ImplicitReference::Superclass => "<superclass>",
        ImplicitReference::Loader => "<loader>",
        ImplicitReference::Signers => "<signers>",
        ImplicitReference::ProtectionDomain => "<protection domain>",
        ImplicitReference::DefinedClass => "<defined class>",
        ImplicitReference::ClassValues => "<class values>",
        ImplicitReference::ReflectionData => "<reflection data>",
    };
    Slot::Internal(name.into())
}
