//! Finding the port of Node's inspector. No port is ever tried that is not the process's own, on the loopback.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use procfs::net::TcpState;
use procfs::process::FDTarget;
use rustix::process::Signal;

use crate::linux::node_flags::NodeFlags;
use crate::linux::process::Process;
use crate::{Error, POLL};

const DEFAULT_PORT: u16 = 9229;
const ADDRESS_FLAGS: [&str; 5] = ["--inspect", "--inspect-brk", "--inspect-wait", "--inspect-port", "--debug-port"];
/// Node opens its inspector even while a script is running, but not during a long collection.
const PATIENCE: Duration = Duration::from_secs(20);

pub(super) struct Port {
    /// On the loopback of the process's network.
    pub(super) address: SocketAddr,
    pub(super) is_opened_by_us: bool,
    socket: u64,
}

struct Listener {
    address: SocketAddr,
    socket: u64,
    is_own: bool,
}

impl Port {
    /// The wait cannot be interrupted, because an inspector that has been asked to open must be closed again.
    pub(super) fn open(process: &Process) -> Result<Self, Error> {
        let pid = process.pid;
        let refuse = |reason: String| Error::Other(format!("cannot open the inspector of process {pid}: {reason}"));
        let flags = NodeFlags::of(process)?;
        let (host, number) = configured_address(flags.values(&ADDRESS_FLAGS));
        let before = listeners(process)?;
        let on_port = || before.iter().filter(|listener| listener.address.port() == number);
        if let Some(open) = on_port().find(|listener| listener.is_own) {
            return Self::on_loopback(open).map_err(refuse);
        }
        if on_port().next().is_some() {
            return Err(refuse(format!("port {number} belongs to another process")));
        }
        if host != "localhost" && !host.parse().is_ok_and(|host: IpAddr| host.is_loopback()) {
            return Err(refuse(format!("it would listen on {host}, where other machines could run code in it")));
        }
        if flags.has("--disable-sigusr1") || !process.catches(Signal::USR1)? {
            return Err(refuse("it does not take SIGUSR1 for that".to_owned()));
        }

        process.signal(Signal::USR1)?;
        let start = Instant::now();
        while start.elapsed() < PATIENCE {
            std::thread::sleep(POLL);
            let mut new = listeners(process)?;
            new.retain(|listener| listener.is_own && before.iter().all(|old| old.socket != listener.socket));
            // The program may have set `process.debugPort`, so another port counts too.
            if let Some(opened) = new.iter().min_by_key(|listener| listener.address.port() != number) {
                return Ok(Self { is_opened_by_us: true, ..Self::on_loopback(opened).map_err(refuse)? });
            }
        }
        let seconds = PATIENCE.as_secs();
        Err(refuse(format!(
            "no port opened in {seconds} s. It may handle SIGUSR1 itself, or listen on a port of its own"
        )))
    }

    pub(super) fn is_open(&self, process: &Process) -> bool {
        listeners(process).is_ok_and(|all| all.iter().any(|it| it.is_own && it.socket == self.socket))
    }

    fn on_loopback(listener: &Listener) -> Result<Self, String> {
        let host: IpAddr = match listener.address.ip() {
            host if host.is_loopback() => host,
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            _ => return Err(format!("it listens on {}, which is not the loopback", listener.address)),
        };
        Ok(Self { address: (host, listener.address.port()).into(), is_opened_by_us: false, socket: listener.socket })
    }
}

/// Each flag has a host, a port, or both.
fn configured_address<'a>(values: impl Iterator<Item = &'a str>) -> (&'a str, u16) {
    let (mut host, mut port) = ("127.0.0.1", DEFAULT_PORT);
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
        is_own: files.iter().any(|file| matches!(file, FDTarget::Socket(inode) if *inode == socket.inode)),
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
