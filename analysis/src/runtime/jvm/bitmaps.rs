//! Android's bitmaps. Their pixels were on the heap until Android 7, and are in native memory since.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;
use rustc_hash::FxHashMap;

use super::Jvm;
use crate::runtime::{Bitmap, Contents, Fields};

const BITMAP: &str = "android.graphics.Bitmap";

impl Jvm {
    pub(super) fn live_bitmaps(&self) -> Vec<Bitmap> {
        let heap = &self.index.heap;
        let dumped = self.dumped_pixels();
        self.index.map_instances(&self.index.types_extending(BITMAP), |node| {
            let number = |field| heap.value(node, field)?.integer();
            let pixels = heap.follow(node, "mBuffer").or_else(|| dumped.get(&number("mNativePtr")?).copied());
            let width = number("mWidth")?.try_into().ok()?;
            let height = number("mHeight")?.try_into().ok()?;
            Some(Bitmap { node, width, height, content: pixels.and_then(|pixels| self.content_hash(pixels)) })
        })
    }

    /// From Android 15 on, a dump can be asked for a packed copy of each bitmap. They go by their native addresses.
    fn dumped_pixels(&self) -> FxHashMap<i64, NodeId> {
        let heap = &self.index.heap;
        let read = |class| {
            let data = heap.follow(class, "dumpData")?;
            let addresses = heap.array(heap.follow(data, "natives")?)?.bytes.as_chunks().0;
            let mut by_address = FxHashMap::default();
            heap.fields(heap.follow(data, "buffers")?, |field| {
                if let (Slot::Element(at), Some(buffer)) = (field.slot, field.value.object()) {
                    by_address.extend(addresses.get(at as usize).map(|&address| (i64::from_be_bytes(address), buffer)));
                }
            });
            Some(by_address)
        };
        self.static_owners(BITMAP).into_iter().find_map(read).unwrap_or_default()
    }
}
