//! Which limits would suit this healthy dump?

use std::fmt::Write;

use super::{Question, check};
use crate::common::{Error, Values, text};
use crate::diagnosis::{self, Suspect};
use crate::index::TypeTotal;
use crate::knowledge::Verdict;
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
        check::refuse_partial(&view.names.source())?;
        let view = &View::new(view.names, Values::Hidden);
        let quoted = |name: &str| serde_json::to_string(name).unwrap_or_default().replace('\u{7f}', "\\u007f");
        let size = |bytes: u64| text::bytes(with_headroom(bytes.max(MIN_BYTES)));
        let summary = diagnosis::summary(view);
        let live = summary.totals.live_bytes;
        let native = summary.totals.native_bytes;
        let mut file = format!(
            "version = 1\n\n# The whole live heap. It was {}.\n[[limit]]\nmax_retained = \"{}\"\n",
            text::bytes(live),
            size(live)
        );
        if native >= MIN_BYTES {
            let _ =
                writeln!(file, "# Outside the heap it had {}.\nmax_native = \"{}\"", text::bytes(native), size(native));
        }
        if let Some(dom) = &summary.detached_dom {
            let were = text::count(dom.nodes);
            let limit = with_headroom(dom.nodes.max(MIN_INSTANCES));
            let _ = writeln!(file, "# Detached DOM nodes. There were {were}.\nmax_detached = {limit}");
        }
        let _ = writeln!(file, "\n# No suspect with the verdict `leak`.\n[[limit]]\nmax_leaks = 0");
        let leaks = summary.suspects.iter().filter(|suspect| suspect.verdict == Verdict::Leak);
        let accepted: Vec<String> = leaks.map(|leak| quoted(&leak.signature)).collect();
        if !accepted.is_empty() {
            let _ = writeln!(
                file,
                "# This dump has these already. Fix them, and take them out.\naccept = [{}]",
                accepted.join(", ")
            );
        }
        for (name, frees) in diagnosis::of_own_code(view).iter().filter_map(field_to_limit).take(MAX_FIELDS) {
            let was = text::bytes(frees);
            let name = quoted(name);
            let limit = size(frees);
            let _ = writeln!(file, "\n# What clearing this would free. It was {was}.");
            let _ = writeln!(file, "[[limit]]\nfield = {name}\nmax_retained = \"{limit}\"");
        }
        for total in view.index.types().iter().filter(|total| is_worth_a_limit(view, total)).take(MAX_TYPES) {
            let count = check::count_instances(view, &total.name)?;
            let were = text::count(count);
            let name = quoted(&total.name);
            let limit = with_headroom(count);
            let _ = writeln!(file, "\n# Live instances. There were {were}.");
            let _ = writeln!(file, "[[limit]]\ntype = {name}\nmax_objects = {limit}");
        }
        Ok(file)
    }
}

/// A field that alone frees most of it, or else the container that does. What two fields hold is limited by its type.
fn field_to_limit(found: &Suspect) -> Option<(&str, u64)> {
    let field = found.ways.iter().find_map(|way| Some((&*way.holder.as_ref()?.name, way.frees?)));
    let container = if let [only] = &found.fix.cuts[..] { Some((&*only.name, found.fix.frees)) } else { None };
    let fits = |&(name, frees): &(&str, u64)| is_lasting_name(name) && frees >= MIN_BYTES.max(found.bytes / 2);
    field.filter(fits).or(container.filter(fits))
}

fn is_worth_a_limit(view: &View<'_>, total: &TypeTotal) -> bool {
    let is_own = |id| view.runtime.types.type_role(id) == Role::Class && view.runtime.origins.is_own(id);
    total.objects >= MIN_INSTANCES
        && is_lasting_name(&total.name)
        && !total.name.contains(' ')
        && view.heap.types().any(|(id, info)| info.name == total.name && is_own(id))
}

fn with_headroom(figure: u64) -> u64 {
    let raised = figure + figure / 2;
    raised.next_multiple_of(10u64.pow(raised.max(10).ilog10() - 1))
}
