//! Finding the port of Node's inspector. No port is ever tried that is another process's, or that the program's main
//! thread serves.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use procfs::net::TcpState;
use procfs::process::FDTarget;

use crate::Error;
use crate::linux::event_loops::EventLoops;
use crate::linux::node_flags::NodeFlags;
use crate::linux::process::Process;

const DEFAULT_PORT: u16 = 9229;
const ADDRESS_FLAGS: [&str; 5] = ["--inspect", "--inspect-brk", "--inspect-wait", "--inspect-port", "--debug-port"];

/// What listens in the process's network at one moment, and where its inspector is to listen.
pub(super) struct Ports {
    listeners: Vec<Listener>,
    loops: EventLoops,
    host: String,
    /// Zero lets the system choose.
    number: u16,
    /// Whether flags that cannot be seen may name another address.
    is_in_doubt: bool,
}

pub(super) struct Listener {
    pub(super) address: SocketAddr,
    pub(super) socket: u64,
    is_own: bool,
}

impl Ports {
    pub(super) fn of(process: &Process, flags: &NodeFlags) -> Result<Self, Error> {
        let (host, number) = configured_address(flags.values(&ADDRESS_FLAGS));
        let listeners = listeners(process)?;
        let loops = EventLoops::of(process)?;
        Ok(Self { listeners, loops, host: host.to_owned(), number, is_in_doubt: flags.doubt.is_some() })
    }

    pub(super) fn sockets(&self) -> Vec<u64> {
        self.listeners.iter().map(|listener| listener.socket).collect()
    }

    /// An inspector that a flag has opened is older than any worker, so it has the first of the later loops.
    pub(super) fn likely_inspector(&self) -> Option<&Listener> {
        let is_port_unknown = self.number == 0 || self.is_in_doubt;
        let first_loop = self.loops.later().first();
        self.listeners.iter().find(|listener| {
            let is_on_first_loop = first_loop.is_some_and(|sockets| sockets.contains(&listener.socket));
            listener.is_own
                && !self.loops.is_of_main_thread(listener.socket)
                && (listener.address.port() == self.number || (is_port_unknown && is_on_first_loop))
        })
    }

    /// The error is the reason.
    pub(super) fn check_can_open(&self) -> Result<(), String> {
        let Self { host, number, .. } = self;
        if host != "localhost" && !host.parse().is_ok_and(|host: IpAddr| host.is_loopback()) {
            return Err(format!("it would listen on {host}, where other machines could run code in it"));
        }
        match self.listeners.iter().find(|listener| listener.address.port() == *number) {
            Some(taken) if taken.is_own => {
                Err(format!("port {number} is the program's own, and no inspector answers there"))
            }
            Some(_) if !self.is_in_doubt => Err(format!("port {number} belongs to another process")),
            _ => Ok(()),
        }
    }
}

/// A listener of the process that is none of these sockets, and could be its inspector. The program may have set
/// `process.debugPort`, so any port counts.
pub(super) fn new_listener(process: &Process, others: &[u64]) -> Result<Option<Listener>, Error> {
    let mut new = listeners(process)?;
    new.retain(|listener| listener.is_own && !others.contains(&listener.socket));
    if new.is_empty() {
        return Ok(None);
    }
    // A server that the program has just started is not watched by any loop yet.
    let loops = EventLoops::of(process)?;
    let is_on_later_loop = |socket| loops.later().iter().any(|sockets| sockets.contains(&socket));
    let is_on_usual_port = |it: &Listener| it.address.port() == DEFAULT_PORT && !loops.is_of_main_thread(it.socket);
    Ok(new.into_iter().find(|listener| is_on_later_loop(listener.socket) || is_on_usual_port(listener)))
}

impl Listener {
    pub(super) fn is_open(&self, process: &Process) -> bool {
        listeners(process).is_ok_and(|all| all.iter().any(|it| it.is_own && it.socket == self.socket))
    }

    /// The loopback if that leads to it. Any other address that it listens on is one of this machine too.
    pub(super) fn reachable_address(&self) -> SocketAddr {
        let host: IpAddr = match self.address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            host => host,
        };
        (host, self.address.port()).into()
    }
}

/// Each flag has a host, a port, or both.
fn configured_address<'a>(values: impl Iterator<Item = &'a str>) -> (&'a str, u16) {
    let mut host = "127.0.0.1";
    let mut port = DEFAULT_PORT;
    for value in values {
        let (before, last) = value.rsplit_once(':').unwrap_or(("", value));
        let (named, number) = last.parse().map_or((value, port), |number| (before, number));
        port = number;
        if !named.is_empty() {
            host = named.trim_matches(['[', ']']);
        }
    }
    (host, port)
}

/// All that listen in the process's network.
fn listeners(process: &Process) -> Result<Vec<Listener>, Error> {
    // A kernel may be without IPv6.
    let sockets = process.read(|entry| Ok([entry.tcp()?, entry.tcp6().unwrap_or_default()].concat()))?;
    let files = process.open_files()?;
    let listener = |socket: procfs::net::TcpNetEntry| Listener {
        address: socket.local_address,
        socket: socket.inode,
        is_own: files.iter().any(|file| matches!(file.target, FDTarget::Socket(inode) if inode == socket.inode)),
    };
    Ok(sockets.into_iter().filter(|socket| socket.state == TcpState::Listen).map(listener).collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_flag_has_a_host_or_a_port_or_both() {
        let address = |values: &[&'static str]| super::configured_address(values.iter().copied());
        assert_eq!(address(&[]), ("127.0.0.1", 9229));
        assert_eq!(address(&["0.0.0.0", "9300"]), ("0.0.0.0", 9300));
        assert_eq!(address(&["[::1]:0"]), ("::1", 0));
        assert_eq!(address(&["[::]"]), ("::", 9229));
    }
}
