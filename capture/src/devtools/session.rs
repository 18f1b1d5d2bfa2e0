//! A conversation in the Chrome DevTools Protocol, with a program and with its workers.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use super::listing::Debuggee;
use crate::{Error, POLL};

pub(crate) struct Session {
    socket: WebSocket<TcpStream>,
    last_call: u64,
    /// Those that Node has announced, and that have not ended.
    pub(super) workers: Vec<WorkerSession>,
    /// Why the heap that the session is about is gone.
    end: Option<&'static str>,
}

#[derive(Clone)]
pub(super) struct WorkerSession {
    pub(super) id: String,
    pub(super) number: u32,
    pub(super) url: String,
}

/// Whom a call is for.
#[derive(Clone, Copy)]
pub(super) enum Thread<'a> {
    Main,
    Worker(&'a WorkerSession),
}

/// An answer or an event.
#[derive(Deserialize)]
struct Incoming<'a> {
    id: Option<u64>,
    method: Option<&'a str>,
    error: Option<Value>,
    #[serde(default)]
    result: Value,
    #[serde(borrow, default)]
    params: Parameters<'a>,
}

/// Those of all events that matter here.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Parameters<'a> {
    #[serde(borrow)]
    chunk: Option<Cow<'a, str>>,
    session_id: Option<String>,
    /// A worker's own answer or event, as text.
    #[serde(default)]
    message: Value,
    #[serde(default)]
    worker_info: Value,
    #[serde(default)]
    frame: Value,
}

impl Session {
    pub(crate) fn open(stream: TcpStream, address: SocketAddr, debuggee: &Debuggee) -> io::Result<Self> {
        let path = debuggee.socket_path().ok_or_else(|| io::Error::other("another debugger is connected to it"))?;
        let (socket, _) = tungstenite::client(format!("ws://{address}{path}"), stream)
            .map_err(|cause| io::Error::other(cause.to_string()))?;
        socket.get_ref().set_read_timeout(Some(POLL))?;
        let mut session = Self { socket, last_call: 0, workers: Vec::new(), end: None };
        // A runtime that lacks one of these answers with an error, which nobody waits for.
        if debuggee.kind == "page" {
            session.send(Thread::Main, "Page.enable", json!({}))?;
        } else {
            session.send(Thread::Main, "NodeRuntime.notifyWhenWaitingForDisconnect", json!({"enabled": true}))?;
            session.send(Thread::Main, "NodeWorker.enable", json!({"waitForDebuggerOnStart": false}))?;
        }
        Ok(session)
    }

    pub(super) fn send(&mut self, to: Thread<'_>, method: &str, parameters: Value) -> io::Result<()> {
        self.last_call += 1;
        let mut call = json!({"id": self.last_call, "method": method, "params": parameters});
        if let Thread::Worker(worker) = to {
            let wrapped = json!({"sessionId": worker.id, "message": call.to_string()});
            call = json!({"id": self.last_call, "method": "NodeWorker.sendMessageToWorker", "params": wrapped});
        }
        self.socket.send(Message::text(call.to_string())).map_err(hung_up)
    }

    pub(crate) fn call(&mut self, method: &str, parameters: Value, patience: Duration) -> io::Result<Value> {
        let start = Instant::now();
        self.send(Thread::Main, method, parameters)?;
        let check = || if start.elapsed() < patience { Ok(()) } else { Err(ErrorKind::TimedOut.into()) };
        self.receive(Thread::Main, &mut io::sink(), check)
    }

    /// Reads until the last call is answered, or until `check` fails. Pieces of that thread's snapshot go to `out`.
    pub(super) fn receive(
        &mut self,
        from: Thread<'_>,
        out: &mut dyn Write,
        check: impl Fn() -> io::Result<()>,
    ) -> io::Result<Value> {
        loop {
            if let Some(reason) = self.end {
                return Err(gone(reason));
            }
            check()?;
            if matches!(from, Thread::Worker(worker) if self.workers.iter().all(|it| it.id != worker.id)) {
                return Err(gone("it has ended"));
            }
            let Some(text) = self.read()? else { continue };
            let incoming: Incoming<'_> = serde_json::from_str(&text)?;
            self.note_event(&incoming);
            let answer = match from {
                Thread::Main => self.take(incoming, out)?,
                Thread::Worker(worker) => match incoming.params.message.as_str() {
                    Some(inner) if incoming.params.session_id.as_ref() == Some(&worker.id) => {
                        self.take(serde_json::from_str(inner)?, out)?
                    }
                    _ => None,
                },
            };
            if let Some(answer) = answer {
                return Ok(answer);
            }
        }
    }

    /// `None` if no text has come for a moment.
    fn read(&mut self) -> io::Result<Option<tungstenite::Utf8Bytes>> {
        match self.socket.read() {
            Ok(Message::Text(text)) => Ok(Some(text)),
            Ok(_) => Ok(None),
            Err(tungstenite::Error::Io(cause))
                if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) =>
            {
                Ok(None)
            }
            Err(cause) => Err(hung_up(cause)),
        }
    }

    /// The answer to the last call, if this is it.
    fn take(&self, incoming: Incoming<'_>, out: &mut dyn Write) -> io::Result<Option<Value>> {
        if let Some(chunk) = incoming.params.chunk {
            out.write_all(chunk.as_bytes())?;
        }
        match incoming.error {
            _ if incoming.id != Some(self.last_call) => Ok(None),
            Some(error) => Err(io::Error::new(ErrorKind::InvalidInput, format!("the inspector said {error}"))),
            None => Ok(Some(incoming.result)),
        }
    }

    fn note_event(&mut self, Incoming { method, params, .. }: &Incoming<'_>) {
        match method.unwrap_or_default() {
            // Node cannot exit while a debugger is connected. It sends this, and waits.
            "NodeRuntime.waitingForDisconnect" => self.end = Some("the program has ended"),
            "Page.frameNavigated" if params.frame.get("parentId").is_none() => {
                self.end = Some("the page has been reloaded, or has gone to another address");
            }
            "Inspector.targetCrashed" => self.end = Some("the page has crashed"),
            "Inspector.detached" => self.end = Some("the page has been closed"),
            "NodeWorker.attachedToWorker" => self.workers.extend(WorkerSession::announced(params)),
            "NodeWorker.detachedFromWorker" => self.workers.retain(|it| Some(&it.id) != params.session_id.as_ref()),
            _ => {}
        }
    }
}

impl WorkerSession {
    fn announced(Parameters { session_id, worker_info, .. }: &Parameters<'_>) -> Option<Self> {
        // Only the title has the program's own `threadId`, as in `[worker 2]`.
        let mut words = worker_info["title"].as_str()?.split(|character: char| !character.is_ascii_digit());
        Some(Self {
            id: session_id.clone()?,
            number: words.find_map(|word| word.parse().ok())?,
            url: worker_info["url"].as_str()?.to_owned(),
        })
    }
}

fn hung_up(cause: tungstenite::Error) -> io::Error {
    gone(&format!("the inspector hung up ({cause})"))
}

/// The reason is the whole message, whatever was being done.
pub(super) fn gone(reason: &str) -> io::Error {
    io::Error::other(Error::Other(reason.to_owned()))
}
