//! The signals that end or suspend the explorer. Windows has none: its console restores itself when it closes.

use std::io;
use std::sync::mpsc::Sender;

use crate::explorer::Message;

/// SIGHUP. The end of the keyboard's input counts as one.
pub(crate) const HANG_UP: i32 = 1;

#[cfg(unix)]
pub(crate) use unix::{act_on, forward, suspend};
#[cfg(windows)]
pub(crate) use windows::{act_on, forward, suspend};

#[cfg(unix)]
mod unix {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};

    use super::*;

    pub(crate) fn forward(sender: Sender<Message>) -> io::Result<()> {
        let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP])?;
        let message = |signal| if signal == SIGTSTP { Message::Suspend } else { Message::Signal(signal) };
        std::thread::Builder::new().spawn(move || {
            for signal in signals.forever() {
                if sender.send(message(signal)).is_err() {
                    break;
                }
            }
        })?;
        Ok(())
    }

    /// Does what the signal would have done.
    pub(crate) fn act_on(signal: i32) -> io::Result<()> {
        signal_hook::low_level::emulate_default_handler(signal)
    }

    pub(crate) fn suspend() -> io::Result<()> {
        act_on(SIGTSTP)
    }
}

#[cfg(windows)]
mod windows {
    use super::*;

    pub(crate) fn forward(_: Sender<Message>) -> io::Result<()> {
        Ok(())
    }

    pub(crate) fn act_on(_: i32) -> io::Result<()> {
        Ok(())
    }

    pub(crate) fn suspend() -> io::Result<()> {
        Ok(())
    }
}
