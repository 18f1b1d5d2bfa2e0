//! Paths as rows of boxes.

use heapdom_analysis::diagnosis::Suspect;
use heapdom_analysis::retention::{PrintedStep, RetentionPath, RootPath};
use heapdom_analysis::text;

use crate::cli::figure::{Figure, Step, StepRole};

/// A longer path keeps so many steps at each end, and its holder.
const STEPS_AT_EACH_END: usize = 4;

pub(super) fn to_object(path: &RootPath) -> Figure {
    let mut boxes = boxes(path, None);
    boxes.push(Step { role: StepRole::End, text: path.target.title(), note: String::new() });
    Figure::Path(boxes)
}

/// From the user's code to what piles up.
pub(super) fn to_suspect(suspect: &Suspect, way: &RetentionPath) -> Figure {
    let target = &way.path.target;
    let pile = suspect.pile();
    let size = text::bytes(suspect.bytes.saturating_add(suspect.bytes_outside()));
    let (text, note) = match suspect.contents.first() {
        // The path may end before what piles up, or inside it.
        _ if target.type_name != suspect.object.type_name => (target.title(), format!("{size}, with {pile}")),
        Some(most) => (pile, format!("{size}, with {} × {}", text::count(most.objects), most.name)),
        None => (pile, size),
    };
    let mut boxes = boxes(&way.path, way.holder.as_ref().map(|holder| &*holder.name));
    boxes.push(Step { role: StepRole::End, text, note });
    Figure::Path(boxes)
}

fn boxes(path: &RootPath, holder: Option<&str>) -> Vec<Step> {
    let steps = &path.steps[path.anchor..];
    // A step and a holder name a field's owner in different ways, but the field alike.
    let field = holder.and_then(|holder| holder.rsplit(['.', ':']).next());
    let holder_at = steps.iter().rposition(|step| step.reference.rsplit(['.', ' ']).next() == field);
    let is_short = steps.len() <= 2 * STEPS_AT_EACH_END + 1;

    let mut boxes = Vec::new();
    let mut skipped: Vec<&PrintedStep> = Vec::new();
    for (at, step) in steps.iter().enumerate() {
        let is_holder = Some(at) == holder_at;
        let is_near_an_end = at < STEPS_AT_EACH_END || at + STEPS_AT_EACH_END >= steps.len();
        if !(is_short || is_near_an_end || is_holder) {
            skipped.push(step);
            continue;
        }
        if !skipped.is_empty() {
            boxes.push(folded(&std::mem::take(&mut skipped)));
        }
        let (role, note) = if is_holder { (StepRole::Holder, "in your code") } else { (StepRole::Plain, "") };
        boxes.push(Step { role, text: step.text(), note: note.to_owned() });
    }
    boxes
}

fn folded(steps: &[&PrintedStep]) -> Step {
    let names: Vec<String> = steps.iter().map(|step| step.text()).collect();
    let text = format!("… {}", text::counted(steps.len() as u64, "step"));
    Step { role: StepRole::Folded, text, note: names.join(" → ") }
}
