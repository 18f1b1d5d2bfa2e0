//! How much of the heap is live, weakly held and garbage.

use heapdom_graph::NodeId;
use heapdom_parsers::Space;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::text;
use crate::index::TypeTotal;
use crate::retention::View;

/// Live, weakly held and garbage add up to the whole, in objects and in bytes.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Totals {
    pub objects: u64,
    pub bytes: u64,
    pub live_objects: u64,
    pub live_bytes: u64,
    /// Held only through weak, phantom or finalizer references.
    pub weak_objects: u64,
    pub weak_bytes: u64,
    pub garbage_objects: u64,
    pub garbage_bytes: u64,
    /// The part of the live bytes that only soft references hold.
    pub soft_bytes: u64,
    /// The part of the garbage that looks like the collector's own filler arrays.
    pub filler_bytes: u64,
    /// Native bytes that the runtime reports beside the objects. They are in no other figure.
    pub unassigned_bytes: u64,
    /// Bytes outside the heap that live objects own, such as direct buffers. They are in no other figure here.
    pub native_bytes: u64,
    /// What those are.
    pub native_kinds: Vec<String>,
    /// More bytes outside the heap, whose sizes the dump does not have, such as those of open `Deflater`s.
    pub estimated_native_bytes: u64,
    /// The part of the live bytes that lies outside the runtime's heap, as the contents of Node's buffers do.
    pub external_bytes: u64,
    /// On Android, the live objects of the heaps `app`, `zygote` and `image`. All apps share the last two.
    pub heaps: Vec<TypeTotal>,
    /// The most that the heap may grow to, if the dump tells.
    pub limit_bytes: Option<u64>,
}

impl Totals {
    /// Before any cut.
    pub fn of(view: &View<'_>) -> Self {
        let census = &view.index.census;
        let live = census.live;
        let weak = census.dead.weakly_held;
        let garbage = census.dead.garbage;
        let native = view.rules.native_memory().bytes();
        Self {
            objects: live.objects + weak.objects + garbage.objects,
            bytes: live.bytes + weak.bytes + garbage.bytes,
            live_objects: live.objects,
            live_bytes: live.bytes,
            weak_objects: weak.objects,
            weak_bytes: weak.bytes,
            garbage_objects: garbage.objects,
            garbage_bytes: garbage.bytes,
            soft_bytes: census.soft_bytes,
            filler_bytes: fillers(view).map(|node| view.heap.shallow(node)).sum(),
            unassigned_bytes: view.heap.facts().unassigned_bytes,
            native_bytes: native.measured,
            native_kinds: view.rules.native_memory().kinds.clone(),
            estimated_native_bytes: native.estimated,
            external_bytes: external_bytes(view),
            heaps: view.index.live_by_space(),
            limit_bytes: view.runtime.process.heap_limit(),
        }
    }

    /// Such as `Of the live bytes, 1.3 MB is the app's. All apps share the rest: 2.0 MB in the image.`
    pub fn sentence_on_heaps(&self) -> Option<String> {
        let (own, shared): (Vec<_>, Vec<_>) = self.heaps.iter().partition(|heap| heap.name == Space::App.name());
        let shared =
            Vec::from_iter(shared.iter().map(|heap| format!("{} in the {}", text::bytes(heap.bytes), heap.name)));
        let own = text::bytes(own.iter().map(|heap| heap.bytes).sum());
        (!shared.is_empty()).then(|| {
            format!("Of the live bytes, {own} is the app's. All apps share the rest: {}.", text::listed(&shared))
        })
    }

    /// The whole and its three parts, in a line.
    pub fn headline(&self) -> String {
        let [all, live, weak, garbage] =
            [self.bytes, self.live_bytes, self.weak_bytes, self.garbage_bytes].map(text::bytes);
        let objects = text::counted(self.objects, "object");
        format!("{all} in {objects} = {live} live + {weak} weakly held + {garbage} garbage")
    }
}

pub(super) fn external_bytes(view: &View<'_>) -> u64 {
    let external = view.heap.types().filter(|&(id, _)| view.runtime.types.is_external(id));
    let names: Vec<&str> = external.map(|(_, info)| &*info.name).collect();
    view.index.types().iter().filter(|total| names.contains(&&*total.name)).map(|total| total.bytes).sum()
}

pub(super) fn fillers<'a>(view: &'a View<'_>) -> impl Iterator<Item = NodeId> + 'a {
    view.index.census.dead.large_garbage.iter().copied().filter(|&node| view.runtime.types.is_filler(node))
}
