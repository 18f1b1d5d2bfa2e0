//! The system properties and the JVM's arguments.

use heapdom_graph::NodeId;

use super::Jvm;
use crate::runtime::{Containers, Fields, Key, Process};

/// A program may set the defaults of its properties to other properties.
const MAX_DEFAULTS: usize = 8;
const MAX_NAME: usize = 1000;

impl Process for Jvm {
    fn runtime_arguments(&self) -> Result<Vec<NodeId>, &'static str> {
        let lists = self.index.instances_named("sun.management.VMManagementImpl");
        let list = lists.into_iter().find_map(|it| self.index.heap.follow(it, "vmArgs")).ok_or(
            "The JVM's arguments are on the heap only once something has asked for them, as most monitoring does. \
             Those with -D are among the properties.",
        )?;
        Ok(self.entries(list, usize::MAX).into_iter().filter_map(|entry| entry.field?.value.object()).collect())
    }

    fn command(&self) -> Vec<NodeId> {
        Vec::from_iter(self.properties().into_iter().find(|(name, _)| name == "sun.java.command").map(|it| it.1))
    }

    fn properties(&self) -> Vec<(String, NodeId)> {
        let heap = &self.index.heap;
        // The second name is that of old Android.
        let first = self
            .static_owners("java.lang.System")
            .into_iter()
            .find_map(|class| heap.follow(class, "props").or(heap.follow(class, "systemProperties")));
        let tables = std::iter::successors(first, |&table| heap.follow(table, "defaults")).take(MAX_DEFAULTS);
        let pairs = tables.flat_map(|table| self.entries(table, usize::MAX)).filter_map(|entry| {
            let Key::Object(key) = entry.key else { return None };
            Some((heap.text(key, MAX_NAME)?.content, entry.field?.value.object()?))
        });
        pairs.collect()
    }

    /// The limit on direct buffers is the heap's own, unless a flag has set it.
    fn heap_limit(&self) -> Option<u64> {
        let heap = &self.index.heap;
        let is_vm = |name: &str| name == "jdk.internal.misc.VM" || name == "sun.misc.VM";
        let class = heap.types().find(|(_, info)| is_vm(&info.name))?.1.class_object?;
        let text_of = |node| Some(heap.text(node, 40)?.content);
        for entry in self.entries(heap.follow(class, "savedProps")?, 1000) {
            if let Key::Object(key) = entry.key
                && text_of(key)? == "sun.nio.MaxDirectMemorySize"
                && text_of(entry.field?.value.object()?)? != "-1"
            {
                return None;
            }
        }
        u64::try_from(heap.value(class, "directMemory")?.integer()?)
            .ok()
            .filter(|&limit| limit >= self.index.live().bytes)
    }

    /// From JDK 9 on, each JVM draws a number for the order of its immutable sets. Before, there is only how it was started.
    fn salt(&self) -> u64 {
        let heap = &self.index.heap;
        let drawn = |name| heap.value(self.immutable_collections?, name)?.integer();
        let command = self.command().into_iter().filter_map(|word| heap.text(word, MAX_NAME)).map(|text| text.content);
        let seed = drawn("SALT32L").or(drawn("SALT")).unwrap_or(0);
        xxhash_rust::xxh3::xxh3_64_with_seed(command.collect::<String>().as_bytes(), seed.cast_unsigned())
    }

    fn shows_native_memory(&self) -> bool {
        true
    }
}
