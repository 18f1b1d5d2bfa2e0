//! Memory outside the heap that is freed together with an object.

use heapdom_graph::NodeId;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Rulebook;
use super::rulebook::value_at;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct NativeMemory {
    /// Each live owner and its bytes, in the order of the objects.
    pub(crate) owners: Vec<(NodeId, u64)>,
    /// The bytes of each kind, such as `direct buffers`.
    pub(crate) kinds: Vec<(String, u64)>,
}

/// A size from a damaged dump must not overflow a sum.
const MAX_BYTES: i64 = 1 << 40;

impl NativeMemory {
    pub(crate) fn bytes_where(&self, test: impl Fn(NodeId) -> bool) -> u64 {
        let chosen = self.owners.iter().filter(|&&(node, _)| test(node));
        chosen.fold(0, |sum, &(_, bytes)| sum.saturating_add(bytes))
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes_where(|_| true)
    }
}

impl Rulebook {
    pub(crate) fn native_memory(&self) -> &NativeMemory {
        if let Some(known) = self.native.get() {
            return known;
        }
        // The scan is not inside the lock. A thread that waits for parallel work can be given a job that asks for this too.
        let found = self.index.memoized("native memory", || self.find_native_memory());
        self.native.get_or_init(|| found)
    }

    fn find_native_memory(&self) -> NativeMemory {
        let (index, mut memory) = (&self.index, NativeMemory::default());
        let with_instances: FxHashSet<&str> = index.types().iter().map(|total| &*total.name).collect();
        for rule in index.knowledge.rules(|it| &it.native) {
            let has_instances = |id| with_instances.contains(&*index.heap.type_info(id).name);
            let types = index.types_where(|id| self.extends(id, &rule.class) && has_instances(id));
            if !index.heap.types().any(|(id, _)| types.contains(id)) {
                continue;
            }
            let owners = index.map_instances(&types, |node| {
                let bytes = value_at(&self.index.heap, node, &rule.bytes)?
                    .integer()
                    .filter(|bytes| (1..MAX_BYTES).contains(bytes))?;
                let owner =
                    rule.owner.as_ref().map_or(Some(node), |path| value_at(&self.index.heap, node, path)?.object())?;
                (self.holds(node, &rule.when) && index.tree.reaches(owner)).then_some((owner, bytes as u64))
            });
            let of_rule = NativeMemory { owners, kinds: Vec::new() };
            if of_rule.bytes() > 0 {
                memory.kinds.push((rule.name.clone(), of_rule.bytes()));
            }
            memory.owners.extend(of_rule.owners);
        }
        memory.owners.sort_unstable();
        memory
    }
}
