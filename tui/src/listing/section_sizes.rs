//! How much there is in each of the overview's further sections.
//!
//! That takes passes over the whole heap, for which neither the first screen nor a key should wait. So it is measured on
//! a thread of its own, which leaves the shared pool to the user's work.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use heapdom_analysis::index::Index;
use heapdom_analysis::questions::leaks::LeaksRequest;
use heapdom_analysis::questions::loaders::LoadersRequest;
use heapdom_analysis::questions::waste::WasteRequest;
use heapdom_analysis::{Analysis, Error, Question, Values, View, catch_out_of_space, text};

use super::{Row, Topic};

/// Waste reads every string and array. In a larger heap that would push the index out of memory unasked.
const MAX_OBJECTS_FOR_WASTE: u64 = 50_000_000;
const PAUSE_WHEN_INTERRUPTED: Duration = Duration::from_millis(100);

type Measure = fn(&View<'_>) -> Result<SectionSize, Error>;

const SECTIONS: [(&str, Topic, Measure); 3] = [
    ("Leaks and signs of one", Topic::Leaks, leaks),
    ("Class loaders", Topic::Loaders, loaders),
    ("Waste", Topic::Waste, waste),
];

#[derive(Clone, Default)]
pub(crate) struct SectionSizes(Arc<[OnceLock<SectionSize>; SECTIONS.len()]>);

struct SectionSize {
    bytes: Option<u64>,
    note: String,
}

impl SectionSizes {
    /// Returns at once. `tell` is called after each section, with whether that was the last.
    pub(crate) fn measure(&self, analysis: Arc<Analysis>, tell: impl Fn(bool) + Send + 'static) {
        let sizes = self.clone();
        let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(1).build() else {
            for size in sizes.0.iter() {
                let _ = size.set(SectionSize::default());
            }
            return tell(true);
        };
        pool.spawn(move || {
            for (number, (_, _, measure)) in SECTIONS.into_iter().enumerate() {
                let _ = sizes.0[number].set(measured(&analysis.view(Values::Hidden), measure));
                tell(number + 1 == SECTIONS.len());
            }
        });
    }

    pub(super) fn rows(&self, view: &View<'_>) -> impl Iterator<Item = Row> {
        let has_loaders = view.index.heap.types().any(|(_, info)| info.loader.is_some());
        let applies = move |topic: &Topic| has_loaders || !matches!(topic, Topic::Loaders);
        SECTIONS.into_iter().zip(&*self.0).filter(move |((_, topic, _), _)| applies(topic)).map(
            |((label, topic, _), size)| {
                let row = Row::of_text(label).opening(topic);
                match size.get() {
                    Some(size) => row.fixed_size(size.bytes).noted(format!("({})", size.note)),
                    None => row.noted("(measuring…)"),
                }
            },
        )
    }
}

/// A failure leaves the section without a size. Opening it says what is wrong.
fn measured(view: &View<'_>, measure: Measure) -> SectionSize {
    loop {
        // Cancelling the user's work stops every scan, and so this one starts again.
        match Index::unless_interrupted(|| catch_out_of_space(|| measure(view))) {
            Some(outcome) => return outcome.ok().and_then(Result::ok).unwrap_or_default(),
            None => std::thread::sleep(PAUSE_WHEN_INTERRUPTED),
        }
    }
}

impl Default for SectionSize {
    fn default() -> Self {
        Self { bytes: None, note: "not measured".to_owned() }
    }
}

impl SectionSize {
    fn of_sum(sizes: impl Iterator<Item = u64>, note: String) -> Self {
        match sizes.reduce(u64::saturating_add) {
            Some(bytes) => Self { bytes: Some(bytes), note },
            None => Self { bytes: None, note: "none".to_owned() },
        }
    }
}

fn leaks(view: &View<'_>) -> Result<SectionSize, Error> {
    let findings = LeaksRequest.answer(view)?;
    let mut shapes = Vec::new();
    for title in findings.iter().map(|finding| finding.shape.title().to_owned()) {
        if !shapes.contains(&title) {
            shapes.push(title);
        }
    }
    Ok(SectionSize::of_sum(findings.iter().map(|finding| finding.bytes), format!("in {}", text::listed(&shapes))))
}

fn loaders(view: &View<'_>) -> Result<SectionSize, Error> {
    let all = LoadersRequest.answer(view)?.loaders;
    let stale = all.iter().filter(|loader| loader.stale.is_some()).count();
    let note = match stale {
        0 if all.len() == 1 => "the only one".to_owned(),
        0 => format!("in the largest of {}", text::count(all.len() as u64)),
        _ => format!("in {}", text::counted(stale as u64, "stale loader")),
    };
    Ok(SectionSize::of_sum(all.iter().take(stale.max(1)).map(|loader| loader.object.retained), note))
}

fn waste(view: &View<'_>) -> Result<SectionSize, Error> {
    if view.index.live().objects > MAX_OBJECTS_FOR_WASTE {
        return Ok(SectionSize { bytes: None, note: "takes a while in a heap of this size".to_owned() });
    }
    let findings = WasteRequest.answer(view)?;
    let note = findings.first().map(|largest| format!("mostly {}", largest.kind.title()));
    Ok(SectionSize::of_sum(findings.iter().map(|finding| finding.bytes), note.unwrap_or_default()))
}
