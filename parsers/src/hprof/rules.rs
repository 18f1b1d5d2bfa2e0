//! Which references hold, under the collector's rules and under Eclipse MAT's.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use heapdom_storage::Idx;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::addresses::Addresses;
use super::classes::{Class, Classes};
use super::names;
use super::record::RootRole;
use super::survey::Survey;
use super::top_level::TopLevel;
use crate::model::{RootKind, Rules, Thread, TypeId};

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
}

/// The edges that the records' fields do not give.
pub(super) struct ImplicitReferences {
    /// By source, the root included. They follow the source's other edges, in this order.
    pub(super) by_source: BTreeMap<NodeId, Vec<(ImplicitReference, NodeId)>>,
    /// For each type, the id of the class that its instances have an edge to. Zero where the class is a root: such an
    /// edge changes nothing, and there would be one for nearly every object.
    pub(super) class_edge: Vec<u64>,
    pub(super) threads: Vec<Thread>,
    /// The roots that name no object.
    pub(super) absent_roots: usize,
}

impl ImplicitReferences {
    pub(super) fn new(
        top_level: &TopLevel<'_>,
        survey: &Survey<'_>,
        classes: &Classes,
        addresses: &Addresses,
        rules: Rules,
    ) -> Self {
        let mut implicit =
            Self { by_source: BTreeMap::new(), class_edge: Vec::new(), threads: Vec::new(), absent_roots: 0 };
        implicit.add_roots(top_level, survey, addresses, rules);
        let has_system_roots = survey.roots.iter().any(|root| root.role == RootRole::Global(RootKind::SystemClass));
        implicit.add_classes(classes, addresses, has_system_roots);
        for list in implicit.by_source.values_mut() {
            list.sort_unstable();
            list.dedup();
        }
        let roots: FxHashSet<NodeId> =
            implicit.by_source.get(&NodeId::ROOT).into_iter().flatten().map(|&(_, node)| node).collect();
        let edge =
            |class: &Class| class.id.filter(|_| class.node.is_some_and(|node| !roots.contains(&node))).unwrap_or(0);
        implicit.class_edge = classes.all.iter().map(edge).collect();
        implicit
    }

    fn add(&mut self, source: NodeId, reference: ImplicitReference, target: Option<NodeId>) {
        self.by_source.entry(source).or_default().extend(target.map(|target| (reference, target)));
    }

    fn add_roots(&mut self, top_level: &TopLevel<'_>, survey: &Survey<'_>, addresses: &Addresses, rules: Rules) {
        let is_mat = rules == Rules::Mat;
        let mut by_serial = FxHashMap::default();
        let mut traces = BTreeMap::new();
        let bind = |root: &super::record::Root| match root.role {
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
            by_serial.extend(bind(root).filter(|_| is_mat));
            let (source, reference) = match root.role {
                RootRole::Global(kind) => (NodeId::ROOT, ImplicitReference::Root(kind)),
                RootRole::Thread { trace, .. } => {
                    traces.extend(node.map(|node| (node, trace)));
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
        // Each stack is given to one thread only. A hostile file could otherwise share a huge one among millions.
        let mut used = FxHashSet::default();
        let mut stack = |trace| if used.insert(trace) { top_level.stack(trace) } else { Vec::new() };
        self.threads = traces.into_iter().map(|(object, trace)| Thread { object, frames: stack(trace) }).collect();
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
                (!names::is_hidden(&class.name), !names::is_hidden(&class.name))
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
