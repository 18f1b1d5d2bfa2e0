//! A first budget, from a healthy dump.

use std::fmt::Write;

use crate::growth::stable;
use crate::roles::Role;
use crate::{Analysis, text};

const MOST_FIELDS: usize = 5;
const MOST_TYPES: usize = 5;

/// Each limit is half as much again as the dump has now, rounded up to two digits.
pub fn initial_budget(analysis: &Analysis) -> String {
    let quoted = |name: &str| serde_json::to_string(name).unwrap_or_default().replace('\u{7f}', "\\u007f");
    let size = |bytes: u64| text::bytes(with_headroom(bytes.max(100_000)));
    let mut file = format!(
        "# A leak budget for `heapdom check`. Each limit is about 1.5 times what a healthy heap had.\n\
         # Keys: max_objects, max_bytes, max_retained, and max_growth (\"10%\" or a size, against --baseline).\n\
         # Add `optional = true` to a limit whose name may be absent from a dump.\n\
         version = 1\n\n\
         # The whole live heap. It was {}.\n[[limit]]\nmax_retained = \"{}\"\n",
        text::bytes(analysis.live().bytes),
        size(analysis.live().bytes)
    );
    // An id, or a name that the runtime made up, would not be in the next dump.
    let lasts = |name: &str| !name.starts_with(['@', '{']) && !name.starts_with("0x") && stable(name) == name;
    let mut fields: Vec<(&str, u64)> = Vec::new();
    for way in analysis.summary().suspects.iter().flat_map(|suspect| &suspect.ways) {
        fields.extend(
            way.holder
                .as_deref()
                .zip(way.frees)
                .filter(|(name, _)| lasts(name) && fields.iter().all(|(other, _)| other != name)),
        );
    }
    for (name, frees) in fields.into_iter().take(MOST_FIELDS) {
        let (was, name) = (text::bytes(frees), quoted(name));
        let _ = write!(
            file,
            "\n# What clearing this field would free. It was {was}.\n[[limit]]\nfield = {name}\nmax_retained = \"{}\"\n",
            size(frees)
        );
    }
    let is_own =
        |name: &str| analysis.heap.types().any(|(id, info)| info.name == name && analysis.roles.of(id) == Role::Own);
    let types = analysis
        .types()
        .iter()
        .filter(|total| total.objects >= 10 && lasts(&total.name) && !total.name.contains(' ') && is_own(&total.name));
    for total in types.take(MOST_TYPES) {
        let (were, name) = (text::count(total.objects), quoted(&total.name));
        let _ = write!(
            file,
            "\n# Live instances. There were {were}.\n[[limit]]\ntype = {name}\nmax_objects = {}\n",
            with_headroom(total.objects)
        );
    }
    file
}

fn with_headroom(figure: u64) -> u64 {
    let raised = figure + figure / 2;
    raised.next_multiple_of(10u64.pow(raised.max(10).ilog10() - 1))
}
