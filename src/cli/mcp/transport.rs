//! Messages on standard input and output, one a line.
//!
//! The SDK's own transport answers a request that it cannot read without that request's id, and the client waits for ever.

use std::io::{self, BufRead, Write};

use rmcp::RoleServer;
use rmcp::model::{ClientJsonRpcMessage, ServerJsonRpcMessage};
use rmcp::transport::Transport;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;

/// JSON-RPC's code for a request that is not valid.
const INVALID_REQUEST: i32 = -32600;

pub(super) struct StandardStreams(mpsc::UnboundedReceiver<ClientJsonRpcMessage>);

impl StandardStreams {
    pub(super) fn open() -> io::Result<Self> {
        let (sender, receiver) = mpsc::unbounded_channel();
        std::thread::Builder::new().spawn(move || {
            for line in io::stdin().lock().split(b'\n').map_while(Result::ok) {
                if read(&line).is_some_and(|message| sender.send(message).is_err()) {
                    break;
                }
            }
        })?;
        Ok(Self(receiver))
    }
}

/// A request that is not valid is answered here. Anything else that cannot be read is passed over.
fn read(line: &[u8]) -> Option<ClientJsonRpcMessage> {
    let mut message: Value = serde_json::from_slice(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line)).ok()?;
    // PHP writes an empty object as a list.
    for place in ["/params", "/params/arguments", "/params/capabilities", "/params/_meta"] {
        if let Some(value) = message.pointer_mut(place).filter(|value| **value == json!([])) {
            *value = json!({});
        }
    }
    let is_request = message.get("method").is_some();
    let id = if is_request { message.get("id").cloned() } else { None };
    match (serde_json::from_value(message), id) {
        (Ok(request @ ClientJsonRpcMessage::Request(_)), _) | (Ok(request), None) => Some(request),
        (_, Some(id)) => {
            let error = json!({"code": INVALID_REQUEST, "message": "this is not a valid request"});
            // If the client has gone, its input ends too.
            let _ = write(&json!({"jsonrpc": "2.0", "id": id, "error": error}));
            None
        }
        (Err(_), None) => None,
    }
}

fn write(message: &impl Serialize) -> io::Result<()> {
    let mut out = io::stdout().lock();
    writeln!(out, "{}", serde_json::to_string(message)?).and_then(|()| out.flush())
}

impl Transport<RoleServer> for StandardStreams {
    type Error = io::Error;

    fn send(&mut self, message: ServerJsonRpcMessage) -> impl Future<Output = io::Result<()>> + Send + 'static {
        std::future::ready(write(&message))
    }

    async fn receive(&mut self) -> Option<ClientJsonRpcMessage> {
        self.0.recv().await
    }

    async fn close(&mut self) -> io::Result<()> {
        Ok(())
    }
}
