//! The counts that rose over a series, in the order in which they are likely to be the cause.

use std::cmp::Reverse;

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};

use super::series::{HolderSeries, Series};
use super::trend::{Pace, Trend};
use crate::index::{TypeSet, function_title};
use crate::retention::View;
use crate::runtime::{Owner, Role, stable_name};
use crate::structure::Store;

/// No more types are lined up.
const MAX_TYPES: usize = 200;
/// So many holders, which gained the most, are tested for lying inside one another.
const MAX_COMPARED: usize = 32;

/// So many entries tell whether a holder has dead ones.
const READ_ENTRIES: usize = 32;

pub(super) struct RisingHolder<'i> {
    pub(super) holder: HolderSeries<'i>,
    /// In the last dump, the fullest first.
    pub(super) stores: Vec<NodeId>,
    pub(super) trend: Trend,
    /// Whether its growth mostly follows from another's. The carts of ever more sessions grow so, and so does a map of
    /// services if one of them has a growing list.
    pub(super) is_secondary: bool,
    pub(super) has_dead_entries: bool,
}

pub(super) struct RisingType {
    pub(super) types: TypeSet,
    pub(super) trend: Trend,
}

/// The steady ones first, of those the ones with dead entries, and then by the bytes that they gained.
pub(super) fn holders<'i>(view: &View<'_>, series: &Series<'i>) -> Vec<RisingHolder<'i>> {
    let rising = |holder: HolderSeries<'i>| {
        let counts = holder.figures.iter().map(|figures| figures.entries).collect::<Option<_>>()?;
        let trend = Trend::of(counts, holder.figures.iter().map(|it| it.bytes).collect(), &series.intervals)?;
        let marks = &series.last().marks.as_ref()?.holders;
        let stores: Vec<NodeId> =
            holder.rows.last()?.iter().flat_map(|&row| marks[row].stores.iter().copied()).collect();
        let first = holder.figures[0].stores;
        let last = holder.figures[holder.figures.len() - 1].stores;
        let in_new_stores = last.saturating_sub(first) as f64 * trend.last() as f64 / last.max(1) as f64;
        let is_secondary = last >= first + 2 && 2.0 * in_new_stores >= trend.gain() as f64;
        let first = Store::table(view.rules, *stores.first()?)?;
        let entries =
            [first.first_keys(view.rules, READ_ENTRIES), first.first_entries(view.rules, READ_ENTRIES)].concat();
        let has_dead_entries = entries.into_iter().any(|entry| view.rules.is_dead_entry(entry));
        Some(RisingHolder { holder, stores, trend, is_secondary, has_dead_entries })
    };
    let mut all: Vec<RisingHolder<'i>> = series.holders().into_iter().filter_map(rising).collect();
    all.sort_by_key(|rising| (rising.trend.pace != Pace::Steady, !rising.has_dead_entries, rank(&rising.trend)));

    let primary: Vec<usize> = (0..all.len()).filter(|&at| !all[at].is_secondary).take(MAX_COMPARED).collect();
    for &outer in &primary {
        let explains = |&inner: &usize| {
            let is_inside = inner != outer && view.index.tree.dominates(all[outer].stores[0], all[inner].stores[0]);
            is_inside && 2 * all[inner].trend.retained_gain() > all[outer].trend.retained_gain()
        };
        all[outer].is_secondary = primary.iter().any(explains);
    }
    all
}

fn rank(trend: &Trend) -> impl Ord + use<> {
    (!trend.gains_with_each_loop(), Reverse(trend.retained_gain()))
}

/// Only those that rise steadily, and that a program knows. Compiled code and shapes grow as an engine warms up.
pub(super) fn types(view: &View<'_>, series: &Series<'_>) -> Vec<RisingType> {
    let mut rising = Vec::new();
    for (name, totals) in series.types.iter().chain(&series.functions) {
        let counts = totals.iter().map(|total| total.objects).collect();
        let trend = Trend::of(counts, totals.iter().map(|total| total.retained).collect(), &series.intervals);
        rising.extend(
            trend.filter(|it| it.pace == Pace::Steady).map(|trend| Trend { of_type: Some(name.clone()), ..trend }),
        );
    }
    rising.sort_by_key(rank);

    let name_of = |id: TypeId| {
        let info = view.heap.type_info(id);
        let is_known = info.kind != Kind::Internal && view.runtime.types.type_role(id) != Role::Part;
        // All closures of a script have one name, which says nothing.
        if info.kind == Kind::Function && view.runtime.scripts().is_some() {
            return function_title(view.heap, id);
        }
        (is_known || view.runtime.types.is_realm(id)).then(|| stable_name(&info.name).into_owned())
    };
    let names: Vec<Option<String>> =
        if rising.is_empty() { Vec::new() } else { view.heap.types().map(|(id, _)| name_of(id)).collect() };
    let id_of = |trend: &Trend| names.iter().position(|name| *name == trend.of_type).map(|id| TypeId(id as u32));
    rising.retain(|trend| id_of(trend).is_some());
    // A program's own types say more than the strings and maps that they are made of.
    rising.sort_by_cached_key(|trend| id_of(trend).is_some_and(|id| !is_specific(view, id)));
    let with_types = |trend: Trend| {
        let types = view.index.types_where(|id| names[id.0 as usize] == trend.of_type);
        let of_type = trend.of_type.as_deref().map(|name| view.names.short_name(name).to_owned());
        RisingType { types, trend: Trend { of_type, ..trend } }
    };
    rising.into_iter().take(MAX_TYPES).map(with_types).collect()
}

/// The classes of the program and of its libraries whose counts rise steadily, the most gained first.
pub(in crate::diagnosis) fn own_types(view: &View<'_>, series: &Series<'_>) -> Vec<Trend> {
    let is_of_program = |id| is_specific(view, id) && view.runtime.origins.origin(id).owner != Owner::Runtime;
    let mut rising = types(view, series);
    rising.retain(|rising| view.heap.types().any(|(id, _)| rising.types.contains(id) && is_of_program(id)));
    rising.sort_by_key(|rising| Reverse(rising.trend.gain()));
    rising.into_iter().map(|rising| rising.trend).collect()
}

pub(super) fn is_specific(view: &View<'_>, id: TypeId) -> bool {
    view.runtime.types.type_role(id) == Role::Class || view.heap.type_info(id).kind == Kind::Function
}
