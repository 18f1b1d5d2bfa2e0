//! Which references hold, under the collector's rules and under Eclipse MAT's.

use std::collections::BTreeMap;

use heapdom_graph::{Idx, NodeId};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::addresses::Addresses;
use super::classes::{Class, Classes};
use super::names;
use super::outline::Outline;
use super::record::Role;
use super::survey::Survey;
use crate::{RootKind, Rules, Thread, TypeId};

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
pub(super) enum Tie {
    Root(RootKind),
    Local(Option<u32>),
    Superclass,
    Loader,
    Signers,
    ProtectionDomain,
    DefinedClass,
}

/// The edges that the records' fields do not give.
pub(super) struct Ties {
    /// By source, the root included. They follow the source's other edges, in this order.
    pub(super) of: BTreeMap<NodeId, Vec<(Tie, NodeId)>>,
    /// For each type, the id of the class that its instances have an edge to. Zero where the class is a root: such an
    /// edge changes nothing, and there would be one for nearly every object.
    pub(super) class_edge: Vec<u64>,
    pub(super) threads: Vec<Thread>,
    /// The roots that name no object.
    pub(super) absent_roots: usize,
}

impl Ties {
    pub(super) fn new(
        outline: &Outline<'_>,
        survey: &Survey<'_>,
        classes: &Classes,
        addresses: &Addresses,
        rules: Rules,
    ) -> Self {
        let mut ties = Self { of: BTreeMap::new(), class_edge: Vec::new(), threads: Vec::new(), absent_roots: 0 };
        ties.add_roots(outline, survey, addresses, rules);
        let has_system_roots = survey.roots.iter().any(|root| root.role == Role::Global(RootKind::SystemClass));
        ties.add_classes(classes, addresses, has_system_roots);
        for list in ties.of.values_mut() {
            list.sort_unstable();
            list.dedup();
        }
        let roots: FxHashSet<NodeId> =
            ties.of.get(&NodeId::ROOT).into_iter().flatten().map(|&(_, node)| node).collect();
        let edge =
            |class: &Class| class.id.filter(|_| class.node.is_some_and(|node| !roots.contains(&node))).unwrap_or(0);
        ties.class_edge = classes.all.iter().map(edge).collect();
        ties
    }

    fn tie(&mut self, source: NodeId, tie: Tie, target: Option<NodeId>) {
        self.of.entry(source).or_default().extend(target.map(|target| (tie, target)));
    }

    fn add_roots(&mut self, outline: &Outline<'_>, survey: &Survey<'_>, addresses: &Addresses, rules: Rules) {
        let is_mat = rules == Rules::Mat;
        let mut by_serial = FxHashMap::default();
        let mut traces = BTreeMap::new();
        let bind = |root: &super::record::Root| match root.role {
            Role::Thread { serial, .. } if root.id != 0 => Some((serial, addresses.target(root.id))),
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
            let (source, tie) = match root.role {
                Role::Global(kind) => (NodeId::ROOT, Tie::Root(kind)),
                Role::Thread { trace, .. } => {
                    traces.extend(node.map(|node| (node, trace)));
                    (NodeId::ROOT, Tie::Root(RootKind::Thread))
                }
                Role::Local { thread, frame } => match by_serial.get(&thread) {
                    Some(&Some(thread)) => (thread, Tie::Local(frame)),
                    Some(None) => continue,
                    None => (NodeId::ROOT, Tie::Root(RootKind::Local)),
                },
                Role::Unreachable if is_mat => (NodeId::ROOT, Tie::Root(RootKind::Unknown)),
                Role::Unreachable => continue,
            };
            self.tie(source, tie, node);
        }
        // No real stack serves two threads, and one that did could multiply the file's size.
        let mut used = FxHashSet::default();
        let mut stack = |trace| if used.insert(trace) { outline.stack(trace) } else { Vec::new() };
        self.threads = traces.into_iter().map(|(object, trace)| Thread { object, frames: stack(trace) }).collect();
    }

    fn add_classes(&mut self, classes: &Classes, addresses: &Addresses, has_system_roots: bool) {
        let is_mat = classes.rules == Rules::Mat;
        let has_boot_classes = classes.all.iter().any(|class| class.loader == 0);
        for class in &classes.all {
            let Some(node) = class.node else { continue };
            let loader = addresses.target(class.loader);
            self.tie(node, Tie::Superclass, class.superclass.and_then(|id: TypeId| classes.all[id.index()].node));
            let (is_root, is_held_by_loader) = if is_mat {
                self.tie(node, Tie::Loader, loader.or(addresses.node(0)));
                (!has_system_roots && !class.is_array(), !has_boot_classes)
            } else {
                self.tie(node, Tie::Loader, loader);
                self.tie(node, Tie::Signers, addresses.target(class.signers));
                self.tie(node, Tie::ProtectionDomain, addresses.target(class.protection_domain));
                (!names::is_hidden(&class.name), !names::is_hidden(&class.name))
            };
            match loader {
                Some(loader) if is_held_by_loader => self.tie(loader, Tie::DefinedClass, Some(node)),
                None if is_root && class.loader == 0 => {
                    self.tie(NodeId::ROOT, Tie::Root(RootKind::SystemClass), Some(node))
                }
                _ => {}
            }
        }
    }
}
