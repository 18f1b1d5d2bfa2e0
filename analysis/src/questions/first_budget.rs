//! Which limits would suit this healthy dump?

use std::fmt::Write;

use super::{Question, check};
use crate::common::{Error, Values, text};
use crate::diagnosis;
use crate::index::{Source, TypeTotal};
use crate::retention::View;
use crate::runtime::{Role, is_lasting_name};

const MAX_FIELDS: usize = 5;
const MAX_TYPES: usize = 5;
/// Smaller figures swing too much from run to run for a limit that is relative to them.
const MIN_BYTES: u64 = 100_000;
const MIN_INSTANCES: u64 = 10;

/// Each limit is half as much again as the dump has now, rounded up to two digits.
pub struct FirstBudgetRequest;

impl Question for FirstBudgetRequest {
    /// The text of a budget file.
    type Answer = String;

    fn answer(self, view: &View<'_>) -> Result<String, Error> {
        check::refuse_partial(&Source::of(view.index))?;
        let quoted = |name: &str| serde_json::to_string(name).unwrap_or_default().replace('\u{7f}', "\\u007f");
        let size = |bytes: u64| text::bytes(with_headroom(bytes.max(MIN_BYTES)));
        let live = view.index.live().bytes;
        let mut file = format!(
            "version = 1\n\n# The whole live heap. It was {}.\n[[limit]]\nmax_retained = \"{}\"\n",
            text::bytes(live),
            size(live)
        );
        for (name, frees) in holding_fields(view).into_iter().take(MAX_FIELDS) {
            let (was, name, limit) = (text::bytes(frees), quoted(&name), size(frees));
            let _ = writeln!(file, "\n# What clearing this field would free. It was {was}.");
            let _ = writeln!(file, "[[limit]]\nfield = {name}\nmax_retained = \"{limit}\"");
        }
        for total in view.index.types().iter().filter(|total| is_worth_a_limit(view, total)).take(MAX_TYPES) {
            let (were, name, limit) = (text::count(total.objects), quoted(&total.name), with_headroom(total.objects));
            let _ = writeln!(file, "\n# Live instances. There were {were}.");
            let _ = writeln!(file, "[[limit]]\ntype = {name}\nmax_objects = {limit}");
        }
        Ok(file)
    }
}

/// The fields that hold the suspects, with what clearing each frees.
fn holding_fields(view: &View<'_>) -> Vec<(String, u64)> {
    let suspects = diagnosis::summary(&View::new(view.names, Values::Hidden)).suspects;
    let mut fields: Vec<(String, u64)> = Vec::new();
    for way in suspects.into_iter().flat_map(|suspect| suspect.ways) {
        if let Some((holder, frees)) = way.holder.zip(way.frees)
            && is_lasting_name(&holder.name)
            && fields.iter().all(|(other, _)| *other != holder.name)
        {
            fields.push((holder.name, frees));
        }
    }
    fields
}

fn is_worth_a_limit(view: &View<'_>, total: &TypeTotal) -> bool {
    let is_own =
        || view.heap.types().any(|(id, info)| info.name == total.name && view.runtime.type_role(id) == Role::Own);
    total.objects >= MIN_INSTANCES && is_lasting_name(&total.name) && !total.name.contains(' ') && is_own()
}

fn with_headroom(figure: u64) -> u64 {
    let raised = figure + figure / 2;
    raised.next_multiple_of(10u64.pow(raised.max(10).ilog10() - 1))
}
