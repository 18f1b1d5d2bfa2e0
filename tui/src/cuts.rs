//! Making cuts and taking them back. Those of one key press, such as a fix or a plan, are undone together.

use heapdom_analysis::names::Reference;
use heapdom_analysis::questions::holder::PathRequest;
use heapdom_analysis::{Error, Question, Values, View, text};

use crate::worker::Reply;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CutScope {
    Reference,
    /// In every instance.
    Field,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct CutTotals {
    pub(crate) count: usize,
    pub(crate) freed_bytes: u64,
}

#[derive(Default)]
pub(crate) struct History {
    done: Vec<Step>,
    undone: Vec<Step>,
}

struct Step {
    cuts: usize,
    name: String,
}

impl History {
    pub(crate) fn cut(
        &mut self,
        view: &mut View<'_>,
        mut references: Vec<Reference>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<Reply, Error> {
        let made = view.cuts();
        let before = view.freed_bytes();
        references.retain(|reference| made.iter().all(|cut| cut.reference != reference.name));
        let Some(last) = references.last() else {
            return Ok(Reply::Said("That is cut already. u takes the last cut back.".to_owned()));
        };
        let cuts = references.len();
        let target = last.main_target(view.index);
        let name = if cuts == 1 { last.name.clone() } else { text::counted(cuts as u64, "reference") };
        for reference in references {
            view.cut(reference);
        }
        self.undone.clear();
        // A cut cannot be stopped half way, so a cancelled one is taken back.
        if is_cancelled() {
            for _ in 0..cuts {
                view.undo();
            }
            return Ok(Reply::Nothing);
        }
        self.done.push(Step { cuts, name: name.clone() });
        let freed = view.freed_bytes() - before;
        let still_held = match target {
            Some(object) if freed == 0 => PathRequest { object, keys: Values::Hidden }.answer(view)?,
            _ => None,
        };
        let message = match still_held {
            Some(path) => format!("Nothing is freed. It is still held by {}", path.short()),
            None => format!("Cutting {name} freed {}.", text::bytes(freed)),
        };
        Ok(changed(view, message))
    }

    pub(crate) fn undo(&mut self, view: &mut View<'_>) -> Reply {
        let Some(step) = self.done.pop() else { return Reply::Said("There is no cut to undo.".to_owned()) };
        for _ in 0..step.cuts {
            view.undo();
        }
        let message = format!("Restored {}.", step.name);
        self.undone.push(step);
        changed(view, message)
    }

    pub(crate) fn redo(&mut self, view: &mut View<'_>) -> Reply {
        let Some(step) = self.undone.pop() else { return Reply::Said("There is no cut to redo.".to_owned()) };
        for _ in 0..step.cuts {
            view.redo();
        }
        let message = format!("Cut {} again.", step.name);
        self.done.push(step);
        changed(view, message)
    }
}

fn changed(view: &View<'_>, message: String) -> Reply {
    Reply::CutsChanged(CutTotals { count: view.cuts().len(), freed_bytes: view.freed_bytes() }, message)
}
