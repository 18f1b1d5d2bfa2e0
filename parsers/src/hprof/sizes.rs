//! Shallow sizes: the layout's model, corrected by what the gaps reveal.

use heapdom_graph::NodeId;
use heapdom_storage::{Column, Idx, List, Narrow};

use super::android;
use super::bytes::BasicType;
use super::classes::{Class, Classes};
use super::gaps::{Gaps, STACK_CHUNK};
use super::layout::{Layout, LayoutBasis};
use super::link::Lengths;
use super::reader::HprofReader;
use crate::model::{Dump, SizeRule, Sizes, TypeId};

/// Classes into which some version of HotSpot injects fields that no dump shows.
const INJECTED: &[&str] = &[
    "java.lang.Class",
    "java.lang.ClassLoader",
    "java.lang.InternalError",
    "java.lang.Module",
    "java.lang.StackFrameInfo",
    "java.lang.Thread",
    "java.lang.VirtualThread",
    "java.lang.invoke.CallSite",
    "java.lang.invoke.MemberName",
    "java.lang.invoke.MethodHandleNatives$CallSiteContext",
    "java.lang.invoke.ResolvedMethodName",
    STACK_CHUNK,
];
const MAX_INJECTED: u64 = 64;

/// Classes that some version of the JDK pads with `@Contended`.
const CONTENDED: &[&str] = &[
    "java.lang.Thread",
    "java.util.concurrent.ConcurrentHashMap$CounterCell",
    "java.util.concurrent.Exchanger$Node",
    "java.util.concurrent.Exchanger$Slot",
    "java.util.concurrent.ForkJoinPool",
    "java.util.concurrent.ForkJoinPool$WorkQueue",
    "java.util.concurrent.SubmissionPublisher$BufferedSubscription",
    "java.util.concurrent.atomic.Striped64$Cell",
];
const PADDING: std::ops::RangeInclusive<u64> = 128..=1024;

pub(super) struct Sizing<'a> {
    pub(super) layout: Layout,
    pub(super) gaps: Gaps,
    pub(super) classes: &'a Classes,
    pub(super) reader: &'a HprofReader,
    pub(super) dump: &'a Dump,
}

pub(super) fn assign(sizing: &Sizing<'_>, types: &Narrow<NodeId, TypeId>, lengths: Lengths) -> Sizes {
    let Sizing { layout, classes, .. } = *sizing;
    let hidden = sizing.hidden_bytes();
    let instance = |id: TypeId| match classes[id].stated_size {
        stated @ 1.. if layout.basis == LayoutBasis::Stated => layout.aligned(stated.into()),
        _ => layout.aligned(layout.unaligned_instance(classes, id, |id| hidden[id.index()])),
    };
    let rule = |id: TypeId| {
        let (start, width) = layout.elements(classes.element(id));
        let has_lengths = lengths.is_array[id.index()];
        let [start, width, alignment] = [start, width, layout.alignment].map(|bytes| bytes as u32);
        SizeRule { plain: instance(id), start, width, alignment, has_lengths, has_listed: id == classes.class_class }
    };
    let mut sizes = Sizes { rules: classes.ids().map(rule).collect(), lengths: lengths.of, listed: Column::zeroed(0) };

    let bare_class = instance(classes.class_class);
    let mut listed = List::from_iter([[NodeId::ROOT.0.into(), 0]]);
    for (class, node) in classes.all.iter().filter_map(|class| Some((class, class.node?))) {
        listed.push([node.0.into(), sizing.within_gap(node, sizing.class_object(class, bare_class))]);
    }
    if let Some(chunk) = classes.named(STACK_CHUNK)
        && layout.basis != LayoutBasis::Mat
    {
        for node in types.positions_of(chunk) {
            let size = layout.aligned(sizes.get(node, chunk) + sizing.stack_bytes(node));
            listed.push([node.0.into(), sizing.within_gap(node, size)]);
        }
        sizes.rules[chunk.index()].has_listed = true;
    }
    if layout.basis == LayoutBasis::Stated {
        for (array, bytes) in android::invented_arrays(sizing, types) {
            listed.push([array.0.into(), bytes]);
            sizes.rules[types.get(array).index()].has_listed = true;
        }
    }
    listed.sort_unstable();
    Sizes { listed: listed.into_column(), ..sizes }
}

impl Sizing<'_> {
    /// For each class, the bytes that it adds beyond its fields in the dump.
    ///
    /// A gap may also hold garbage, so it is believed only for classes known to hide something, or where many
    /// instances agree in a heap without holes. Subclasses inherit the bytes, so the tightest of them sets the amount.
    fn hidden_bytes(&self) -> Vec<u64> {
        let classes = self.classes;
        let mut hidden = vec![0; self.classes.all.len()];
        let LayoutBasis::Fitted { dense } = self.layout.basis else { return hidden };
        let mut spare: Vec<Option<u64>> = vec![None; hidden.len()];
        for (id, smallest) in classes.ids().filter_map(|id| Some((id, self.gaps.smallest(id)?))) {
            let own = smallest.gap.saturating_sub(self.layout.unaligned_instance(classes, id, |_| 0));
            for ancestor in classes.lineage(id) {
                spare[ancestor.index()] = Some(spare[ancestor.index()].map_or(own, |other| other.min(own)));
            }
        }
        let mut top_down: Vec<TypeId> = classes.ids().collect();
        top_down.sort_by_cached_key(|&id| classes.lineage(id).count());
        for id in top_down {
            let inherited: u64 = classes.lineage(id).map(|id| hidden[id.index()]).sum();
            let class = &classes[id];
            let bytes = spare[id.index()].unwrap_or(0).saturating_sub(inherited);
            let is_small = bytes <= MAX_INJECTED;
            let is_padding = PADDING.contains(&bytes);
            let is_agreed =
                dense && self.gaps.smallest(id).is_some_and(|it| it.seen >= 8 && it.seen >= it.instances / 2);
            let believed = (is_small && INJECTED.contains(&&*class.name))
                || (is_padding && CONTENDED.contains(&&*class.name))
                || (is_agreed && bytes >= self.layout.alignment && (is_padding || (is_small && class.loader == 0)))
                // Fields cannot fill the holes of a padded superclass.
                || (PADDING.contains(&inherited) && bytes < 8 + self.layout.alignment);
            if believed {
                // An unpacked layout rounds each class's part up, and must not round past the gap.
                hidden[id.index()] = if self.layout.packed { bytes } else { bytes - bytes % self.layout.reference };
            }
        }
        hidden
    }

    fn class_object(&self, class: &Class, bare_class: u64) -> u64 {
        let is_mat = self.layout.basis == LayoutBasis::Mat;
        if let Some(bytes) = android::class_object_bytes(self, class)
            && !is_mat
        {
            return bytes;
        }
        // HotSpot lists some of a class's own references as statics, with names such as `<resolved_references>`.
        let statics = class.statics.iter().filter(|(name, ..)| is_mat || !name.starts_with(['<', '$']));
        let bytes: usize = statics.map(|(_, basic, _)| basic.width(self.layout.reference as usize)).sum();
        self.layout.aligned(bytes as u64 + if is_mat { 0 } else { bare_class })
    }

    /// A virtual thread's frames, and the collector's bitmap with a bit for each place a reference could be.
    fn stack_bytes(&self, chunk: NodeId) -> u64 {
        let words = self.reader.raw_field(self.dump, chunk, "size").filter(|&(basic, _)| basic == BasicType::Int);
        let stack = 8 * words.map_or(0, |(_, words)| words);
        stack + (stack / self.layout.reference).div_ceil(64) * 8
    }

    fn within_gap(&self, node: NodeId, size: u64) -> u64 {
        let gap =
            if matches!(self.layout.basis, LayoutBasis::Fitted { .. }) { self.gaps.varying.get(&node) } else { None };
        gap.map_or(size, |&gap| gap.min(size))
    }
}
