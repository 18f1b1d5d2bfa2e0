//! What a report opens with in a browser: the verdict, and charts of it.

use heapdom_analysis::diagnosis::{NO_LEAK, OwnerShare, Summary, Suspect};
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::questions::diff::{Diff, RankedSuspect};
use heapdom_analysis::text;

use crate::cli::figure::{Anchor, Banner, Bar, Chart, Figure, Ink, Line, Timeline};

const MAX_BARS: usize = 8;
/// An owner gets a bar if it has one in so many live bytes.
const NOTABLE_SHARE: u64 = 200;

pub(super) fn verdict(Summary { suspects, totals, .. }: &Summary) -> Figure {
    let of_kind = |verdict| Vec::from_iter(suspects.iter().filter(|suspect| suspect.verdict == verdict));
    let gravest =
        [Verdict::Leak, Verdict::Backlog, Verdict::Large].map(of_kind).into_iter().find(|them| !them.is_empty());
    let (ink, sentence, detail) = match gravest.as_deref() {
        Some(them @ [first, ..]) => {
            let size = first.size_text(totals.live_bytes);
            let sentence = match (first.verdict, them.len() as u64) {
                (Verdict::Large, _) => format!("{NO_LEAK}. The largest holder has {size}"),
                (verdict, 1) => format!("A {} holds {size}", verdict.name()),
                (verdict, count) => format!("{}. The largest holds {size}", text::counted(count, verdict.name())),
            };
            (Ink::Suspect(first.verdict), sentence, first.headline.clone())
        }
        _ => (Ink::Healthy, NO_LEAK.to_owned(), String::new()),
    };
    let sizes = [
        (totals.live_bytes, "live"),
        (totals.weak_bytes, "weakly held"),
        (totals.garbage_bytes, "garbage"),
        (totals.native_bytes, "outside the heap"),
        (totals.limit_bytes.unwrap_or(0), "heap limit"),
    ];
    let sizes = sizes.into_iter().filter(|&(bytes, _)| bytes > 0).map(|(bytes, name)| (text::bytes(bytes), name));
    let tiles = sizes.chain([(text::count(totals.objects), "objects")]).collect();
    Figure::Banner(Banner { ink, sentence, detail, tiles })
}

pub(super) fn suspects_and_owners(summary: &Summary) -> Figure {
    let whole = summary.totals.live_bytes;
    let suspect = |(number, suspect): (usize, &Suspect)| Bar {
        label: format!("#{number}: {}", suspect.headline),
        figure: suspect.size_text(whole),
        parts: vec![(Ink::Suspect(suspect.verdict), suspect.bytes), (Ink::OffHeap, suspect.bytes_outside())],
        leads_to: Some(Anchor::Suspect(number)),
    };
    let owner = |share: &OwnerShare| Bar {
        label: share.name.clone(),
        figure: format!("{} ({})", text::bytes(share.bytes), text::percent(share.bytes, whole)),
        parts: vec![(Ink::Code(share.owner), share.bytes)],
        leads_to: None,
    };
    let owners = summary.owners.iter().filter(|share| share.bytes >= whole / NOTABLE_SHARE);
    Figure::Charts(vec![
        Chart { title: "Suspects", whole, bars: (1..).zip(&summary.suspects).take(MAX_BARS).map(suspect).collect() },
        Chart { title: "Whose memory it is", whole, bars: owners.take(MAX_BARS).map(owner).collect() },
    ])
}

/// The live heap over time, and each suspect. All start at zero, so a healthy series looks level.
pub(super) fn series(diff: &Diff) -> Figure {
    let dumps = diff.sources.len();
    let moments = diff.seconds.clone().unwrap_or_else(|| (0..dumps).map(|number| number as f64).collect());
    let end = diff.seconds.as_ref().map_or(format!("dump {dumps}"), |seconds| text::duration(seconds[dumps - 1]));
    let change = text::bytes_change(diff.live_bytes[dumps - 1] as i64 - diff.live_bytes[0] as i64);
    let heap = Line {
        label: "Live heap".to_owned(),
        rate: change,
        ink: Ink::WholeHeap,
        bytes: diff.live_bytes.clone(),
        leads_to: None,
    };
    let of_suspect = |RankedSuspect { number, in_heap, .. }| {
        // The line of the whole process shows those that are outside the heap.
        let suspect: &Suspect = in_heap?;
        // A worker that started later has fewer dumps.
        let growth = suspect.growth.as_ref().filter(|growth| growth.bytes.len() == dumps)?;
        Some(Line {
            label: format!("#{number}: {}", suspect.headline),
            rate: growth.bytes_per_second.map_or_else(|| growth.text(), |rate| format!("+{}", text::rate(rate))),
            ink: Ink::Suspect(suspect.verdict),
            bytes: growth.bytes.clone(),
            leads_to: Some(Anchor::Suspect(number)),
        })
    };
    let of_process = diff.process.as_ref().filter(|process| process.has_changed).map(|process| Line {
        label: "Whole process".to_owned(),
        rate: text::bytes_change(process.resident_bytes[dumps - 1] as i64 - process.resident_bytes[0] as i64),
        ink: Ink::OffHeap,
        bytes: process.resident_bytes.clone(),
        leads_to: None,
    });
    let suspects = diff.ranked_suspects().into_iter().take(MAX_BARS).filter_map(of_suspect);
    let lines = of_process.into_iter().chain([heap]).chain(suspects).collect();
    Figure::Timeline(Timeline { moments, end, lines })
}
