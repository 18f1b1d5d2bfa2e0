//! Memory outside the heap that is freed together with an object.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Rulebook;
use super::rulebook::value_at;
use crate::knowledge::NativeRule;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct NativeMemory {
    /// Each live owner and its bytes, in the order of the objects.
    pub(crate) owners: Vec<(NodeId, u64)>,
    /// The bytes of each kind, such as `direct buffers`.
    pub(crate) kinds: Vec<(String, u64)>,
}

/// What one rule finds at one object.
struct Block {
    owner: NodeId,
    address: Option<u64>,
    bytes: u64,
    rule: usize,
}

/// A size from a damaged dump must not overflow a sum.
const MAX_BYTES: i64 = 1 << 40;

impl NativeMemory {
    pub(crate) fn bytes_where(&self, test: impl Fn(NodeId) -> bool) -> u64 {
        let chosen = self.owners.iter().filter(|&&(node, _)| test(node));
        chosen.fold(0, |sum, &(_, bytes)| sum.saturating_add(bytes))
    }

    pub(crate) fn is_owner(&self, node: NodeId) -> bool {
        self.owners.binary_search_by_key(&node, |&(owner, _)| owner).is_ok()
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
        let rules: Vec<&NativeRule> = self.index.knowledge.rules(|it| &it.native).collect();
        let with_instances: FxHashSet<&str> = self.index.types().iter().map(|total| &*total.name).collect();
        let mut blocks = Vec::new();
        for (number, rule) in rules.iter().enumerate() {
            let has_instances = |id| with_instances.contains(&*self.index.heap.type_info(id).name);
            let types = self.index.types_where(|id| self.extends(id, &rule.class) && has_instances(id));
            blocks.extend(self.index.map_instances(&types, |node| self.block_of(node, rule, number)));
        }

        // A slice lies inside its whole, and so adds nothing to it.
        blocks.sort_unstable_by_key(|block| (block.address, Reverse(block.bytes), block.rule, block.owner));
        let (mut memory, mut by_rule, mut counted_until) = (NativeMemory::default(), vec![0u64; rules.len()], 0);
        for Block { owner, address, mut bytes, rule } in blocks {
            if let Some(address) = address {
                let end = address.saturating_add(bytes);
                bytes = end.saturating_sub(address.max(counted_until));
                counted_until = counted_until.max(end);
            }
            if bytes > 0 {
                memory.owners.push((owner, bytes));
                by_rule[rule] = by_rule[rule].saturating_add(bytes);
            }
        }
        memory.owners.sort_unstable();
        let kinds = rules.iter().zip(by_rule).filter(|&(_, bytes)| bytes > 0);
        memory.kinds = kinds.map(|(rule, bytes)| (rule.name.clone(), bytes)).collect();
        memory
    }

    fn block_of(&self, node: NodeId, rule: &NativeRule, number: usize) -> Option<Block> {
        let read = |path: &String| value_at(&self.index.heap, node, path);
        let bytes = read(&rule.bytes)?.integer().filter(|bytes| (1..MAX_BYTES).contains(bytes))? as u64;
        let owner = rule.owner.as_ref().map_or(Some(node), |path| read(path)?.object())?;
        let address = rule.address.as_ref().and_then(|path| read(path)?.integer()).filter(|&address| address != 0);
        let block = Block { owner, address: address.map(i64::cast_unsigned), bytes, rule: number };
        (self.holds(node, &rule.when) && self.index.tree.reaches(owner)).then_some(block)
    }
}
