//! The explorer's state, and the messages that change it.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use heapdom_analysis::questions::histogram::Grouping;
use heapdom_analysis::{Analysis, Error, NodeId, Progress};
use ratatui::crossterm::event::Event;
use ratatui::layout::Rect;

use crate::Inputs;
use crate::clipboard::Clipping;
use crate::cuts::CutTotals;
use crate::listing::{Details, Topic};
use crate::navigation::Screen;
use crate::prompt::Prompt;
use crate::worker::{self, Cancelled, Job, Reply};

/// The last is only there with a baseline.
pub(crate) const VIEWS: [(&str, Topic); 7] = [
    ("Overview", Topic::Overview),
    ("Tree", Topic::Children(NodeId::ROOT)),
    ("Types", Topic::Types(Grouping::Type)),
    ("Threads", Topic::Threads),
    ("Icicle", Topic::Icicle),
    ("Cuts", Topic::Cuts),
    ("Growth", Topic::Growth),
];

pub(crate) enum Message {
    Input(Event),
    /// To the job with this number.
    Reply(u64, Box<Reply>),
    /// The size of one of the overview's further sections is known.
    Measured {
        is_last: bool,
    },
    /// The keyboard is not read until this is dropped. So an editor that the last key has started gets the keys.
    KeyboardWaits(Sender<()>),
    Signal(i32),
    #[cfg(unix)]
    Suspend,
}

impl Message {
    pub(crate) fn reply(job: u64, reply: Reply) -> Self {
        Self::Reply(job, Box::new(reply))
    }
}

pub(crate) enum Exit {
    Quit,
    Suspend,
    /// Until this editor ends.
    Edit(Box<Command>),
    Signal(i32),
    Failed(Error),
}

/// What a click can land on.
#[derive(Clone, Copy)]
pub(crate) enum ClickTarget {
    View(usize),
    Row(usize),
}

pub struct Explorer {
    pub(crate) dump: PathBuf,
    /// No file that the user saves may replace one of these.
    pub(crate) input_files: Vec<PathBuf>,
    /// `None` while the dump is being read.
    pub(crate) analysis: Option<Arc<Analysis>>,
    pub(crate) progress: Arc<Progress>,
    pub(crate) has_colour: bool,

    /// For each view, the screens that lead to its current one.
    pub(crate) views: Vec<Vec<Screen>>,
    pub(crate) view: usize,
    pub(crate) details: Option<Box<Details>>,
    pub(crate) shows_details: bool,
    pub(crate) shows_help: bool,
    pub(crate) prompt: Option<(Prompt, String)>,
    pub(crate) searched: String,
    pub(crate) queried: String,
    /// Stays until the next key.
    pub(crate) status: String,
    /// What the header says of the cuts.
    pub(crate) cuts: CutTotals,
    /// What it will say, and the status with it, as soon as the rows in sight say the same.
    pub(crate) coming_cuts: Option<(CutTotals, String)>,
    /// How often in a row `y` has been pressed.
    pub(crate) copies_in_a_row: usize,
    copied: Option<String>,
    pub(crate) wants_mouse: bool,
    is_measuring: bool,
    /// Whether quitting would lose cuts, or a long wait.
    pub(crate) has_unsaved_cuts: bool,
    pub(crate) was_costly: bool,
    pub(crate) is_quitting: bool,
    pub(crate) exit: Option<Exit>,

    /// From the last frame that was drawn.
    pub(crate) click_targets: Vec<(Rect, ClickTarget)>,
    pub(crate) page: usize,

    /// The numbers of the last job sent and the last answered, and since when the worker has been busy.
    sent: u64,
    answered: u64,
    pub(crate) busy_since: Instant,
    details_asked: Option<NodeId>,
    screens_made: u64,
    jobs: Sender<(u64, Job)>,
    cancelled: Cancelled,
    messages: (Sender<Message>, Receiver<Message>),
}

impl Explorer {
    /// Returns at once, while a thread reads the dump.
    pub fn start(inputs: Inputs, has_colour: bool) -> Self {
        let (jobs, inbox) = mpsc::channel();
        let views = if !inputs.baselines.is_empty() { &VIEWS[..] } else { &VIEWS[..VIEWS.len() - 1] };
        let mut explorer = Self {
            dump: inputs.dump.clone(),
            input_files: inputs.options.files().chain(&inputs.baselines).chain([&inputs.dump]).cloned().collect(),
            analysis: None,
            progress: Arc::default(),
            has_colour,
            views: (0..).zip(views).map(|(number, (_, topic))| vec![Screen::new(number, topic.clone())]).collect(),
            view: if !inputs.baselines.is_empty() { VIEWS.len() - 1 } else { 0 },
            details: None,
            shows_details: true,
            shows_help: false,
            prompt: None,
            searched: String::new(),
            status: String::new(),
            queried: String::new(),
            cuts: CutTotals::default(),
            coming_cuts: None,
            copies_in_a_row: 0,
            copied: None,
            wants_mouse: true,
            is_measuring: true,
            has_unsaved_cuts: false,
            was_costly: false,
            is_quitting: false,
            exit: None,
            click_targets: Vec::new(),
            page: 1,
            sent: 0,
            answered: 0,
            busy_since: Instant::now(),
            details_asked: None,
            screens_made: VIEWS.len() as u64,
            jobs,
            cancelled: Cancelled::default(),
            messages: mpsc::channel(),
        };
        let progress = explorer.progress.clone();
        let cancelled = explorer.cancelled.clone();
        let out = explorer.sender();
        // Never joined: quitting must not wait for its work.
        let work = move || worker::run(&inputs, &progress, &inbox, &cancelled, &out);
        if let Err(cause) = std::thread::Builder::new().spawn(work) {
            explorer.exit = Some(Exit::Failed(Error::Refused(format!("the system refuses a thread ({cause})"))));
        }
        explorer
    }

    /// Takes a key, a click or a resize. It never waits for the worker.
    pub fn handle(&mut self, event: Event) {
        self.react(event);
        self.ask_for_what_is_missing();
    }

    /// Takes the messages that have come, waiting so long for the first.
    pub fn wait(&mut self, timeout: Duration) {
        let mut next = self.messages.1.recv_timeout(timeout).ok();
        while let Some(message) = next.take() {
            match message {
                Message::Input(event) => self.handle(event),
                Message::KeyboardWaits(until) => drop(until),
                #[cfg(unix)]
                Message::Suspend => self.exit = Some(Exit::Suspend),
                Message::Signal(signal) => self.exit = Some(Exit::Signal(signal)),
                Message::Reply(number, reply) => self.receive(number, *reply),
                Message::Measured { is_last } => {
                    self.is_measuring = !is_last;
                    self.views[0][0].is_stale = true;
                    self.ask_for_what_is_missing();
                }
            }
            next = self.exit.is_none().then(|| self.messages.1.try_recv().ok()).flatten();
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.has_ended() && (self.analysis.is_none() || self.answered < self.sent)
    }

    /// Whether the overview still lacks sizes. No key has to wait for those.
    pub fn is_measuring(&self) -> bool {
        !self.has_ended() && self.is_measuring
    }

    /// What is to go to the clipboard.
    pub fn take_copied(&mut self) -> Option<String> {
        self.copied.take()
    }

    /// If not, the terminal should keep the mouse for selecting text.
    pub fn wants_mouse(&self) -> bool {
        self.wants_mouse
    }

    pub fn has_ended(&self) -> bool {
        self.exit.is_some()
    }

    pub(crate) fn sender(&self) -> Sender<Message> {
        self.messages.0.clone()
    }

    pub(crate) fn screen(&self) -> &Screen {
        self.views[self.view].last().expect("a view keeps its first screen")
    }

    pub(crate) fn screen_mut(&mut self) -> &mut Screen {
        self.views[self.view].last_mut().expect("a view keeps its first screen")
    }

    pub(crate) fn push(&mut self, topic: Topic) {
        self.screens_made += 1;
        self.views[self.view].push(Screen::new(self.screens_made, topic));
    }

    /// Shows another topic in place of the current one.
    pub(crate) fn replace(&mut self, topic: Topic) {
        self.views[self.view].pop();
        self.push(topic);
    }

    pub(crate) fn send(&mut self, job: Job) {
        if !self.is_busy() {
            self.busy_since = Instant::now();
        }
        self.sent += 1;
        // If the worker has gone, its last message says why.
        let _ = self.jobs.send((self.sent, job));
    }

    pub(crate) fn cancel(&mut self) {
        self.cancelled.store(self.sent, SeqCst);
        if let Some(analysis) = &self.analysis {
            analysis.index.interrupt();
        }
        self.status = "Cancelled.".to_owned();
        self.details_asked = None;
        // A screen that never came is left. One that only needed refreshing is asked for again.
        for screen in self.views.iter_mut().flatten().filter(|screen| screen.listing.is_none()) {
            screen.is_stale = true;
        }
        match (self.screen().listing.is_some(), self.views[self.view].len()) {
            (true, _) => self.screen_mut().is_stale = true,
            (false, 1) => self.view = 0,
            (false, _) => {
                self.views[self.view].pop();
            }
        }
    }

    /// The object that the pane is about.
    pub(crate) fn subject(&self) -> Option<NodeId> {
        let own = if let Topic::Object(node) = self.screen().request.topic { Some(node) } else { None };
        self.screen().row().and_then(|row| row.node).or(own)
    }

    fn receive(&mut self, number: u64, reply: Reply) {
        self.answered = self.answered.max(number);
        match reply {
            Reply::Opened(analysis) => {
                self.was_costly = self.busy_since.elapsed() > Duration::from_secs(10);
                self.analysis = Some(analysis);
            }
            Reply::Failed(error) => {
                self.exit.get_or_insert(Exit::Failed(error));
            }
            Reply::Listed(screen, listing) => {
                // A leaf of the tree has nothing below it, so its references are shown.
                let is_current = self.screen().number == screen;
                if is_current
                    && listing.rows.is_empty()
                    && self.screen().listing.is_none()
                    && let Topic::Children(node) = self.screen().request.topic
                {
                    *self.screen_mut() = Screen::new(screen, Topic::Object(node));
                } else if let Some(screen) = self.views.iter_mut().flatten().find(|it| it.number == screen) {
                    screen.show(listing);
                }
            }
            Reply::NotListed(screen, problem) => self.leave_failed_screen(screen, problem),
            Reply::Details(details) => self.details = Some(details),
            Reply::Matched(row) => self.screen_mut().select(row),
            Reply::CutsChanged(cuts, message) => {
                self.has_unsaved_cuts = cuts.count > 0;
                self.coming_cuts = Some((cuts, message));
                self.details_asked = None;
                for screen in self.views.iter_mut().flatten() {
                    screen.is_stale = true;
                    screen.is_outdated = true;
                }
            }
            Reply::Saved(message) => {
                self.status = message;
                self.has_unsaved_cuts = false;
            }
            Reply::Located { dominator, node } => {
                self.push(Topic::Children(dominator));
                self.screen_mut().wanted = Some(node);
            }
            Reply::Clippings(clippings, turn) => self.copy(&clippings, turn),
            Reply::Said(message) => self.status = message,
            Reply::Nothing => {}
        }
        self.ask_for_what_is_missing();
        let may_show_cuts = !self.screen().is_outdated || !self.is_busy();
        if let Some((cuts, message)) = self.coming_cuts.take_if(|_| may_show_cuts) {
            self.cuts = cuts;
            self.status = message;
            self.details = None;
        }
    }

    /// A query goes back to its prompt, so that it can be mended.
    fn leave_failed_screen(&mut self, screen: u64, problem: String) {
        self.status = problem;
        let screens = &mut self.views[self.view];
        let is_nested = screens.len() > 1;
        if let Some(left) = screens.pop_if(|last| is_nested && last.number == screen && last.listing.is_none())
            && let Topic::Query(sql) = &left.request.topic
        {
            self.prompt = Some((Prompt::Query, sql.clone()));
        }
    }

    fn copy(&mut self, clippings: &[Clipping], turn: usize) {
        let mut from_here = clippings.iter().cycle().skip(turn);
        if let (Some(now), Some(next)) = (from_here.next(), from_here.next()) {
            let again = (clippings.len() > 1).then(|| format!("  (y again: the {})", next.what));
            self.status = format!("Copied the {}: {}{}", now.what, now.text, again.unwrap_or_default());
            self.copied = Some(now.text.clone());
        }
    }

    fn ask_for_what_is_missing(&mut self) {
        if self.analysis.is_none() {
            return;
        }
        if std::mem::take(&mut self.screen_mut().is_stale) {
            self.send(Job::List(self.screen().number, self.screen().request.clone()));
        }
        if let Some(node) = self.subject().filter(|&node| self.shows_details && self.details_asked != Some(node)) {
            self.details_asked = Some(node);
            self.send(Job::Details(node));
        }
    }
}
