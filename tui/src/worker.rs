//! The thread that opens the dump, owns the cuts, and does all work that grows with the heap.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender};

use heapdom_analysis::diagnosis::Inventory;
use heapdom_analysis::index::Purpose;
use heapdom_analysis::names::ReferenceName;
use heapdom_analysis::questions::holder::HoldingFieldRequest;
use heapdom_analysis::stored::{Baseline, cut_list};
use heapdom_analysis::{Analysis, Error, NodeId, OpenOptions, Progress, Question, Values, catch_out_of_space};
use rayon::prelude::*;

use crate::clipboard::{self, Clipping};
use crate::cuts::{CutScope, CutTotals, History};
use crate::explorer::Message;
use crate::listing::{self, Details, Lister, Listing, Request, Row, RowFilter, Topic};
use crate::navigation::Direction;
use crate::{Command, Inputs, export};

const NOT_LIVE: &str = "It is not live.";

pub(crate) enum Job {
    /// For the screen with this number.
    List(u64, Request),
    Details(NodeId),
    /// The next row after one that contains some text.
    Match {
        listing: Arc<Listing>,
        from: usize,
        text: String,
        direction: Direction,
    },
    Cut(Vec<ReferenceName>),
    /// The reference that holds an object, or that field in every instance.
    CutHolder {
        node: NodeId,
        scope: CutScope,
    },
    Undo,
    Redo,
    Save(PathBuf),
    Load(PathBuf),
    Export(PathBuf, Arc<Listing>),
    /// The dominator of an object.
    Locate(NodeId),
    /// `turn` counts the presses before this one.
    Copy {
        row: Row,
        from: Topic,
        turn: usize,
    },
}

pub(crate) enum Reply {
    Opened(Arc<Analysis>),
    Failed(Error),
    Listed(u64, Listing),
    /// With the reason.
    NotListed(u64, String),
    Details(Box<Details>),
    Matched(usize),
    CutsChanged(CutTotals, String),
    Clippings(Vec<Clipping>, usize),
    Saved(String),
    Located {
        dominator: NodeId,
        node: NodeId,
    },
    Said(String),
    /// The job was cancelled, or overtaken by a later one.
    Nothing,
}

/// Jobs are numbered from 1. Those up to this number are cancelled.
pub(crate) type Cancelled = Arc<AtomicU64>;

pub(crate) fn run(
    inputs: &Inputs,
    progress: &Progress,
    jobs: &Receiver<(u64, Job)>,
    cancelled: &Cancelled,
    out: &Sender<Message>,
) {
    /// Tells the explorer if this thread panics, so that it does not wait for ever.
    struct ExitGuard<'a>(&'a Sender<Message>);
    impl Drop for ExitGuard<'_> {
        fn drop(&mut self) {
            let _ = self
                .0
                .send(Message::reply(0, Reply::Failed(Error::Refused("the explorer's worker has stopped".to_owned()))));
        }
    }
    let _guard = ExitGuard(out);
    if let Err(error) =
        catch_out_of_space(|| serve(inputs, progress, jobs, cancelled, out)).map_err(Error::from).flatten()
    {
        let _ = out.send(Message::reply(0, Reply::Failed(error)));
    }
}

fn serve(
    inputs: &Inputs,
    progress: &Progress,
    jobs: &Receiver<(u64, Job)>,
    cancelled: &Cancelled,
    out: &Sender<Message>,
) -> Result<(), Error> {
    let for_series = OpenOptions { purpose: Purpose::Series, ..inputs.options.clone() };
    let read_baseline = |path: &PathBuf| match Baseline::read(path)? {
        Some(saved) => Ok(Inventory::of_saved(saved)),
        None => Ok(Inventory::of(&Analysis::open(path, &for_series, progress)?.view(Values::Hidden))),
    };
    let earlier = inputs.baselines.iter().map(read_baseline).collect::<Result<Vec<_>, Error>>()?;
    let analysis = Arc::new(Analysis::open(&inputs.dump, &inputs.options, progress)?);
    for dump in &earlier {
        dump.baseline.check_comparable_with(&analysis.index)?;
    }
    progress.begin("finding suspects", 0);
    let mut lister = Lister::new(&analysis, earlier)?;
    let _ = out.send(Message::reply(0, Reply::Opened(analysis.clone())));
    let sender = out.clone();
    lister.section_sizes.measure(analysis.clone(), move |is_last| _ = sender.send(Message::Measured { is_last }));

    let mut queue = VecDeque::new();
    let mut history = History::default();
    while let Some((number, job)) = queue.pop_front().or_else(|| jobs.recv().ok()) {
        queue.extend(jobs.try_iter());
        let is_overtaken = queue.iter().any(|(_, later)| match (&job, later) {
            (Job::Details(_), Job::Details(_)) => true,
            (Job::List(screen, _), Job::List(other, _)) => screen == other,
            _ => false,
        });
        let is_cancelled = || number <= cancelled.load(SeqCst);
        let reply = if is_overtaken || is_cancelled() {
            None
        } else {
            analysis.index.interruptibly(|| answer(&mut lister, &mut history, inputs, job, &is_cancelled))
        };
        analysis.index.check_dump_unchanged()?;
        let reply = reply.map_or(Reply::Nothing, |reply| reply.unwrap_or_else(|error| Reply::Said(error.to_string())));
        let _ = out.send(Message::reply(number, reply));
    }
    Ok(())
}

fn answer(
    lister: &mut Lister<'_>,
    history: &mut History,
    inputs: &Inputs,
    job: Job,
    is_cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Reply, Error> {
    let view = &mut lister.view;
    let names = view.names;
    let say = |text: &str| Reply::Said(text.to_owned());
    Ok(match job {
        Job::List(screen, request) => match lister.list(&request) {
            Ok(listing) => Reply::Listed(screen, listing),
            Err(_) if is_cancelled() => Reply::Nothing,
            Err(error) => Reply::NotListed(screen, error.to_string().split_whitespace().collect::<Vec<_>>().join(" ")),
        },
        Job::Details(node) => Reply::Details(Box::new(listing::details(view, node)?)),
        Job::Match { listing, from, text, direction } => {
            let count = listing.rows.len();
            let wanted = RowFilter::new(&text);
            let row_after = |steps| match direction {
                Direction::Forwards => (from + steps) % count,
                Direction::Backwards => (from + count - steps) % count,
            };
            let order = (1..count + 1).into_par_iter().map(row_after).by_exponential_blocks();
            match order.find_first(|&row| is_cancelled() || wanted.passes(view, &listing.rows[row])) {
                _ if is_cancelled() => Reply::Nothing,
                Some(row) => Reply::Matched(row),
                None => say(&format!("No row here has {text:?}. F looks in the whole heap.")),
            }
        }
        Job::Cut(references) => {
            history.cut(view, references.iter().map(|name| names.reference(&name.value)).collect(), is_cancelled)?
        }
        Job::CutHolder { node, scope } => {
            let Some(line) = (HoldingFieldRequest { object: node }).answer(view)? else { return Ok(say(NOT_LIVE)) };
            match if scope == CutScope::Field { line.field } else { line.reference } {
                Some(name) => history.cut(view, vec![names.reference(&name.value)], is_cancelled)?,
                None if scope == CutScope::Field => say("No field holds it directly. Press p for a plan."),
                None => say("A GC root holds it, and that cannot be cut."),
            }
        }
        Job::Load(path) => history.cut(view, cut_list::read(&path, names)?, is_cancelled)?,
        Job::Undo => history.undo(view),
        Job::Redo => history.redo(view),
        Job::Save(path) => {
            cut_list::write(&path, view.cuts().iter().map(|cut| &*cut.reference))?;
            Reply::Saved(format!(
                "Saved. `{}` applies it.",
                (inputs.command_line)(&view.names.source(), Command::CutList(&path))
            ))
        }
        Job::Export(path, listing) => {
            export::write(&path, &listing, view)?;
            say(&format!("Wrote {}.", path.display()))
        }
        Job::Copy { row, from, turn } => Reply::Clippings(clipboard::clippings(view, &row, &from, inputs)?, turn),
        Job::Locate(node) => match view.dominator(node) {
            Some(dominator) => Reply::Located { dominator, node },
            None => say(NOT_LIVE),
        },
    })
}
