//! The model in which all formats meet.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::Arc;

use heapdom_graph::{Adjacency, NodeId, ancestors};
use heapdom_storage::{Column, IndexFile, Narrow, Persist};
use rustc_hash::FxHashMap;

use super::{
    Array, Dump, Facts, Field, KeyedHash, MEMBERS, Redaction, SiteKind, Sizes, SourceFile, SourceId, Space, Text, Type,
    TypeId, Value,
};

/// Objects and the references that hold them. [`NodeId::ROOT`] is no object: its edges lead to the GC roots.
pub struct Heap {
    pub(crate) dump: Arc<Dump>,
    parts: HeapParts,
    reader: Box<dyn Reader>,
    defined_by: FxHashMap<NodeId, TypeId>,
    /// By type.
    namesakes: Vec<TypeId>,
}

/// What a parser makes. The numbering of nodes does not depend on the number of threads.
pub(crate) struct HeapParts {
    pub(crate) facts: Facts,
    pub(crate) graph: Arc<Adjacency>,
    pub(crate) types: Narrow<NodeId, TypeId>,
    pub(crate) sizes: Sizes,
    /// Source and target of each reference that does not hold, sorted by target.
    pub(crate) weak: Column<usize, [NodeId; 2]>,
    /// Source and target of each edge that holds only until memory is short.
    pub(crate) soft: Column<usize, [NodeId; 2]>,
    /// The table, key and value of each WeakMap entry. The graph has the key's edge alone.
    pub(crate) weak_map_entries: Column<usize, [NodeId; 3]>,
}

pub(crate) type FieldVisitor<'v, 'a> = &'v mut dyn FnMut(Field<'a>) -> ControlFlow<()>;

/// Decodes one format's objects on demand.
pub(crate) trait Reader: Send + Sync {
    fn id(&self, heap: &Heap, node: NodeId) -> u64;
    fn find(&self, id: u64) -> Option<NodeId>;
    /// Strong references come in the order of the node's edges.
    fn fields<'a>(&'a self, heap: &'a Heap, node: NodeId, visit: FieldVisitor<'_, 'a>) -> ControlFlow<()>;
    fn text(&self, heap: &Heap, node: NodeId, limit: usize) -> Option<Text>;
    fn save(&self, index: &IndexFile) -> io::Result<()>;
    /// See [`Heap::map_columns`].
    fn map_columns(&mut self, index: &IndexFile) -> io::Result<()>;
    fn redact(&self, heap: &Heap, redaction: &Redaction<'_>, hash: &KeyedHash, out: &mut dyn Write) -> io::Result<()>;

    /// Visits at least the fields that refer to `target`.
    fn fields_to<'a>(
        &'a self,
        heap: &'a Heap,
        node: NodeId,
        _target: NodeId,
        visit: FieldVisitor<'_, 'a>,
    ) -> ControlFlow<()> {
        self.fields(heap, node, visit)
    }

    /// Starts loading what [`Self::fields`] will read, beside the graph.
    fn prefetch(&self, _heap: &Heap, _node: NodeId) {}

    fn array<'a>(&self, _heap: &'a Heap, _node: NodeId) -> Option<Array<'a>> {
        None
    }

    fn label(&self, _heap: &Heap, _node: NodeId) -> Option<String> {
        None
    }

    fn constant(&self, _heap: &Heap, _node: NodeId) -> Option<String> {
        None
    }

    fn text_length(&self, heap: &Heap, node: NodeId) -> Option<u64> {
        self.text(heap, node, usize::MAX)?.whole_length()
    }

    fn rope_contains(&self, _heap: &Heap, _node: NodeId, _wanted: &str) -> Option<Option<bool>> {
        None
    }

    fn released_field(&self, _heap: &Heap, _reference: TypeId) -> Option<&'static str> {
        None
    }

    fn is_dictionary(&self, _node: NodeId) -> bool {
        false
    }

    fn table_bytes(&self, _node: NodeId) -> Option<u64> {
        None
    }
}

impl Heap {
    pub(crate) fn parsed(dump: Arc<Dump>, mut parts: HeapParts, reader: Box<dyn Reader>) -> Self {
        parts.weak.as_mut_slice().sort_unstable_by_key(|&[source, target]| (target, source));
        dump.release();
        Self::new(dump, parts, reader)
    }

    fn new(dump: Arc<Dump>, parts: HeapParts, reader: Box<dyn Reader>) -> Self {
        let types = (0..).map(TypeId).zip(&parts.facts.types);
        let mut defined_by = FxHashMap::default();
        // The classes that R8 has merged share the class object of the first.
        for (class_object, id) in types.filter_map(|(id, class)| Some((class.class_object?, id))) {
            defined_by.entry(class_object).or_insert(id);
        }
        let mut first_with_name = FxHashMap::default();
        let types = (0..).map(TypeId).zip(&parts.facts.types);
        let namesakes = types.map(|(id, info)| *first_with_name.entry(&info.name).or_insert(id)).collect();
        Self { dump, parts, reader, defined_by, namesakes }
    }

    /// All but the graph, which the caller may want to keep in memory for longer.
    pub fn save(&self, index: &IndexFile) -> io::Result<()> {
        let parts = &self.parts;
        index.save_value(MEMBERS, &self.dump.members)?;
        index.save_value("heap.facts", &parts.facts)?;
        parts.types.save(index, "heap.types")?;
        parts.sizes.save(index, "heap.sizes")?;
        parts.weak.save(index, "heap.weak")?;
        parts.soft.save(index, "heap.soft")?;
        parts.weak_map_entries.save(index, "heap.weak_map_entries")?;
        self.reader.save(index)
    }

    /// Frees the large columns that [`Self::save`] has written, and maps them from the file instead.
    pub fn map_columns(&mut self, index: &IndexFile) -> io::Result<()> {
        self.parts.types = Narrow::load(index, "heap.types")?;
        self.parts.sizes = Sizes::load(index, "heap.sizes")?;
        self.parts.weak = Column::load(index, "heap.weak")?;
        self.reader.map_columns(index)
    }

    pub(crate) fn load(
        dump: Arc<Dump>,
        graph: Arc<Adjacency>,
        index: &IndexFile,
        reader: Box<dyn Reader>,
    ) -> io::Result<Self> {
        let parts = HeapParts {
            facts: index.load_value("heap.facts")?,
            graph,
            types: Narrow::load(index, "heap.types")?,
            sizes: Sizes::load(index, "heap.sizes")?,
            weak: Column::load(index, "heap.weak")?,
            soft: Column::load(index, "heap.soft")?,
            weak_map_entries: Column::load(index, "heap.weak_map_entries")?,
        };
        Ok(Self::new(dump, parts, reader))
    }

    /// Writes the dump again in its own format, with hashes in place of its values.
    pub fn write_redacted(&self, redaction: &Redaction<'_>, out: &mut dyn Write) -> io::Result<()> {
        self.dump.need(0..self.dump.bytes.len());
        self.reader.redact(self, redaction, &KeyedHash::with_new_key()?, out)
    }

    pub fn dump(&self) -> &Dump {
        &self.dump
    }

    pub fn facts(&self) -> &Facts {
        &self.parts.facts
    }

    /// The references that hold.
    pub fn graph(&self) -> &Adjacency {
        &self.parts.graph
    }

    pub fn shared_graph(&self) -> Arc<Adjacency> {
        self.parts.graph.clone()
    }

    /// Takes an equal graph in place of its own.
    pub fn with_graph(mut self, graph: Arc<Adjacency>) -> Self {
        self.parts.graph = graph;
        self
    }

    /// Every node but the root.
    pub fn objects(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (1..self.graph().nodes() as u32).map(NodeId)
    }

    /// Source and target of each reference that does not hold, sorted by target.
    pub fn weak_references(&self) -> &[[NodeId; 2]] {
        self.parts.weak.as_slice()
    }

    /// The sources of the references to an object that do not hold.
    pub fn weak_referrers(&self, node: NodeId) -> impl ExactSizeIterator<Item = NodeId> {
        let all = self.weak_references();
        all[all.partition_point(|&[_, target]| target < node)..all.partition_point(|&[_, target]| target <= node)]
            .iter()
            .map(|&[source, _]| source)
    }

    /// Source and target of each edge that holds only until memory is short, sorted.
    pub fn soft_references(&self) -> &[[NodeId; 2]] {
        self.parts.soft.as_slice()
    }

    /// Table, key and value of each WeakMap entry. The edge from key to value holds only while the table lives.
    pub fn weak_map_entries(&self) -> &[[NodeId; 3]] {
        self.parts.weak_map_entries.as_slice()
    }

    #[inline]
    pub fn type_id(&self, node: NodeId) -> TypeId {
        self.parts.types.get(node)
    }

    #[inline]
    pub fn prefetch_type(&self, node: NodeId) {
        self.parts.types.prefetch(node);
    }

    #[inline]
    pub fn type_of(&self, node: NodeId) -> &Type {
        self.type_info(self.type_id(node))
    }

    #[inline]
    pub fn type_info(&self, id: TypeId) -> &Type {
        &self.parts.facts.types[id.0 as usize]
    }

    /// The first type with the same name. It stands for them all wherever objects are grouped for people.
    #[inline]
    pub fn namesake(&self, id: TypeId) -> TypeId {
        self.namesakes[id.0 as usize]
    }

    pub fn types(&self) -> impl Iterator<Item = (TypeId, &Type)> {
        (0..).map(TypeId).zip(&self.parts.facts.types)
    }

    /// A type, then its superclasses.
    pub fn lineage(&self, id: TypeId) -> impl Iterator<Item = TypeId> {
        ancestors(id, |id| self.type_info(id).superclass)
    }

    /// The type that a class object stands for.
    pub fn defined_by(&self, node: NodeId) -> Option<TypeId> {
        // The root shares its type with the class objects. Comparing with that spares nearly every object the lookup.
        (self.type_id(node) == self.type_id(NodeId::ROOT)).then(|| self.defined_by.get(&node).copied())?
    }

    #[inline]
    pub fn shallow(&self, node: NodeId) -> u64 {
        self.parts.sizes.get(node, self.type_id(node))
    }

    /// [`Self::shallow`] for many objects. `type_at` gives the type of each, by its place among them.
    pub fn shallow_sizes(&self, nodes: &[NodeId], type_at: impl Fn(usize) -> TypeId, sizes: &mut [u64]) {
        self.parts.sizes.get_all(nodes, type_at, sizes);
    }

    /// The id that the dump gives an object.
    pub fn space(&self, node: NodeId) -> Space {
        let runs = &self.facts().spaces;
        runs[..runs.partition_point(|&(first, _)| first <= node)].last().map_or(Space::App, |&(_, space)| space)
    }

    /// Whether all apps of a device share the object.
    pub fn is_shared(&self, node: NodeId) -> bool {
        self.space(node) != Space::App
    }

    pub fn id(&self, node: NodeId) -> u64 {
        self.reader.id(self, node)
    }

    pub fn find(&self, id: u64) -> Option<NodeId> {
        self.reader.find(id).filter(|&node| node != NodeId::ROOT)
    }

    /// Visits all that an object holds, in order. The elements of a primitive array are its fields too.
    pub fn fields<'a>(&'a self, node: NodeId, mut visit: impl FnMut(Field<'a>)) {
        self.find_field(node, |field| {
            visit(field);
            None::<()>
        });
    }

    /// Starts loading the fields of some objects, so that their cache misses overlap.
    pub fn prefetch_fields(&self, nodes: &[NodeId]) {
        for &node in nodes {
            self.graph().prefetch_start(node);
            self.prefetch_type(node);
        }
        for &node in nodes {
            self.graph().prefetch_row(node);
            self.reader.prefetch(self, node);
        }
    }

    /// Visits fields until `pick` returns something.
    pub fn find_field<'a, T>(&'a self, node: NodeId, mut pick: impl FnMut(Field<'a>) -> Option<T>) -> Option<T> {
        let mut found = None;
        let _ = self.reader.fields(self, node, &mut |field| {
            found = pick(field);
            if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        found
    }

    /// The first field that refers to `target` and passes a test.
    pub fn field_to<'a>(
        &'a self,
        node: NodeId,
        target: NodeId,
        test: impl Fn(&Field<'a>) -> bool,
    ) -> Option<Field<'a>> {
        let mut found = None;
        let _ = self.reader.fields_to(self, node, target, &mut |field| {
            found = Some(field).filter(|field| field.value.object() == Some(target) && test(field));
            if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        found
    }

    /// The value of the first field, static or variable with this name.
    pub fn value(&self, node: NodeId, name: &str) -> Option<Value> {
        self.find_field(node, |field| (field.slot.name() == Some(name)).then_some(field.value))
    }

    /// The object in the first field with this name.
    pub fn follow(&self, node: NodeId, name: &str) -> Option<NodeId> {
        self.value(node, name)?.object()
    }

    /// The first `limit` characters of a string, or of a string builder.
    pub fn text(&self, node: NodeId, limit: usize) -> Option<Text> {
        self.reader.text(self, node, limit)
    }

    /// In UTF-16 units. `None` if the object is no string, or the dump has only a part of it.
    pub fn text_length(&self, node: NodeId) -> Option<u64> {
        self.reader.text_length(self, node)
    }

    /// `None` if the object is no concatenation, and `Some(None)` if the dump lacks parts that could have the text. The
    /// first question about a text searches all ropes, so ask about one text at a time.
    pub fn rope_contains(&self, node: NodeId, wanted: &str) -> Option<Option<bool>> {
        self.reader.rope_contains(self, node, wanted)
    }

    /// For a type of weak reference: the field that the runtime's library drops once the referent is collected.
    pub fn released_field(&self, reference: TypeId) -> Option<&'static str> {
        self.reader.released_field(self, reference)
    }

    /// A number, a boolean, `null` or `undefined`, where the format writes those as objects.
    pub fn constant(&self, node: NodeId) -> Option<String> {
        self.reader.constant(self, node)
    }

    /// Whether an object is used as a map. The names of its properties are then data, and may be secret.
    #[inline]
    pub fn is_dictionary(&self, node: NodeId) -> bool {
        self.reader.is_dictionary(node)
    }

    /// The size of a hash table, where [`Self::shallow`] has credited that to the table's owner.
    pub fn table_bytes(&self, node: NodeId) -> Option<u64> {
        self.reader.table_bytes(node)
    }

    pub fn array(&self, node: NodeId) -> Option<Array<'_>> {
        self.reader.array(self, node)
    }

    /// A name that the runtime gives one object, such as a function's. Never the content of a string.
    pub fn label(&self, node: NodeId) -> Option<String> {
        self.reader.label(self, node)
    }

    /// Where a function, or an object's constructor, stands in its script.
    pub fn location(&self, node: NodeId) -> Option<String> {
        self.location_of_type(self.type_id(node))
    }

    /// `path:line:column`, or for a module only its path.
    pub fn location_of_type(&self, id: TypeId) -> Option<String> {
        let site = self.type_info(id).site.as_ref()?;
        let path = Some(&self.source(site.source).path).filter(|path| !path.is_empty())?;
        match site.kind {
            SiteKind::Code { line, column } => Some(format!("{path}:{line}:{column}")),
            SiteKind::Module => Some(path.clone()),
            SiteKind::Scope(_) => None,
        }
    }

    pub fn source(&self, id: SourceId) -> &SourceFile {
        &self.parts.facts.sources[id.0 as usize]
    }
}
