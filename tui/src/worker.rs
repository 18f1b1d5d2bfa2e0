//! The thread that opens the dump, owns the cuts, and does all work that grows with the heap.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender};

use heapdom_analysis::index::Source;
use heapdom_analysis::names::{Reference, ReferenceName};
use heapdom_analysis::questions::baseline::BaselineRequest;
use heapdom_analysis::questions::holder::{HoldingFieldRequest, PathRequest};
use heapdom_analysis::stored::{Baseline, cut_list};
use heapdom_analysis::{Analysis, Error, NodeId, Progress, Question, Values, View, catch_out_of_space, text};

use crate::Inputs;
use crate::explorer::Message;
use crate::export;
use crate::listing::{self, Details, Lister, Listing, Request};

const NOT_LIVE: &str = "It is not live.";

pub(crate) enum Job {
    /// For the screen with this number.
    List(u64, Request),
    Details(NodeId),
    /// The next row after one that contains some text, forwards or backwards.
    Match {
        listing: Arc<Listing>,
        from: usize,
        text: String,
        forwards: bool,
    },
    Cut(Vec<ReferenceName>),
    /// The reference that holds an object, or that field in every instance.
    CutHolder {
        node: NodeId,
        everywhere: bool,
    },
    Undo,
    Redo,
    Save(PathBuf),
    Load(PathBuf),
    Export(PathBuf, Arc<Listing>),
    /// The dominator of an object.
    Locate(NodeId),
}

pub(crate) enum Reply {
    Opened {
        analysis: Arc<Analysis>,
        about: Vec<String>,
    },
    Failed(Error),
    Listed(u64, Listing),
    Details(Box<Details>),
    Matched(usize),
    CutsChanged {
        count: usize,
        freed_bytes: u64,
        message: String,
    },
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
                .send(Message::Reply(0, Reply::Failed(Error::Refused("the explorer's worker has stopped".to_owned()))));
        }
    }
    let _guard = ExitGuard(out);
    if let Err(error) =
        catch_out_of_space(|| serve(inputs, progress, jobs, cancelled, out)).map_err(Error::from).flatten()
    {
        let _ = out.send(Message::Reply(0, Reply::Failed(error)));
    }
}

fn serve(
    inputs: &Inputs,
    progress: &Progress,
    jobs: &Receiver<(u64, Job)>,
    cancelled: &Cancelled,
    out: &Sender<Message>,
) -> Result<(), Error> {
    let open = |path| Analysis::open(path, &inputs.options, progress);
    let read_baseline = |path| match Baseline::read(path)? {
        Some(saved) => Ok(saved),
        None => BaselineRequest::ForDiff.answer(&open(path)?.view(Values::Hidden)),
    };
    let baseline = inputs.baseline.as_deref().map(read_baseline).transpose()?;
    let analysis = Arc::new(open(&inputs.dump)?);
    if let Some(baseline) = &baseline {
        baseline.check_comparable_with(&analysis.index)?;
    }
    progress.begin("finding suspects", 0);
    let mut lister = Lister::new(&analysis, baseline)?;
    let about = vec![Source::of(&analysis.index).description, lister.summary.totals.headline()];
    let _ = out.send(Message::Reply(0, Reply::Opened { analysis: analysis.clone(), about }));

    let mut queue = VecDeque::new();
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
            analysis.index.interruptibly(|| answer(&mut lister, inputs, job, &is_cancelled))
        };
        analysis.index.check_dump_unchanged()?;
        let reply = reply.map_or(Reply::Nothing, |reply| reply.unwrap_or_else(|error| Reply::Said(error.to_string())));
        let _ = out.send(Message::Reply(number, reply));
    }
    Ok(())
}

fn answer(lister: &mut Lister<'_>, inputs: &Inputs, job: Job, is_cancelled: &dyn Fn() -> bool) -> Result<Reply, Error> {
    let view = &mut lister.view;
    let (names, say) = (view.names, |text: &str| Reply::Said(text.to_owned()));
    Ok(match job {
        Job::List(screen, request) => Reply::Listed(screen, lister.list(&request)?),
        Job::Details(node) => Reply::Details(Box::new(listing::details(view, node)?)),
        Job::Match { listing, from, text, forwards } => {
            let (count, lower_case) = (listing.rows.len(), text.to_lowercase());
            let order = (1..=count).map(|step| if forwards { from + step } else { from + count - step } % count);
            match order.take_while(|_| !is_cancelled()).find(|&row| listing.rows[row].contains(names, &lower_case)) {
                Some(row) => Reply::Matched(row),
                None => say(&format!("No row here has {text:?}. F looks in the whole heap.")),
            }
        }
        Job::Cut(references) => {
            cut(view, references.iter().map(|name| names.reference(&name.value)).collect(), is_cancelled)?
        }
        Job::CutHolder { node, everywhere } => {
            let Some(line) = (HoldingFieldRequest { object: node }).answer(view)? else { return Ok(say(NOT_LIVE)) };
            match if everywhere { line.field } else { line.reference } {
                Some(name) => cut(view, vec![names.reference(&name.value)], is_cancelled)?,
                None if everywhere => say("No field holds it directly. Press p for a plan."),
                None => say("A GC root holds it, and that cannot be cut."),
            }
        }
        Job::Load(path) => cut(view, cut_list::read(&path, names)?, is_cancelled)?,
        Job::Undo => {
            let Some(last) = view.cuts().pop() else { return Ok(say("There is no cut to undo.")) };
            view.undo();
            cuts_changed(view, format!("Restored {}.", last.reference))
        }
        Job::Redo if view.redo() => {
            let name = view.cuts().pop().map(|last| last.reference).unwrap_or_default();
            cuts_changed(view, format!("Cut {name} again."))
        }
        Job::Redo => say("There is no cut to redo."),
        Job::Save(path) => {
            cut_list::write(&path, view.cuts().iter().map(|cut| &*cut.reference))?;
            Reply::Saved(format!("Saved. {}", (inputs.cut_list_hint)(&path)))
        }
        Job::Export(path, listing) => {
            export::write(&path, &listing, view)?;
            say(&format!("Wrote {}.", path.display()))
        }
        Job::Locate(node) => match view.dominator(node) {
            Some(dominator) => Reply::Located { dominator, node },
            None => say(NOT_LIVE),
        },
    })
}

fn cuts_changed(view: &View<'_>, message: String) -> Reply {
    Reply::CutsChanged { count: view.cuts().len(), freed_bytes: view.freed_bytes(), message }
}

fn cut(view: &mut View<'_>, mut references: Vec<Reference>, is_cancelled: &dyn Fn() -> bool) -> Result<Reply, Error> {
    let (made, before) = (view.cuts(), view.freed_bytes());
    references.retain(|reference| made.iter().all(|cut| cut.reference != reference.name));
    let Some(last) = references.last() else {
        return Ok(Reply::Said("That is cut already. u takes the last cut back.".to_owned()));
    };
    let (count, target) = (references.len(), last.main_target(view.index));
    let name = if count == 1 { last.name.clone() } else { text::counted(count as u64, "reference") };
    for reference in references {
        view.cut(reference);
    }
    // A cut cannot be stopped half way, so a cancelled one is taken back.
    if is_cancelled() {
        for _ in 0..count {
            view.undo();
        }
        return Ok(Reply::Nothing);
    }
    let freed = view.freed_bytes() - before;
    let still_held = match target {
        Some(object) if freed == 0 => PathRequest { object, keys: Values::Hidden }.answer(view)?,
        _ => None,
    };
    let message = match still_held {
        Some(path) => format!("Nothing is freed. It is still held by {}", path.short()),
        None => format!("Cutting {name} freed {}.", text::bytes(freed)),
    };
    Ok(cuts_changed(view, message))
}
