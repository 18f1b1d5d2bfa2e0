//! Which part of a process grows, and whether that is a leak that the heap does not show.

use heapdom_parsers::Account;
use schemars::JsonSchema;
use serde::Serialize;

use super::{ContainerMemory, Part, parts};
use crate::diagnosis::growth::trend::{ENOUGH_DUMPS, Pace, Trend};
use crate::diagnosis::growth::{Series, rising_own_types};
use crate::diagnosis::judge::FEW;
use crate::diagnosis::words::process as words;
use crate::diagnosis::{Suspect, loaders};
use crate::knowledge::Verdict;
use crate::retention::View;

/// A change counts from so many bytes on, and from one in so many of the resident ones. A compiler's passing needs and
/// the dumps themselves move a few megabytes.
const MIN_GAIN: u64 = 8_000_000;
const MIN_GAIN_ONE_IN: u64 = 50;
const MAX_RISING_TYPES: usize = 3;

/// Each list of figures has one entry for each dump.
#[derive(Serialize, JsonSchema)]
pub struct ProcessGrowth {
    pub resident_bytes: Vec<u64>,
    /// They add up to the resident size. Those that are always empty are left out.
    pub parts: Vec<PartGrowth>,
    /// What grows outside the live heap, the most first.
    pub findings: Vec<ProcessFinding>,
    /// At the last dump. Absent unless the process had a limit on memory.
    pub container: Option<ContainerMemory>,
    /// Until the container reaches that limit. Absent unless something is a suspect.
    pub seconds_to_limit: Option<f64>,
    /// For people: why the container grows, if the process does not.
    pub note_on_container: Option<String>,
    /// Whether the size changed by more than noise, apart from what the dumps took.
    #[serde(skip)]
    pub has_changed: bool,
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct PartGrowth {
    pub part: Part,
    pub bytes: Vec<u64>,
}

#[derive(Serialize, JsonSchema)]
pub struct ProcessFinding {
    #[serde(flatten)]
    pub growth: PartGrowth,
    /// Absent if it is no leak, or if the dumps show its owners, which are judged there.
    pub verdict: Option<Verdict>,
    /// The signature of the suspect that owns it.
    pub owner: Option<String>,
    /// A budget accepts it by this.
    pub signature: String,
    /// For people: what was seen, in whole sentences.
    pub evidence: Vec<String>,
    /// For people: what it means, and what to do.
    pub advice: String,
}

/// Why a part grows, as far as that was seen.
#[derive(Clone, Copy)]
pub(in crate::diagnosis) enum Cause<'s> {
    /// The runtime or the kernel keeps what the program has given up, or could do without.
    Harmless,
    Suspect(&'s Suspect),
    /// Its owners are in the dumps, and are no suspect.
    WantedObjects,
    Unknown,
}

impl PartGrowth {
    pub fn gain(&self) -> u64 {
        gain(&self.bytes)
    }
}

impl ProcessFinding {
    pub(crate) fn sentence_for_owner(&self) -> Option<String> {
        words::for_owner(&self.growth)
    }

    pub fn headline(&self) -> String {
        format!("{}, outside the dumped heap", self.growth.part.name())
    }

    /// Such as `leak: malloc in use, outside the dumped heap`, or only the part's name if it is no suspect.
    pub fn title(&self) -> String {
        match self.verdict {
            Some(verdict) => format!("{}: {}", verdict.name(), self.headline()),
            None => self.growth.part.name().to_owned(),
        }
    }
}

impl ProcessGrowth {
    /// `None` unless all dumps have accounts. `worker_gain` is what the live heaps of workers gained.
    pub(crate) fn of(view: &View<'_>, series: &Series<'_>, suspects: &[Suspect], worker_gain: u64) -> Option<Self> {
        let accounts: Vec<&Account> = series.dumps.iter().map(|dump| dump.account.as_ref()).collect::<Option<_>>()?;
        let sizes: Vec<_> = accounts.iter().zip(&series.dumps).map(|(it, dump)| parts(it, dump.held)).collect();
        let over_time =
            |row: usize| PartGrowth { part: sizes[0][row].part, bytes: sizes.iter().map(|it| it[row].bytes).collect() };
        let mut parts: Vec<PartGrowth> = (0..sizes[0].len()).map(over_time).collect();
        parts.retain(|row| row.bytes.iter().any(|&bytes| bytes > 0));

        let first = accounts[0];
        let last = accounts[accounts.len() - 1];
        let own_bytes: Vec<u64> = accounts.iter().map(|it| it.resident.total() - it.resident.snapshots).collect();
        let least_gain = MIN_GAIN.max(last.resident.total() / MIN_GAIN_ONE_IN);
        let judge = Judge {
            view,
            series,
            accounts: &accounts,
            suspects,
            worker_gain,
            least_gain,
            process_gain: gain(&own_bytes),
        };
        let is_one_process = accounts.iter().all(|account| account.process == last.process);
        let mut findings = Vec::new();
        if is_one_process {
            findings.extend(parts.iter().filter_map(|row| judge.finding(row)));
        }
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.growth.gain()));

        let is_suspect = !suspects.is_empty() || findings.iter().any(|finding| finding.verdict.is_some());
        let seconds = series.intervals.seconds.as_ref().map(|seconds| seconds.iter().sum::<f64>());
        let seconds_for = |bytes: u64| Some(seconds? * bytes as f64 / judge.process_gain as f64);
        let room = if is_suspect && judge.process_gain >= least_gain { last.control_group } else { None };
        let groups = first.control_group.zip(last.control_group).filter(|(first, last)| {
            let group_gain = last.used.saturating_sub(first.used);
            is_one_process && group_gain >= least_gain && group_gain > 2 * gain(&resident_bytes(&accounts))
        });
        Some(Self {
            resident_bytes: resident_bytes(&accounts),
            has_changed: !findings.is_empty() || own_bytes[0].abs_diff(own_bytes[own_bytes.len() - 1]) >= least_gain,
            parts,
            findings,
            container: last.control_group.map(ContainerMemory::from),
            seconds_to_limit: room.and_then(|group| seconds_for(group.limit.saturating_sub(group.used))),
            note_on_container: groups.map(|(first, last)| words::of_container(first, last)),
        })
    }

    /// The findings that are suspects in their own right.
    pub fn suspects(&self) -> impl Iterator<Item = &ProcessFinding> {
        self.findings.iter().filter(|finding| finding.verdict.is_some())
    }
}

struct Judge<'j> {
    view: &'j View<'j>,
    series: &'j Series<'j>,
    accounts: &'j [&'j Account],
    suspects: &'j [Suspect],
    worker_gain: u64,
    least_gain: u64,
    /// Without what the dumps themselves took.
    process_gain: u64,
}

impl Judge<'_> {
    fn finding(&self, row: &PartGrowth) -> Option<ProcessFinding> {
        let cause = self.cause(row)?;
        let first = self.accounts[0];
        let last = self.accounts[self.accounts.len() - 1];
        let is_certain = matches!(row.part, Part::ClassData | Part::Stacks | Part::MallocUsed);
        let verdict = match cause {
            Cause::Unknown if is_certain && row.bytes.len() >= ENOUGH_DUMPS => Some(Verdict::Leak),
            Cause::Unknown => Some(Verdict::Growing),
            _ => None,
        };
        let mut evidence = Vec::from_iter(words::of_threads(row.part, first, last));
        if verdict.is_some() {
            let rising = rising_own_types(self.view, self.series).into_iter().filter(|trend| trend.gain() >= FEW);
            evidence.extend(words::of_rising_types(&Vec::from_iter(rising.take(MAX_RISING_TYPES))));
        }
        Some(ProcessFinding {
            growth: row.clone(),
            verdict,
            owner: if let Cause::Suspect(suspect) = cause { Some(suspect.signature.clone()) } else { None },
            signature: format!("the process's {}", row.part.name()),
            evidence,
            advice: words::of_growth(row.part, cause, last),
        })
    }

    /// `None` if the part needs no explaining.
    fn cause(&self, row: &PartGrowth) -> Option<Cause<'_>> {
        let held = |figure: fn(&super::Held) -> u64| {
            gain(&Vec::from_iter(self.series.dumps.iter().map(|it| figure(&it.held))))
        };
        // The collector's own tables, and the room that it keeps, grow with a heap.
        let follows_heap = row.gain() <= held(|it| it.heap) + self.worker_gain;
        let has_unseen_heaps = self.accounts[self.accounts.len() - 1].missing_workers > 0;
        match row.part {
            Part::LiveHeap | Part::Snapshots => None,
            Part::KeptHeap if has_unseen_heaps && !follows_heap && self.is_steady(row) => Some(Cause::Unknown),
            Part::KeptHeap | Part::Code | Part::MallocFree | Part::Files => {
                let is_most = row.gain() >= self.least_gain.max(self.process_gain / 2);
                (is_most && self.process_gain >= self.least_gain && !follows_heap).then_some(Cause::Harmless)
            }
            _ if !self.is_steady(row) => None,
            _ if let Some(owner) = self.owner(row) => Some(Cause::Suspect(owner)),
            Part::Buffers | Part::WorkerHeaps => Some(Cause::WantedObjects),
            Part::MallocUsed | Part::Malloc if 2 * held(|it| it.estimated) >= row.gain() => Some(Cause::WantedObjects),
            Part::MallocUsed | Part::Malloc | Part::Rest if follows_heap => None,
            _ => Some(Cause::Unknown),
        }
    }

    /// The first dump disturbs a process, so the rise that follows it counts only if there is no other.
    fn is_steady(&self, row: &PartGrowth) -> bool {
        let mut rises: Vec<u64> = row.bytes.array_windows().map(|&[one, next]| next.saturating_sub(one)).collect();
        let intervals = rises.len() as u64;
        if intervals > 1 {
            rises.remove(0);
        }
        rises.sort_unstable();
        let usual_rise = rises[(rises.len() - 1) / 2];
        let trend = Trend::of(row.bytes.clone(), row.bytes.clone(), &self.series.intervals);
        usual_rise * intervals >= self.least_gain && trend.is_some_and(|trend| trend.pace == Pace::Steady)
    }

    /// The first suspect that accounts for half of a part's gain.
    fn owner(&self, row: &PartGrowth) -> Option<&Suspect> {
        let view = self.view;
        let threads = gain(&Vec::from_iter(self.accounts.iter().map(|it| it.threads.unwrap_or(0))));
        self.suspects.iter().find(|suspect| {
            let region = &suspect.internals.region;
            let has = |node| region.contains(view.index, node);
            let is_much = |bytes: u64| 2 * bytes >= row.gain();
            match row.part {
                Part::WorkerHeaps => suspect.dump.is_some(),
                Part::Malloc if suspect.dump.is_some() => is_much(suspect.bytes),
                Part::MallocUsed | Part::Malloc => is_much(suspect.estimated_native_bytes),
                Part::Buffers => {
                    let external = region.instances(view.index, |id| view.runtime.types.is_external(id));
                    is_much(suspect.native_bytes + external.iter().map(|&node| view.heap.shallow(node)).sum::<u64>())
                }
                Part::Stacks => {
                    let own = view.heap.facts().threads.iter().filter(|thread| has(thread.object)).count() as u64;
                    own > 0 && 2 * own >= threads
                }
                Part::ClassData => loaders::classes_by_loader(view).keys().filter(|&&it| has(it)).count() > 1,
                _ => false,
            }
        })
    }
}

fn resident_bytes(accounts: &[&Account]) -> Vec<u64> {
    accounts.iter().map(|account| account.resident.total()).collect()
}

fn gain(figures: &[u64]) -> u64 {
    figures[figures.len() - 1].saturating_sub(figures[0])
}
