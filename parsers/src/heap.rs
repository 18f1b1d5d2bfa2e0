//! The model in which all formats meet.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;

use heapdom_graph::{Adjacency, Column, NodeId, Shelf};
use rustc_hash::FxHashMap;

use crate::{Array, Dump, Error, Facts, Field, Format, Options, Progress, Type, TypeId, Value, hprof, v8};

/// Objects and the references that hold them. [`NodeId::ROOT`] is no object: its edges lead to the GC roots.
pub struct Heap {
    pub(crate) dump: Arc<Dump>,
    pub(crate) parts: Parts,
    reader: Box<dyn Reader>,
    defined_by: FxHashMap<NodeId, TypeId>,
}

/// What a parser makes. The numbering of nodes does not depend on the number of threads.
pub(crate) struct Parts {
    pub(crate) facts: Facts,
    pub(crate) graph: Adjacency,
    pub(crate) types: Column<NodeId, TypeId>,
    pub(crate) sizes: Sizes,
    /// Source and target of each reference that does not hold, sorted by target.
    pub(crate) weak: Column<usize, [NodeId; 2]>,
    /// Source and target of each edge that holds only until memory is short.
    pub(crate) soft: Column<usize, [NodeId; 2]>,
    /// The table, key and value of each WeakMap entry. The graph has the key's edge alone.
    pub(crate) weak_map_entries: Column<usize, [NodeId; 3]>,
}

/// Shallow sizes: four bytes each, and a list for the few objects of 4 GiB or more.
pub(crate) struct Sizes {
    pub(crate) small: Column<NodeId, u32>,
    pub(crate) large: FxHashMap<NodeId, u64>,
}

impl Sizes {
    pub(crate) fn new(small: Column<NodeId, u32>) -> Self {
        Self { small, large: FxHashMap::default() }
    }

    #[inline]
    pub(crate) fn get(&self, node: NodeId) -> u64 {
        match self.small[node] {
            u32::MAX => self.large[&node],
            size => size.into(),
        }
    }

    #[inline]
    pub(crate) fn set(&mut self, node: NodeId, size: u64) {
        self.small[node] = size.try_into().unwrap_or(u32::MAX);
        if size >= u32::MAX.into() {
            self.large.insert(node, size);
        }
    }
}

pub(crate) type Visit<'v, 'a> = &'v mut dyn FnMut(Field<'a>) -> ControlFlow<()>;

/// Decodes one format's objects on demand.
pub(crate) trait Reader: Send + Sync {
    fn id(&self, heap: &Heap, node: NodeId) -> u64;
    fn find(&self, id: u64) -> Option<NodeId>;
    /// Strong references come in the order of the node's edges.
    fn fields<'a>(&'a self, heap: &'a Heap, node: NodeId, visit: Visit<'_, 'a>) -> ControlFlow<()>;
    fn text(&self, heap: &Heap, node: NodeId, limit: usize) -> Option<String>;
    fn save(&self, shelf: &Shelf) -> io::Result<()>;

    fn array<'a>(&self, _heap: &'a Heap, _node: NodeId) -> Option<Array<'a>> {
        None
    }

    fn label(&self, _heap: &Heap, _node: NodeId) -> Option<String> {
        None
    }

    fn location(&self, _heap: &Heap, _node: NodeId) -> Option<String> {
        None
    }
}

impl Heap {
    pub fn parse(dump: Arc<Dump>, options: Options, progress: &Progress) -> Result<Self, Error> {
        let parsed = match dump.format {
            Format::Hprof => hprof::parse(&dump, options, progress),
            Format::V8 => v8::parse(&dump, options, progress),
        };
        let (mut parts, reader) = parsed.map_err(|problem| Error { file: dump.name().to_owned(), problem })?;
        parts.facts.warnings.splice(..0, dump.warnings.iter().cloned());
        parts.weak.as_mut_slice().sort_unstable_by_key(|&[source, target]| (target, source));
        dump.release();
        Ok(Self::new(dump, parts, reader))
    }

    fn new(dump: Arc<Dump>, parts: Parts, reader: Box<dyn Reader>) -> Self {
        let types = (0..).map(TypeId).zip(&parts.facts.types);
        let defined_by = types.filter_map(|(id, class)| Some((class.class_object?, id))).collect();
        Self { dump, parts, reader, defined_by }
    }

    pub fn save(&self, shelf: &Shelf) -> io::Result<()> {
        let parts = &self.parts;
        shelf.put_value("heap.facts", &parts.facts)?;
        parts.graph.save(shelf, "heap.graph")?;
        shelf.put("heap.types", &parts.types)?;
        shelf.put("heap.sizes", &parts.sizes.small)?;
        shelf.put_value("heap.large_sizes", &parts.sizes.large)?;
        shelf.put("heap.weak", &parts.weak)?;
        shelf.put("heap.soft", &parts.soft)?;
        shelf.put("heap.weak_map_entries", &parts.weak_map_entries)?;
        self.reader.save(shelf)
    }

    /// Maps what [`Self::save`] wrote for the same dump.
    pub fn load(dump: Arc<Dump>, shelf: &Shelf) -> io::Result<Self> {
        let parts = Parts {
            facts: shelf.get_value("heap.facts")?,
            graph: Adjacency::load(shelf, "heap.graph")?,
            types: shelf.get("heap.types")?,
            sizes: Sizes { small: shelf.get("heap.sizes")?, large: shelf.get_value("heap.large_sizes")? },
            weak: shelf.get("heap.weak")?,
            soft: shelf.get("heap.soft")?,
            weak_map_entries: shelf.get("heap.weak_map_entries")?,
        };
        let reader = match parts.facts.format {
            Format::Hprof => hprof::load(shelf)?,
            Format::V8 => v8::load(shelf)?,
        };
        Ok(Self::new(dump, parts, reader))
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
        self.parts.types[node]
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

    pub fn types(&self) -> impl Iterator<Item = (TypeId, &Type)> {
        (0..).map(TypeId).zip(&self.parts.facts.types)
    }

    /// A type, then its superclasses.
    pub fn lineage(&self, id: TypeId) -> impl Iterator<Item = TypeId> {
        std::iter::successors(Some(id), |&id| self.type_info(id).superclass)
    }

    /// The type that a class object stands for.
    pub fn defined_by(&self, node: NodeId) -> Option<TypeId> {
        // The root has the type of class objects, and nearly no object has.
        (self.type_id(node) == self.type_id(NodeId::ROOT)).then(|| self.defined_by.get(&node).copied())?
    }

    #[inline]
    pub fn shallow(&self, node: NodeId) -> u64 {
        self.parts.sizes.get(node)
    }

    /// The id that the dump gives an object.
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

    /// Visits fields until `pick` returns something.
    pub fn find_field<'a, T>(&'a self, node: NodeId, mut pick: impl FnMut(Field<'a>) -> Option<T>) -> Option<T> {
        let mut found = None;
        let _ = self.reader.fields(self, node, &mut |field| {
            found = pick(field);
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

    /// The first `limit` characters of a string. This is the user's data, and may be secret.
    pub fn text(&self, node: NodeId, limit: usize) -> Option<String> {
        self.reader.text(self, node, limit)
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
        self.reader.location(self, node)
    }
}
