//! What a report opens with in a browser: the verdict, and charts of it.

use heapdom_analysis::diagnosis::{NO_LEAK, OwnerShare, Summary, Suspect};
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::questions::diff::{Diff, Growth};
use heapdom_analysis::text;

use crate::cli::figure::{Anchor, Banner, Bar, Chart, Figure, Ink};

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
        parts: vec![(Ink::Suspect(suspect.verdict), suspect.bytes), (Ink::OffHeap, suspect.native_bytes)],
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

pub(super) fn verdict_on_growth(diff: &Diff) -> Figure {
    let (first, last) = (diff.live_bytes[0], diff.live_bytes[diff.live_bytes.len() - 1]);
    let change = text::bytes(last.abs_diff(first));
    let (ink, sentence) = match last.cmp(&first) {
        std::cmp::Ordering::Greater => (Ink::Growth, format!("The live heap grew by {change}")),
        std::cmp::Ordering::Less => (Ink::Healthy, format!("The live heap shrank by {change}")),
        std::cmp::Ordering::Equal => (Ink::Healthy, "The live heap has the same size".to_owned()),
    };
    let most = if last < first { diff.shrunk.first() } else { diff.holders.first() };
    let most = most.map(|most| format!("{} under {}", text::bytes_change(most.growth), most.name));
    let tiles = vec![(text::bytes(first), "at first"), (text::bytes(last), "at last")];
    Figure::Banner(Banner { ink, sentence, detail: most.unwrap_or_default(), tiles })
}

/// `holders` are those worth showing.
pub(super) fn growth(diff: &Diff, holders: &[&Growth]) -> Figure {
    let parts = |first: u64, now: u64| {
        vec![
            (Ink::Before, first.min(now)),
            (Ink::Growth, now.saturating_sub(first)),
            (Ink::Freed, first.saturating_sub(now)),
        ]
    };
    let dumps = diff.sources.iter().zip(&diff.live_bytes).map(|(source, &bytes)| Bar {
        label: source.file.clone(),
        figure: text::bytes(bytes),
        parts: parts(diff.live_bytes[0], bytes),
        leads_to: None,
    });
    let bar = |row: &Growth| Bar {
        label: row.name.clone(),
        figure: text::bytes_change(row.growth),
        parts: parts(row.bytes[0], row.bytes[row.bytes.len() - 1]),
        leads_to: None,
    };
    let (title, bars) = match holders {
        [] => ("By type", diff.types.iter().filter(|row| row.growth > 0).take(MAX_BARS).map(bar).collect()),
        _ => ("By holder", holders.iter().copied().take(MAX_BARS).map(bar).collect()),
    };
    Figure::Charts(vec![Chart { title: "Live heap", whole: 0, bars: dumps.collect() }, Chart { title, whole: 0, bars }])
}
