//! Snapshots through the Chrome DevTools Protocol, which Node's inspector and Chrome's debugging port both speak.

mod connection;
pub(crate) mod cost;
mod listing;
mod session;
pub(crate) mod snapshots;
pub(crate) mod trap;

use std::io;
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

pub(crate) use connection::Connection;
pub(crate) use listing::{Debuggee, debuggees};
pub(crate) use session::Session;

/// A thread of the runtime's own answers the first requests, however busy the program is.
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) fn connect(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, HANDSHAKE_PATIENCE)?;
    stream.set_read_timeout(Some(HANDSHAKE_PATIENCE))?;
    Ok(stream)
}
