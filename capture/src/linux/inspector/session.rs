//! A conversation in the Chrome DevTools Protocol.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use crate::linux::process::Process;
use crate::{Error, POLL};

/// A thread of Node's own answers these requests, however busy the program is.
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(20);
const MAX_LIST_BYTES: usize = 1 << 16;

/// Node cannot exit while a debugger is connected. It sends this, and waits.
const ENDING_EVENT: &str = "NodeRuntime.waitingForDisconnect";

pub(super) struct Session {
    socket: WebSocket<TcpStream>,
    last_call: u64,
}

/// An answer or an event.
#[derive(Deserialize)]
struct Incoming<'a> {
    id: Option<u64>,
    method: Option<&'a str>,
    error: Option<Value>,
    #[serde(default)]
    result: Value,
    #[serde(borrow)]
    params: Option<Parameters<'a>>,
}

#[derive(Deserialize)]
struct Parameters<'a> {
    #[serde(borrow)]
    chunk: Option<Cow<'a, str>>,
}

impl Session {
    pub(super) fn open(process: &Process, address: SocketAddr) -> Result<Self, Error> {
        let failed = Error::cannot(format!("talk to the inspector of process {} on {address}", process.pid));
        let connect = || {
            let stream = process.in_network(|| TcpStream::connect(address))?.map_err(&failed)?;
            stream.set_read_timeout(Some(HANDSHAKE_PATIENCE)).map_err(&failed)?;
            Ok::<_, Error>(stream)
        };
        let id = session_id(connect()?, address).map_err(&failed)?;
        let (socket, _) = tungstenite::client(format!("ws://{address}/{id}"), connect()?)
            .map_err(|cause| failed(io::Error::other(cause.to_string())))?;
        socket.get_ref().set_read_timeout(Some(POLL)).map_err(&failed)?;
        let mut session = Self { socket, last_call: 0 };
        session.send("NodeRuntime.notifyWhenWaitingForDisconnect", json!({"enabled": true})).map_err(&failed)?;
        Ok(session)
    }

    pub(super) fn send(&mut self, method: &str, parameters: Value) -> io::Result<()> {
        self.last_call += 1;
        let call = json!({"id": self.last_call, "method": method, "params": parameters});
        self.socket.send(Message::text(call.to_string())).map_err(io::Error::other)
    }

    pub(super) fn call(&mut self, method: &str, parameters: Value, patience: Duration) -> io::Result<Value> {
        let start = Instant::now();
        self.send(method, parameters)?;
        self.receive(
            &mut io::sink(),
            || if start.elapsed() < patience { Ok(()) } else { Err(ErrorKind::TimedOut.into()) },
        )
    }

    /// Reads until the last call is answered, or until `check` fails. Pieces of a snapshot go to `out`.
    pub(super) fn receive(&mut self, out: &mut dyn Write, check: impl Fn() -> io::Result<()>) -> io::Result<Value> {
        loop {
            check()?;
            let text = match self.socket.read() {
                Ok(Message::Text(text)) => text,
                Ok(_) => continue,
                Err(tungstenite::Error::Io(cause))
                    if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                {
                    continue;
                }
                Err(cause) => return Err(io::Error::other(format!("the inspector hung up ({cause})"))),
            };
            let incoming: Incoming<'_> = serde_json::from_str(&text)?;
            if incoming.id == Some(self.last_call) {
                return incoming
                    .error
                    .map_or(Ok(incoming.result), |error| Err(io::Error::other(format!("the inspector said {error}"))));
            }
            if incoming.method == Some(ENDING_EVENT) {
                return Err(io::Error::other("the program has ended"));
            }
            if let Some(chunk) = incoming.params.and_then(|parameters| parameters.chunk) {
                out.write_all(chunk.as_bytes())?;
            }
        }
    }
}

/// A session between two snapshots. A thread listens on it, and hangs up if the program wants to exit.
pub(super) struct IdleSession {
    is_wanted: Arc<AtomicBool>,
    listener: JoinHandle<Option<Session>>,
}

impl IdleSession {
    pub(super) fn start(mut session: Session) -> Self {
        let is_wanted = Arc::new(AtomicBool::new(false));
        let flag = is_wanted.clone();
        let listener = std::thread::spawn(move || {
            let check = || if flag.load(Relaxed) { Err(ErrorKind::Interrupted.into()) } else { Ok(()) };
            loop {
                // The answer to an earlier call may still come.
                if let Err(cause) = session.receive(&mut io::sink(), check) {
                    return (cause.kind() == ErrorKind::Interrupted).then_some(session);
                }
            }
        });
        Self { is_wanted, listener }
    }

    /// `None` if the connection has ended.
    pub(super) fn resume(self) -> Option<Session> {
        self.is_wanted.store(true, Relaxed);
        self.listener.join().ok()?
    }
}

/// Only the id is taken from the answer. The address in it could name any machine.
fn session_id(mut stream: TcpStream, address: SocketAddr) -> io::Result<String> {
    #[derive(Deserialize)]
    struct Debuggee {
        id: String,
    }

    stream.write_all(format!("GET /json/list HTTP/1.1\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let (mut answer, mut buffer) = (Vec::new(), [0; 4096]);
    // The inspector keeps the connection open, so the answer ends where its JSON does.
    while answer.len() < MAX_LIST_BYTES {
        let count = match stream.read(&mut buffer) {
            Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
            Ok(0) | Err(_) => break,
            Ok(count) => count,
        };
        answer.extend(&buffer[..count]);
        let body = memchr::memmem::find(&answer, b"\r\n\r\n").map(|end| &answer[end..]);
        if let Some(Ok([listed])) = body.map(serde_json::from_slice::<[Debuggee; 1]>) {
            return Ok(listed.id);
        }
    }
    Err(io::Error::other("it does not answer as an inspector does"))
}
