//! Dead objects that wait for `finalize()`. They are not live, so no sample and no cut is about them.

use super::facts::Fact;
use super::judge::{Share, judge};
use super::signature::Identity;
use super::suspect::{Fix, Internals, Suspect, SuspectKind};
use crate::common::text;
use crate::knowledge::LeakShape;
use crate::retention::{PathFinder, Region, RetentionPath, RootPath, View};

/// The view has no cuts.
pub(super) fn suspect(view: &View<'_>) -> Option<Suspect> {
    let queue = view.runtime.classes()?.finalizer_backlog()?;
    let share = Share { bytes: queue.bytes, whole: view.index.live().bytes };
    let verdict = judge(&[Fact::AwaitFinalizer { count: queue.waiting }], share).ok()?;
    let to_queue = PathFinder::new(view, None).path(queue.queue)?;
    let path = RootPath::along(view, &[&to_queue[..], &queue.first?].concat());
    let object = path.target.clone();
    let kind = view.names.short_name(&object.type_name);
    Some(Suspect {
        kind: SuspectKind::FinalizerBacklog,
        verdict,
        headline: format!("{} wait for finalize(), such as {kind}", text::counted(queue.waiting, "dead object")),
        evidence: vec!["The finalizer thread has not come to them.".to_owned()],
        signature: "dead objects that wait for finalize()".to_owned(),
        bytes: queue.bytes,
        native_bytes: 0,
        estimated_native_bytes: 0,
        objects: queue.waiting,
        type_name: object.type_name.clone(),
        location: None,
        contents: Vec::new(),
        holders: Vec::new(),
        ways: vec![RetentionPath::without_holder(path, "only the finalizer's queue holds them".to_owned())],
        frees: 0,
        lines: Vec::new(),
        note_on_code: None,
        stacks: Vec::new(),
        growth: None,
        dump: None,
        fix: Fix { advice: "Close them yourself, or use a Cleaner.".to_owned(), ..Fix::default() },
        internals: Internals {
            region: Region::default(),
            identity: Identity::default(),
            shape: Some(LeakShape::FinalizerBacklog),
            traceable: None,
        },
        object,
    })
}
