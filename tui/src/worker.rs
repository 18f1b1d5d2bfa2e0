//! The thread that opens the dump, owns the cuts, and does all work that grows with the heap.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender};

use heapdom_analysis::growth::Baseline;
use heapdom_analysis::{Analysis, Error, NodeId, Progress, Reference, View, catch_out_of_space, cut_list, text};

use crate::Inputs;
use crate::explorer::Message;
use crate::export;
use crate::listing::{self, Details, Lister, Listing, Request};

pub(crate) enum Job {
    /// For the screen with this number.
    List(u64, Request),
    Details(NodeId),
    /// The next row after one that contains some text, forwards or backwards.
    Match(Arc<Listing>, usize, String, bool),
    Cut(Vec<String>),
    /// The reference that holds an object, or that field in every instance.
    CutHolder(NodeId, bool),
    Undo,
    Redo,
    Save(PathBuf),
    Load(PathBuf),
    Export(PathBuf, Arc<Listing>),
    /// The dominator of an object.
    Locate(NodeId),
}

pub(crate) enum Reply {
    Opened(Arc<Analysis>),
    Failed(Error),
    Listed(u64, Listing),
    Details(Box<Details>),
    Matched(usize),
    /// The cuts have changed: how many there are, what they free, and what to say.
    Cuts(usize, u64, String),
    Saved(String),
    Located(NodeId, NodeId),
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
    struct Farewell<'a>(&'a Sender<Message>);
    impl Drop for Farewell<'_> {
        fn drop(&mut self) {
            let _ = self
                .0
                .send(Message::Reply(0, Reply::Failed(Error::Refused("the explorer's worker has stopped".to_owned()))));
        }
    }
    let _farewell = Farewell(out);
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
    let baseline = inputs
        .baseline
        .as_deref()
        .map(|path| Baseline::read(path)?.map_or_else(|| open(path).map(|earlier| Baseline::of(&earlier)), Ok));
    let (baseline, analysis) = (baseline.transpose()?, Arc::new(open(&inputs.dump)?));
    baseline
        .as_ref()
        .map_or(Ok(()), |baseline| baseline.check_comparable(&analysis.source(), analysis.document(()).rules))?;
    let _ = out.send(Message::Reply(0, Reply::Opened(analysis.clone())));

    let mut lister = Lister { view: View::new(&analysis), baseline, diff: Default::default() };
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
            analysis.interruptibly(|| answer(&mut lister, job, &is_cancelled))
        };
        let reply = reply.map_or(Reply::Nothing, |reply| reply.unwrap_or_else(|error| Reply::Said(error.to_string())));
        let _ = out.send(Message::Reply(number, reply));
    }
    Ok(())
}

fn answer(lister: &mut Lister<'_>, job: Job, is_cancelled: &dyn Fn() -> bool) -> Result<Reply, Error> {
    let analysis = lister.view.analysis;
    let view = &mut lister.view;
    Ok(match job {
        Job::List(screen, request) => Reply::Listed(screen, lister.list(&request)),
        Job::Details(node) => Reply::Details(Box::new(listing::details(view, node))),
        Job::Match(listing, from, text, forwards) => {
            let (count, lower_case) = (listing.rows.len(), text.to_lowercase());
            let mut order = (1..=count)
                .map(|step| if forwards { from + step } else { from + count - step } % count)
                .take_while(|_| !is_cancelled());
            let missing = || Reply::Said(format!("No row here has {text:?}. F looks in the whole heap."));
            order
                .find(|&index| listing.rows[index].contains(analysis, &lower_case))
                .map_or_else(missing, Reply::Matched)
        }
        Job::Cut(names) => cut(
            view,
            names.iter().map(|name| analysis.resolve_reference(name)).collect::<Result<_, _>>()?,
            is_cancelled,
        ),
        Job::CutHolder(node, everywhere) => {
            match view.holding_line(node).map(|line| if everywhere { line.field } else { line.reference }) {
                Some(Some(name)) => cut(view, vec![analysis.resolve_reference(&name)?], is_cancelled),
                Some(None) if everywhere => Reply::Said("No field holds it directly. Press p for a plan.".to_owned()),
                Some(None) => Reply::Said("A GC root holds it, and that cannot be cut.".to_owned()),
                None => Reply::Said("It is not live.".to_owned()),
            }
        }
        Job::Load(path) => cut(view, cut_list::read(&path, analysis)?, is_cancelled),
        Job::Undo => match view.cuts().pop().filter(|_| view.undo()) {
            Some(last) => changed(view, format!("Restored {}.", last.reference)),
            None => Reply::Said("There is no cut to undo.".to_owned()),
        },
        Job::Redo if view.redo() => {
            changed(view, format!("Cut {} again.", view.cuts().pop().map(|last| last.reference).unwrap_or_default()))
        }
        Job::Redo => Reply::Said("There is no cut to redo.".to_owned()),
        Job::Save(path) => {
            cut_list::write(&path, view.cuts().iter().map(|cut| &*cut.reference))?;
            Reply::Saved(format!("Saved. `heapdom cut DUMP --from {}` applies it.", path.display()))
        }
        Job::Export(path, listing) => {
            export::write(&path, &listing, view).map(|()| Reply::Said(format!("Wrote {}.", path.display())))?
        }
        Job::Locate(node) => {
            view.dominator(node).map_or(Reply::Said("It is not live.".to_owned()), |above| Reply::Located(above, node))
        }
    })
}

fn changed(view: &View<'_>, message: String) -> Reply {
    Reply::Cuts(view.cuts().len(), view.freed_bytes(), message)
}

fn cut(view: &mut View<'_>, mut references: Vec<Reference>, is_cancelled: &dyn Fn() -> bool) -> Reply {
    let (made, before) = (view.cuts(), view.freed_bytes());
    references.retain(|reference| made.iter().all(|cut| cut.reference != reference.name));
    let Some(last) = references.last() else {
        return Reply::Said("That is cut already. u takes the last cut back.".to_owned());
    };
    let (count, target) = (references.len(), view.analysis.main_target(last));
    let name = if count == 1 { last.name.clone() } else { text::counted(count as u64, "reference") };
    references.into_iter().for_each(|reference| view.cut(reference));
    // A cut cannot be stopped half way, so a cancelled one is taken back.
    if is_cancelled() {
        (0..count).for_each(|_| _ = view.undo());
        return Reply::Nothing;
    }
    let message = match (view.freed_bytes() - before, target.and_then(|node| view.path_to(node, false))) {
        (0, Some(path)) => format!("Nothing is freed. It is still held by {}", path.short()),
        (freed, _) => format!("Cutting {name} freed {}.", text::bytes(freed)),
    };
    changed(view, message)
}
