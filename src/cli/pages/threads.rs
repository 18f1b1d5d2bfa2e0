//! The threads of `analyze`, grouped by their stacks.

use heapdom_analysis::names::Object;
use heapdom_analysis::questions::threads::{ThreadGroup, ThreadReport};
use heapdom_analysis::text;

use crate::cli::figure::{Figure, Fold};
use crate::cli::page::{Medium, Page, Span, Tone, faint, id, plain, strong};

/// Below this depth, a folded stack keeps only the user's top frame and the frames with large locals.
const TOP_FRAMES: usize = 3;
const MAX_FRAMES: usize = 16;
const MAX_LOCALS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::cli) enum Stacks {
    Folded,
    Full,
}

pub(super) fn add(page: &mut Page, groups: &[ThreadGroup], stacks: Stacks, top: usize) {
    page.heading("Threads");
    let mut is_any_folded = false;
    for group in groups.iter().take(top) {
        let thread = &group.largest;
        page.only_for(Medium::Text, |page| {
            page.line(1, title(group));
            is_any_folded |= stack(page, thread, stacks);
        });
        let mut summary = title(group);
        let mut body = Page::default();
        let own_frame = thread.frames.iter().find(|frame| frame.own);
        summary.extend(own_frame.map(|frame| faint(format!("  at {}", frame.method))));
        stack(&mut body, thread, Stacks::Full);
        let is_open = stacks == Stacks::Full || thread.thrown.is_some();
        page.figure(Figure::Fold(Fold { anchor: None, summary, is_open, body }));
    }
    page.more(groups.len() as u64, top, "stack");
    if is_any_folded {
        page.only_for(Medium::Text, |page| page.line(1, [faint("--full-stacks shows every frame")]));
    }
}

fn title(group: &ThreadGroup) -> Vec<Span> {
    let thread = &group.largest;
    let size = text::bytes(group.retained);
    let rest = match (group.threads, thread.is_virtual) {
        (1, false) => format!(" retains {size} "),
        (1, true) => format!(" (virtual) retains {size} "),
        _ => format!(" retain {size}; the largest is "),
    };
    let threw = Span(Tone::Bad, thread.thrown.map(|error| format!("  threw {error}")).unwrap_or_default());
    let state = faint(thread.state.map(|state| format!("  {}", state.name().replace('_', " "))).unwrap_or_default());
    vec![strong(group.title()), plain(rest), id(&thread.object.id), state, threw]
}

/// Returns whether it left out a frame.
fn stack(page: &mut Page, thread: &ThreadReport, stacks: Stacks) -> bool {
    // A local that retains next to nothing is not worth a line.
    let is_notable = |bytes: u64| bytes >= 1000.max(thread.object.retained / 100);
    let own_top = thread.frames.iter().position(|frame| frame.own);
    let mut shown = 0;
    let mut next = 0;
    for (depth, frame) in thread.frames.iter().enumerate() {
        let is_wanted = shown < MAX_FRAMES && (depth < TOP_FRAMES || is_notable(frame.retained));
        if stacks == Stacks::Folded && !is_wanted && own_top != Some(depth) {
            continue;
        }
        left_out(page, depth - next);
        let method = if frame.own { strong(&frame.method) } else { plain(&frame.method) };
        page.line(2, [faint("at "), method, faint(format!(" {}", frame.place))]);
        let locals =
            frame.locals.iter().filter(|local| is_notable(local.retained) && local.node() != thread.object.node());
        for local in locals.take(if is_notable(frame.retained) { MAX_LOCALS } else { 0 }) {
            held(page, "local", local);
        }
        shown += 1;
        next = depth + 1;
    }
    left_out(page, thread.frames.len() - next);
    for value in thread.thread_locals.iter().take(MAX_LOCALS).filter(|value| is_notable(value.retained)) {
        held(page, "thread-local", value);
    }
    shown < thread.frames.len()
}

fn left_out(page: &mut Page, frames: usize) {
    if frames > 0 {
        page.line(2, [faint(format!("... {}", text::counted(frames as u64, "frame")))]);
    }
}

fn held(page: &mut Page, role: &str, object: &Object) {
    let description = format!("{} {} ", text::bytes(object.retained), object.title());
    page.line(3, [faint(format!("{role} ")), plain(description), id(&object.id)]);
}
