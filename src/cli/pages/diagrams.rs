//! Paths as rows of boxes.

use heapdom_analysis::diagnosis::Suspect;
use heapdom_analysis::retention::{PrintedStep, RetentionPath, RootPath};
use heapdom_analysis::text;

use crate::cli::figure::{Figure, Stop, StopRole};

/// A longer path keeps so many steps at each end, and its holder.
const STEPS_AT_EACH_END: usize = 4;

pub(super) fn to_object(path: &RootPath) -> Figure {
    let mut stops = steps(path, None);
    stops.push(Stop { role: StopRole::End, text: path.target.title(), note: String::new() });
    Figure::Path(stops)
}

/// From the user's code to what piles up.
pub(super) fn to_suspect(suspect: &Suspect, way: &RetentionPath) -> Figure {
    let (target, mut stops) = (&way.path.target, steps(&way.path, way.holder.as_ref().map(|holder| &*holder.name)));
    let pile = match suspect.objects {
        1 => suspect.object.title(),
        objects => format!("{} × {}", text::count(objects), suspect.type_name),
    };
    let size = text::bytes(suspect.bytes.saturating_add(suspect.bytes_outside()));
    let (text, note) = match suspect.contents.first() {
        // The path may end before what piles up, or inside it.
        _ if target.type_name != suspect.object.type_name => (target.title(), format!("{size}, with {pile}")),
        Some(most) => (pile, format!("{size}, with {} × {}", text::count(most.objects), most.name)),
        None => (pile, size),
    };
    stops.push(Stop { role: StopRole::End, text, note });
    Figure::Path(stops)
}

fn steps(path: &RootPath, holder: Option<&str>) -> Vec<Stop> {
    let steps = &path.steps[path.anchor..];
    // A step and a holder name a field's owner in different ways, but the field alike.
    let field = holder.and_then(|holder| holder.rsplit(['.', ':']).next());
    let holder_at = steps.iter().rposition(|step| step.reference.rsplit(['.', ' ']).next() == field);
    let is_short = steps.len() <= 2 * STEPS_AT_EACH_END + 1;
    let is_kept = |&(at, _): &(usize, &PrintedStep)| {
        is_short || at < STEPS_AT_EACH_END || at + STEPS_AT_EACH_END >= steps.len() || Some(at) == holder_at
    };
    let (mut stops, mut next) = (Vec::new(), 0);
    for (at, step) in steps.iter().enumerate().filter(is_kept) {
        if at > next {
            stops.push(Stop {
                role: StopRole::Step,
                text: "…".to_owned(),
                note: text::counted((at - next) as u64, "step"),
            });
        }
        let (role, note) =
            if Some(at) == holder_at { (StopRole::Holder, "in your code") } else { (StopRole::Step, "") };
        stops.push(Stop { role, text: step.text(), note: note.to_owned() });
        next = at + 1;
    }
    stops
}
