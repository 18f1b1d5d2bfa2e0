//! Which references hold, under the collector's rules and under Eclipse MAT's.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_storage::Idx;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::addresses::Addresses;
use super::bytes::BasicType;
use super::classes::{Class, Classes};
use super::names;
use super::record::{Root, RootRole};
use super::survey::Survey;
use super::top_level::TopLevel;
use crate::model::{Frame, RootKind, Rules, Thread, TypeId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Strength {
    Strong,
    Soft,
    Weak,
    /// The collector's own bookkeeping.
    None,
}

/// How an instance field holds. `is_soft` says whether the instance is a `SoftReference`.
pub(super) fn strength(rules: Rules, declarer: &str, field: &str, is_soft: bool) -> Strength {
    if rules == Rules::Mat || declarer != "java.lang.ref.Reference" {
        return Strength::Strong;
    }
    match field {
        "referent" if is_soft => Strength::Soft,
        "referent" => Strength::Weak,
        "discovered" => Strength::None,
        _ => Strength::Strong,
    }
}

/// A WeakHashMap removes an entry at its next use after the key is collected, and a cleaner runs its task and drops it.
pub(super) fn released_field(reference_class: &str) -> Option<&'static str> {
    match reference_class {
        "java.util.WeakHashMap$Entry" => Some("value"),
        "sun.misc.Cleaner" | "jdk.internal.ref.Cleaner" => Some("thunk"),
        "jdk.internal.ref.CleanerImpl$PhantomCleanableRef" => Some("action"),
        _ => None,
    }
}

pub(super) const REFLECTION_DATA: &str = "java.lang.Class$ReflectionData";
pub(super) const SOFT_REFERENCE: &str = "java.lang.ref.SoftReference";

/// A reference that is in no field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum ImplicitReference {
    Root(RootKind),
    Local(Option<u32>),
    Superclass,
    Loader,
    Signers,
    ProtectionDomain,
    DefinedClass,
    /// A placeholder, until [`omitted`](super::omitted) finds the map that belongs to the class.
    ClassValues,
    /// A placeholder too.
    ReflectionData,
}

/// The edges that the records' fields do not give.
#[derive(Default)]
pub(super) struct ImplicitReferences {
    /// By source, the root included. They follow the source's other edges, in this order.
    pub(super) by_source: BTreeMap<NodeId, Vec<(ImplicitReference, NodeId)>>,
    /// For each type, the id of the class that its instances have an edge to. Zero where the class is a root: such an
    /// edge changes nothing, and there would be one for nearly every object.
    pub(super) class_edge: Vec<u64>,
    pub(super) threads: Vec<Thread>,
    /// The roots that name no object.
    pub(super) absent_roots: usize,
    /// Whether the dump has left out the threads' local variables, as `jhsdb` does.
    pub(super) lacks_locals: bool,
    /// For [`omitted`](super::omitted): the maps of class values, and a loader and a class for each hidden class that may be strong.
    pub(super) class_value_maps: Vec<NodeId>,
    pub(super) hidden_classes: Vec<[NodeId; 2]>,
}

impl ImplicitReferences {
    pub(super) fn new(
        top_level: &TopLevel<'_>,
        survey: &Survey,
        classes: &Classes,
        addresses: &Addresses,
        rules: Rules,
    ) -> Self {
        let mut implicit = Self::default();
        implicit.add_roots(top_level, survey, addresses, rules);
        let has_system_roots = survey.roots.iter().any(|root| root.role == RootRole::Global(RootKind::SystemClass));
        implicit.add_classes(classes, addresses, has_system_roots);
        if rules == Rules::Collector {
            implicit.add_class_values(survey, classes, addresses);
            if classes.named(REFLECTION_DATA).is_some() {
                implicit.add_placeholders(classes, ImplicitReference::ReflectionData);
            }
        }
        for list in implicit.by_source.values_mut() {
            list.sort_unstable();
            list.dedup();
        }
        let roots: FxHashSet<NodeId> =
            implicit.by_source.get(&NodeId::ROOT).into_iter().flatten().map(|&(_, node)| node).collect();
        let edge = |class: &Class| match (class.id, class.node) {
            (Some(id), Some(node)) if !roots.contains(&node) => id,
            _ => 0,
        };
        implicit.class_edge = classes.all.iter().map(edge).collect();
        implicit
    }

    fn add(&mut self, source: NodeId, reference: ImplicitReference, target: Option<NodeId>) {
        self.by_source.entry(source).or_default().extend(target.map(|target| (reference, target)));
    }

    fn add_roots(&mut self, top_level: &TopLevel<'_>, survey: &Survey, addresses: &Addresses, rules: Rules) {
        let is_mat = rules == Rules::Mat;
        let mut by_serial = FxHashMap::default();
        let mut traces = BTreeMap::new();
        let bind = |root: &Root| match root.role {
            RootRole::Thread { serial, .. } if root.id != 0 => Some((serial, addresses.target(root.id))),
            _ => None,
        };
        // MAT only knows the threads whose record it has passed.
        if !is_mat {
            by_serial.extend(survey.roots.iter().filter_map(bind).filter(|(_, thread)| thread.is_some()));
        }
        for root in &survey.roots {
            let node = addresses.target(root.id);
            self.absent_roots += usize::from(node.is_none());
            if is_mat {
                by_serial.extend(bind(root));
            }
            let (source, reference) = match root.role {
                RootRole::Global(kind) => (NodeId::ROOT, ImplicitReference::Root(kind)),
                RootRole::Thread { serial, trace } => {
                    traces.extend(node.map(|node| (node, (serial, trace))));
                    (NodeId::ROOT, ImplicitReference::Root(RootKind::Thread))
                }
                RootRole::Local { thread, frame } => match by_serial.get(&thread) {
                    Some(&Some(thread)) => (thread, ImplicitReference::Local(frame)),
                    Some(None) => continue,
                    None => (NodeId::ROOT, ImplicitReference::Root(RootKind::Local)),
                },
                RootRole::Unreachable if is_mat => (NodeId::ROOT, ImplicitReference::Root(RootKind::Unknown)),
                RootRole::Unreachable => continue,
            };
            self.add(source, reference, node);
        }
        // `jhsdb` gives every thread the same empty trace. The real ones are in the file too, and name their threads.
        let first_trace = traces.values().next().map(|&(_, trace)| trace);
        let has_dummy_trace = traces.len() > 1 && traces.values().all(|&(_, trace)| Some(trace) == first_trace);
        if has_dummy_trace && !top_level.is_android {
            let real = top_level.traces_by_thread();
            for (serial, trace) in traces.values_mut() {
                *trace = real.get(serial).copied().unwrap_or(*trace);
            }
            let is_in_a_frame = |root: &Root| matches!(root.role, RootRole::Local { frame: Some(_), .. });
            self.lacks_locals = !is_mat && !survey.roots.iter().any(is_in_a_frame);
        }
        // Each stack is given to one thread only. A hostile file could otherwise share a huge one among millions.
        let mut used = FxHashSet::default();
        for (object, (_, trace)) in traces {
            let stack = if used.insert(trace) { top_level.stack(trace) } else { Vec::new() };
            self.move_locals_past_inlined_frames(object, &stack);
            self.threads.push(Thread { object, frames: stack.concat() });
        }
    }

    /// A local variable belongs to the method that the JVM ran, which is the last of those that its frame stands for.
    fn move_locals_past_inlined_frames(&mut self, thread: NodeId, stack: &[Vec<Frame>]) {
        let mut depths = Vec::new();
        let mut count = 0;
        for frames in stack {
            count += frames.len() as u32;
            depths.push(count - 1);
        }
        for (reference, _) in self.by_source.get_mut(&thread).into_iter().flatten() {
            if let ImplicitReference::Local(Some(depth)) = reference {
                *depth = depths.get(*depth as usize).copied().unwrap_or(*depth);
            }
        }
    }

    fn add_class_values(&mut self, survey: &Survey, classes: &Classes, addresses: &Addresses) {
        let mut maps: Vec<NodeId> = survey.class_value_maps.iter().filter_map(|&id| addresses.target(id)).collect();
        maps.sort_unstable();
        maps.dedup();
        for &map in &maps {
            self.add(NodeId::ROOT, ImplicitReference::Root(RootKind::ClassValue), Some(map));
        }
        if !maps.is_empty() {
            self.add_placeholders(classes, ImplicitReference::ClassValues);
        }
        self.class_value_maps = maps;
    }

    fn add_placeholders(&mut self, classes: &Classes, reference: ImplicitReference) {
        for class in classes.all.iter().filter_map(|class| class.node) {
            self.add(class, reference, Some(NodeId::ROOT));
        }
    }

    fn add_classes(&mut self, classes: &Classes, addresses: &Addresses, has_system_roots: bool) {
        let is_mat = classes.rules == Rules::Mat;
        let has_boot_classes = classes.all.iter().any(|class| class.loader == 0);
        for class in &classes.all {
            let Some(node) = class.node else { continue };
            let loader = addresses.target(class.loader);
            self.add(
                node,
                ImplicitReference::Superclass,
                class.superclass.and_then(|id: TypeId| classes.all[id.index()].node),
            );
            let (is_root, is_held_by_loader) = if is_mat {
                self.add(node, ImplicitReference::Loader, loader.or(addresses.node(0)));
                (!has_system_roots && !class.is_array(), !has_boot_classes)
            } else {
                self.add(node, ImplicitReference::Loader, loader);
                self.add(node, ImplicitReference::Signers, addresses.target(class.signers));
                self.add(node, ImplicitReference::ProtectionDomain, addresses.target(class.protection_domain));
                let may_be_strong = is_hidden_with_state(class);
                if let Some(loader) = loader
                    && may_be_strong
                {
                    self.hidden_classes.push([loader, node]);
                }
                let is_held = may_be_strong || !names::is_hidden(&class.name) || names::is_lambda(&class.name);
                (is_held, is_held)
            };
            match loader {
                Some(loader) if is_held_by_loader => self.add(loader, ImplicitReference::DefinedClass, Some(node)),
                None if is_root && class.loader == 0 => {
                    self.add(NodeId::ROOT, ImplicitReference::Root(RootKind::SystemClass), Some(node))
                }
                _ => {}
            }
        }
    }
}

/// Whether a class is hidden, is not of a kind whose strength is known, and has static fields that hold objects.
fn is_hidden_with_state(class: &Class) -> bool {
    let holds = |(name, basic, bits): &(String, BasicType, u64)| {
        *basic == BasicType::Object && *bits != 0 && !name.starts_with('<')
    };
    let is_known = names::is_lambda(&class.name) || class.name.starts_with("java.lang.invoke.");
    names::is_hidden(&class.name) && !is_known && class.statics.iter().any(holds)
}
