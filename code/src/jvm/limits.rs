//! Whether the code that adds to a container checks its size.

use super::Holder;
use super::flow::{Action, Origin, Value};
use super::program::{MethodRef, Program, Site, with_slashes};
use super::uses::{FieldUses, Use, UseKind};
use crate::{Limit, Reach, Role};

impl Program {
    /// `None` unless each line that adds has a check beside it.
    pub fn limit(&self, holder: &Holder) -> Option<Limit> {
        if let Some(limit) =
            holder.receivers.last().and_then(|container| self.limit_of_eldest(&with_slashes(container)))
        {
            return Some(limit);
        }
        let field = holder.fields.last()?;
        let uses = FieldUses::find(self, field, &self.within(Reach::Near, &[with_slashes(&field.class)], &[]));
        let adds =
            uses.of_kind(UseKind::Adds).filter(|it| it.level == holder.depth && !it.site.place.method.is_constructor());
        let limits: Option<Vec<Limit>> = adds.map(|add| self.limit_beside(&uses, add)).collect();
        limits?.into_iter().max_by_key(|limit| limit.entries)
    }

    /// A `LinkedHashMap` asks this method after each `put` whether to drop an entry.
    fn limit_of_eldest(&self, container: &str) -> Option<Limit> {
        let place =
            self.methods_of(container).find(|it| &*it.method.name == "removeEldestEntry" && !it.method.is_bridge)?;
        let (site, bound) = size_checks(place, |_, receiver| receiver.origin == Origin::This).next()?;
        Some(Limit { line: site.line(Role::Removes)?, entries: bound })
    }

    /// The check may be in a method that the adding one calls, such as `trim()`.
    fn limit_beside<'p>(&'p self, uses: &FieldUses<'p>, add: Use<'p>) -> Option<Limit> {
        let place = add.site.place;
        let own_calls =
            place.sites().filter_map(|site| site.call()).filter(|call| call.target.class == place.class.name);
        let near: Vec<MethodRef<'p>> = own_calls.filter_map(|call| self.resolve(&call.target)).chain([place]).collect();
        let is_near = |it: &Use<'_>| it.level == add.level && near.iter().any(|method| method.is(&it.site.place));
        let removes = uses.of_kind(UseKind::Removes).any(|it| is_near(&it));
        let is_size_of_it = |call: Site<'p>, _: &Value| {
            uses.of_kind(UseKind::Calls)
                .any(|it| it.level == add.level && std::ptr::eq(it.site.operation, call.operation))
        };
        let mut checks = near.iter().flat_map(|&method| size_checks(method, &is_size_of_it));
        let (check, entries) = checks.find(|(check, _)| removes || guards(*check, add.site))?;
        Some(Limit { line: check.line(Role::Removes)?, entries })
    }
}

/// The jumps that compare a container's size, each with the other number if that is a constant. `is_its` is given the
/// call of `size()`, and its receiver.
fn size_checks<'p>(
    place: MethodRef<'p>,
    is_its: impl Fn(Site<'p>, &Value) -> bool,
) -> impl Iterator<Item = (Site<'p>, Option<u64>)> {
    let is_size = move |value: &Value| {
        let Origin::ResultOf(number) = value.origin else { return false };
        let site = Site { place, operation: &place.method.operations[number] };
        site.call().is_some_and(|call| &*call.target.name == "size" && is_its(site, &call.receiver))
    };
    place.sites().filter_map(move |site| {
        let Action::Jump { compared: Some([one, other]), .. } = &site.operation.action else { return None };
        let bound = if is_size(one) { other } else { is_size(other).then_some(one)? };
        match bound.origin {
            // The counter of a loop over the entries starts at 0 or 1.
            Origin::Number(number) => Some((site, Some(u64::try_from(number).ok().filter(|&number| number > 1)?))),
            Origin::Field(_) | Origin::ResultOf(_) => Some((site, None)),
            _ => None,
        }
    })
}

/// Whether the check decides if the line that adds is run, as in `if (size() < MAX) add()` and `if (size() >= MAX) return`.
/// A loop that runs until there are enough entries is no limit.
fn guards(check: Site<'_>, add: Site<'_>) -> bool {
    let Action::Jump { to, .. } = check.operation.action else { return false };
    let start = check.operation.at;
    let add_at = add.operation.at;
    let skipped: Vec<&Action> = check
        .place
        .sites()
        .filter(|it| (start..to).contains(&it.operation.at))
        .map(|it| &it.operation.action)
        .collect();
    let is_loop = matches!(skipped.last(), Some(Action::Jump { to: back, .. }) if *back <= start);
    let leaves = matches!(skipped.last(), Some(Action::Leave(_)));
    check.place.is(&add.place) && start < add_at && !is_loop && (add_at < to || leaves)
}
