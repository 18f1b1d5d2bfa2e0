//! All that a series needs of one dump.

use std::path::Path;
use std::time::{Duration, SystemTime};

use heapdom_graph::NodeId;
use heapdom_parsers::Account;
use heapdom_storage::os;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::fingerprints::{Fingerprinter, ProcessMark};
use super::holders::{self, CountedHolder};
use crate::common::Values;
use crate::diagnosis::process::Held;
use crate::diagnosis::totals::external_bytes;
use crate::index::{Census, Digest, OpenOptions, Source};
use crate::retention::View;
use crate::runtime::NativeBytes;
use crate::stored::{Baseline, HolderTotal, LiveTotals, SCHEMA};

const MEMO: &str = "inventory";
/// The entries of so many holders are followed. They are those with the most bytes.
const FOLLOWED_HOLDERS: usize = 500;

pub struct Inventory {
    /// With all holders.
    pub baseline: Baseline,
    pub moment: Moment,
    /// A saved baseline has none, since others may read it.
    pub(super) marks: Option<Marks>,
    pub(crate) account: Option<Account>,
    pub(in crate::diagnosis) held: Held,
}

/// When a dump was taken.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub time: Option<SystemTime>,
    /// Whether that is only when its file was written. A copy may have been made at any time.
    pub is_time_of_file: bool,
    /// The processor time that the program had used by then, without that of its dumps.
    pub work: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Marks {
    pub(super) process: ProcessMark,
    /// One for each holder.
    pub(super) holders: Vec<HolderMarks>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct HolderMarks {
    /// The fullest first.
    pub(super) stores: Vec<NodeId>,
    pub(super) fingerprints: Vec<u64>,
}

/// What the index keeps.
#[derive(Serialize, Deserialize)]
struct Counted {
    holders: Vec<HolderTotal>,
    marks: Marks,
    native: NativeBytes,
    external_bytes: u64,
    /// In milliseconds since 1970.
    time: Option<u64>,
}

/// Lets a new index keep the inventory.
pub(crate) fn prepare_inventory(view: &View<'_>) {
    Counted::of(view);
}

impl Counted {
    fn of(view: &View<'_>) -> Self {
        view.index.memoized(MEMO, || {
            let view = &View::new(view.names, Values::Hidden);
            let fingerprinter = Fingerprinter::new(view);
            let with_marks = |(rank, CountedHolder { total, stores }): (usize, CountedHolder)| {
                let fingerprints =
                    if rank < FOLLOWED_HOLDERS { fingerprinter.to_follow(stores[0]) } else { Vec::new() };
                (total, HolderMarks { stores, fingerprints })
            };
            let (holders, of_holders) = holders::count(view).into_par_iter().enumerate().map(with_marks).unzip();
            Self {
                holders,
                marks: Marks { process: ProcessMark::of(view), holders: of_holders },
                native: view.rules.native_memory().bytes(),
                external_bytes: external_bytes(view),
                time: view.heap.facts().time,
            }
        })
    }

    fn into_inventory(
        self,
        source: Source,
        rules: &str,
        warnings: Vec<String>,
        census: &Census,
        account: Option<Account>,
    ) -> Inventory {
        let time = self.time.or(account.as_ref().map(|account| account.time));
        let of_dump = time.map(|time| SystemTime::UNIX_EPOCH + Duration::from_millis(time));
        let of_file = || os::status(Path::new(&source.file)).ok().map(|status| status.modified);
        let moment = Moment { time: of_dump.or_else(of_file), is_time_of_file: of_dump.is_none(), work: None };
        let totals = LiveTotals {
            live_objects: census.live.objects,
            live_bytes: census.live.bytes,
            native_bytes: Some(self.native.measured),
        };
        let baseline = Baseline {
            schema: SCHEMA,
            source,
            rules: rules.to_owned(),
            warnings,
            totals,
            types: census.types.clone(),
            functions: Some(census.functions.clone()),
            holders: Some(self.holders),
            limits: Vec::new(),
        };
        let held = Held::new(census.live.bytes, self.external_bytes, self.native);
        Inventory { baseline, moment, marks: Some(self.marks), account, held }
    }
}

impl Inventory {
    /// Of the heap before any cut.
    pub fn of(view: &View<'_>) -> Self {
        let rules = view.heap.facts().rules.name();
        let account = view.names.beside.account.clone();
        Counted::of(view).into_inventory(view.names.source(), rules, view.names.warnings(), &view.index.census, account)
    }

    /// The same, if an earlier run has left it in the cache. The dump is not read.
    pub fn cached(dump: &Path, options: &OpenOptions) -> Option<Self> {
        let digest = Digest::read(dump, options)?;
        let counted: Counted = digest.memo(MEMO)?;
        Some(counted.into_inventory(
            digest.source,
            options.rules.name(),
            digest.warnings,
            &digest.census,
            digest.account,
        ))
    }

    pub fn of_saved(baseline: Baseline) -> Self {
        Self { baseline, moment: Moment::default(), marks: None, account: None, held: Held::default() }
    }

    /// An object with a higher counted id is younger than this dump. `None` unless `later` has the same ids.
    pub(crate) fn highest_id_in(&self, later: &View<'_>, of_later: &Self) -> Option<u64> {
        let marks = self.marks.as_ref()?;
        if self.is_of_same_process(later, of_later) { marks.process.highest_id() } else { None }
    }

    pub(crate) fn highest_id(&self) -> Option<u64> {
        self.marks.as_ref()?.process.highest_id()
    }

    pub(super) fn is_of_same_process(&self, later: &View<'_>, of_later: &Self) -> bool {
        let marks = self.marks.as_ref().zip(of_later.marks.as_ref());
        marks.is_some_and(|(own, others)| own.process.fits(later, &others.process))
    }
}
