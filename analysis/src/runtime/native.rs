//! What objects have outside the heap: memory that is freed together with them, and open handles.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use serde::{Deserialize, Serialize};

use super::Rulebook;
use super::rule_paths::value_at;
use crate::knowledge::{HandleRule, NativeRule};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct NativeMemory {
    /// Each live owner and its bytes, in the order of the objects.
    pub(crate) owners: Vec<(NodeId, NativeBytes)>,
    /// What the measured bytes are, such as `direct buffers`.
    pub(crate) kinds: Vec<String>,
    pub(crate) handles: Vec<OpenHandles>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct NativeBytes {
    /// The dump has these sizes.
    pub(crate) measured: u64,
    /// A rule has these.
    pub(crate) estimated: u64,
}

/// All live and open ones that have one name.
#[derive(Serialize, Deserialize)]
pub(crate) struct OpenHandles {
    pub(crate) name: String,
    pub(crate) fix: String,
    pub(crate) objects: Vec<NodeId>,
    pub(crate) estimated_bytes: u64,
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

impl NativeBytes {
    pub(crate) fn all(self) -> u64 {
        self.measured.saturating_add(self.estimated)
    }
}

impl NativeMemory {
    pub(crate) fn bytes_where(&self, test: impl Fn(NodeId) -> bool) -> NativeBytes {
        let mut sum = NativeBytes::default();
        for (_, bytes) in self.owners.iter().filter(|&&(node, _)| test(node)) {
            sum.measured = sum.measured.saturating_add(bytes.measured);
            sum.estimated = sum.estimated.saturating_add(bytes.estimated);
        }
        sum
    }

    pub(crate) fn is_owner(&self, node: NodeId) -> bool {
        self.owners.binary_search_by_key(&node, |&(owner, _)| owner).is_ok()
    }

    pub(crate) fn measured_of(&self, node: NodeId) -> u64 {
        let from_first = &self.owners[self.owners.partition_point(|&(owner, _)| owner < node)..];
        from_first.iter().take_while(|&&(owner, _)| owner == node).map(|(_, bytes)| bytes.measured).sum()
    }

    pub(crate) fn bytes(&self) -> NativeBytes {
        self.bytes_where(|_| true)
    }

    fn add_handles(&mut self, rule: &HandleRule, objects: Vec<NodeId>) {
        let each = NativeBytes { measured: 0, estimated: rule.estimate.into() };
        if each.estimated > 0 {
            self.owners.extend(objects.iter().map(|&node| (node, each)));
        }
        let estimated_bytes = each.estimated * objects.len() as u64;
        match self.handles.iter_mut().find(|handles| handles.name == rule.name) {
            Some(handles) => {
                handles.objects.extend(objects);
                handles.estimated_bytes += estimated_bytes;
            }
            None if objects.is_empty() => {}
            None => {
                let name = rule.name.clone();
                let fix = rule.fix.clone();
                self.handles.push(OpenHandles { name, fix, objects, estimated_bytes });
            }
        }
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
        let knowledge = &self.index.knowledge;
        let native_rules: Vec<&NativeRule> = knowledge.rules(|it| &it.native).collect();
        let handle_rules: Vec<&HandleRule> = knowledge.rules(|it| &it.handle).collect();
        let classes = native_rules.iter().map(|rule| &rule.class).chain(handle_rules.iter().map(|rule| &rule.class));
        let instances = self.index.instances_of_each(&self.types_of_each(classes));
        let (of_native_rules, of_handle_rules) = instances.split_at(native_rules.len());

        let mut memory = self.measured_memory(&native_rules, of_native_rules);
        for (rule, instances) in handle_rules.into_iter().zip(of_handle_rules) {
            let is_open = |node| self.holds(node, &rule.when).then_some(node);
            memory.add_handles(rule, self.index.read_each(instances, is_open));
        }
        memory.owners.sort_unstable_by_key(|&(owner, bytes)| (owner, bytes.measured));
        memory
    }

    /// `instances` has those of each rule's class.
    fn measured_memory(&self, rules: &[&NativeRule], instances: &[Vec<NodeId>]) -> NativeMemory {
        let mut blocks = Vec::new();
        for (number, rule) in rules.iter().enumerate() {
            blocks.extend(self.index.read_each(&instances[number], |node| self.block_of(node, rule, number)));
        }

        // A slice lies inside its whole, and so adds nothing to it.
        blocks.sort_unstable_by_key(|block| (block.address, Reverse(block.bytes), block.rule, block.owner));
        let mut memory = NativeMemory::default();
        let mut by_rule = vec![0u64; rules.len()];
        let mut counted_until = 0;
        for Block { owner, address, mut bytes, rule } in blocks {
            if let Some(address) = address {
                let end = address.saturating_add(bytes);
                bytes = end.saturating_sub(address.max(counted_until));
                counted_until = counted_until.max(end);
            }
            if bytes > 0 {
                memory.owners.push((owner, NativeBytes { measured: bytes, estimated: 0 }));
                by_rule[rule] = by_rule[rule].saturating_add(bytes);
            }
        }
        let kinds = rules.iter().zip(by_rule).filter(|&(_, bytes)| bytes > 0);
        memory.kinds = kinds.map(|(rule, _)| rule.name.clone()).collect();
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
