//! A session that lasts for a whole series, since V8 numbers its objects anew for each.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;

use super::session::{Session, Thread};
use crate::Error;

/// Between two uses a thread listens on the session, and hangs up if the program wants to exit.
pub(crate) struct Connection {
    is_wanted: Arc<AtomicBool>,
    listener: Option<JoinHandle<io::Result<Session>>>,
    /// Why there is no listener.
    end: String,
}

impl Connection {
    pub(crate) fn new(mut session: Session) -> Self {
        let is_wanted = Arc::new(AtomicBool::new(false));
        let flag = is_wanted.clone();
        let listener = std::thread::spawn(move || {
            let check = || if flag.load(Relaxed) { Err(ErrorKind::Interrupted.into()) } else { Ok(()) };
            loop {
                match session.receive(Thread::Main, &mut io::sink(), check) {
                    // The answer to an earlier call may still come, and may be a refusal.
                    Ok(_) => {}
                    Err(cause) if cause.kind() == ErrorKind::InvalidInput => {}
                    Err(cause) if cause.kind() == ErrorKind::Interrupted => return Ok(session),
                    Err(cause) => return Err(cause),
                }
            }
        });
        Self { is_wanted, listener: Some(listener), end: "the inspector has hung up".to_owned() }
    }

    pub(crate) fn with_session<T>(&mut self, work: impl FnOnce(&mut Session) -> Result<T, Error>) -> Result<T, Error> {
        let mut session = self.take_session()?;
        let outcome = work(&mut session);
        *self = Self::new(session);
        outcome
    }

    /// Fails with the reason if the connection has ended.
    pub(crate) fn take_session(&mut self) -> Result<Session, Error> {
        self.is_wanted.store(true, Relaxed);
        match self.listener.take().and_then(|listener| listener.join().ok()) {
            Some(Ok(session)) => return Ok(session),
            Some(Err(cause)) => self.end = cause.to_string(),
            None => {}
        }
        Err(Error::Other(self.end.clone()))
    }
}
