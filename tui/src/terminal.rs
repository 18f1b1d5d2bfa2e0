//! The real terminal, and putting it back however the explorer ends.

use std::io;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use crossterm::clipboard::CopyToClipboard;
use heapdom_analysis::Error;
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{
    self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture, Event,
};
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};

use crate::explorer::{Exit, Message};
use crate::keys::{self, Action};
use crate::{Explorer, Inputs, signals};

/// How often a progress bar or a spinner moves.
const TICK: Duration = Duration::from_millis(100);

/// Returns when the user quits. A signal ends the process, once the terminal is restored.
pub fn explore(inputs: Inputs) -> Result<(), Error> {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        leave();
        report_panic(panic);
    }));
    let outcome = run(Explorer::start(inputs, std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())));
    leave();
    match outcome
        .map_err(|cause| Error::Refused(format!("cannot use the terminal ({cause}); `heapdom analyze` needs none")))?
    {
        Exit::Failed(error) => Err(error),
        Exit::Signal(signal) => signals::act_on(signal).map_err(|cause| Error::Refused(cause.to_string())),
        Exit::Quit | Exit::Suspend | Exit::Edit(_) => Ok(()),
    }
}

fn run(mut explorer: Explorer) -> io::Result<Exit> {
    signals::forward(explorer.sender())?;
    enter()?;
    let keys = explorer.sender();
    thread::Builder::new().spawn(move || {
        while event::read().is_ok_and(|event| pass_on(event, &keys)) {}
        // The terminal has gone.
        keys.send(Message::Signal(signals::HANG_UP))
    })?;
    let new_screen = || Terminal::new(CrosstermBackend::new(io::BufWriter::with_capacity(1 << 16, io::stdout())));
    let mut screen = new_screen()?;
    let mut has_mouse = false;
    loop {
        match (std::mem::replace(&mut has_mouse, explorer.wants_mouse()), has_mouse) {
            (false, true) => execute!(io::stdout(), EnableMouseCapture)?,
            (true, false) => execute!(io::stdout(), DisableMouseCapture)?,
            _ => {}
        }
        // The terminal does the copying, so it reaches the user's own machine over SSH too.
        if let Some(text) = explorer.take_copied() {
            unless_unsupported(execute!(io::stdout(), CopyToClipboard::to_clipboard_from(text)))?;
        }
        screen.draw(|frame| explorer.draw(frame))?;
        explorer.wait(if explorer.is_busy() { TICK } else { Duration::MAX });
        match explorer.exit.take() {
            Some(Exit::Suspend) => {
                leave();
                signals::suspend()?;
                enter()?;
                screen = new_screen()?;
                has_mouse = false;
            }
            Some(Exit::Edit(mut editor)) => {
                leave();
                if let Err(cause) = editor.status() {
                    explorer.status = format!("Cannot run {}: {cause}", editor.get_program().display());
                }
                enter()?;
                screen = new_screen()?;
                has_mouse = false;
            }
            Some(exit) => return Ok(exit),
            None => {}
        }
    }
}

/// `false` if the explorer has ended.
fn pass_on(event: Event, explorer: &Sender<Message>) -> bool {
    let may_start_editor = matches!(event, Event::Key(key) if keys::action(key) == Some(Action::Edit));
    let is_running = explorer.send(Message::Input(event)).is_ok();
    let (until, dropped) = mpsc::channel();
    if may_start_editor && explorer.send(Message::KeyboardWaits(until)).is_ok() {
        let _ = dropped.recv();
    }
    is_running
}

fn enter() -> io::Result<()> {
    terminal::enable_raw_mode()?;
    execute!(io::stdout(), EnterAlternateScreen, terminal::Clear(terminal::ClearType::All))?;
    unless_unsupported(execute!(io::stdout(), EnableBracketedPaste))
}

/// An old Windows console lacks some features, and the explorer works without them.
fn unless_unsupported(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|cause| if cause.kind() == io::ErrorKind::Unsupported { Ok(()) } else { Err(cause) })
}

/// Does nothing the second time, so that it does not move the cursor back over a panic's message.
fn leave() {
    if terminal::is_raw_mode_enabled().unwrap_or(true) {
        // On Windows, letting go of the mouse restores the mode that it was taken in, which is the raw one.
        let _ = execute!(io::stdout(), DisableMouseCapture);
        let _ = terminal::disable_raw_mode();
        let _ = execute!(io::stdout(), DisableBracketedPaste);
        let _ = execute!(io::stdout(), LeaveAlternateScreen, cursor::Show);
    }
}
