//! Takes a heap dump from a running process. Internal to heapdom: any release may change this interface.
//!
//! [`list`] finds the processes, [`find`], [`connect`] and [`find_app`] give a [`Target`], and that dumps itself. On Linux this crate
//! speaks each runtime's protocol itself, and elsewhere it calls `jcmd`. It never reads a dump.
//!
//! The process's life comes first. No signal is sent that the process does not catch, or whose effect depends on flags
//! that cannot be seen. A risk that nothing shows from outside is told as a [`Notice`] before the signal.

mod adb;
mod address;
mod destination;
mod devtools;
mod error;
mod heap_info;
// On Linux it is built only for its tests.
#[cfg(any(test, not(target_os = "linux")))]
#[cfg_attr(target_os = "linux", expect(unreachable_pub))]
mod jcmd;
#[cfg(target_os = "linux")]
mod linux;
mod notice;
mod port;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use heapdom_parsers::{RawStack, Traced};
use schemars::JsonSchema;
use serde::Serialize;

pub use address::Address;
pub use destination::Destination;
pub use error::Error;
pub use heapdom_parsers::{Account, with_stem_suffix};
pub use heapdom_storage::os::IfTaken;
#[cfg(unix)]
pub use heapdom_storage::os::is_hang_up_ignored;
#[cfg(not(target_os = "linux"))]
pub use jcmd::{find, list};
#[cfg(target_os = "linux")]
pub use linux::{clean_up, find, list};
pub use notice::Notice;

/// How often a wait looks at the process, and at whether the user has interrupted.
const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Runtime {
    Jvm,
    Node,
    Browser,
    Android,
}

impl Runtime {
    pub fn name(self) -> &'static str {
        match self {
            Self::Jvm => "JVM",
            Self::Node => "Node",
            Self::Browser => "browser",
            Self::Android => "Android",
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Jvm | Self::Android => "hprof",
            Self::Node | Self::Browser => "heapsnapshot",
        }
    }
}

/// How a process is asked for its dump.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Route {
    Attach,
    Signal,
    Inspector,
    Jcmd,
    Adb,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Listed {
    /// Absent if it was reached by its address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pid: Option<u32>,
    /// That of its debugging port, if it was reached by that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<SocketAddr>,
    pub runtime: Runtime,
    pub route: Route,
    /// The main class, jar or script. The other arguments may be secret, and are left out.
    pub program: String,
    /// Absent if the system does not say.
    pub resident_bytes: Option<u64>,
}

impl Listed {
    /// Such as `process 4711`.
    pub fn name(&self) -> String {
        match (self.pid, self.address) {
            (Some(pid), _) => format!("process {pid}"),
            (_, Some(address)) if self.runtime == Runtime::Browser => format!("the page on {address}"),
            (_, Some(address)) => format!("the program on {address}"),
            (None, None) => "the program".to_owned(),
        }
    }
}

/// Something that runs, and has a heap.
pub trait Target {
    fn listed(&self) -> &Listed;

    /// Returns what the process had in memory just before, if that can be known.
    fn capture(&mut self, destination: &Destination) -> Result<Option<Account>, Error>;

    /// All that the process has used so far.
    fn processor_time(&mut self) -> Option<Duration> {
        None
    }

    /// Call it before the first dump, so that what the recorder itself keeps does not look like growth.
    fn start_tracing(&mut self) -> Result<(), Error>;

    /// The stacks that made some objects of the last dump. Only a JVM gives any.
    fn take_samples(&mut self) -> Vec<RawStack> {
        Vec::new()
    }

    /// Waits for the stacks at some objects of the last snapshot. Only V8 gives any.
    fn trap(&mut self, _objects: &[Traced], _patience: Duration) -> Result<Vec<RawStack>, Error> {
        Ok(Vec::new())
    }

    /// Call it after the last dump, with the outcome of all. It undoes what was changed for them.
    fn finish(&mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        outcome
    }
}

/// `page` is a part of the address or the title of the page that is wanted.
pub fn connect(address: &Address, page: Option<&str>, options: Options) -> Result<Box<dyn Target>, Error> {
    Ok(Box::new(port::PortTarget::connect(address, page, options)?))
}

/// `package` may also name a further process of an app, as `com.shop:sync` does.
pub fn find_app(package: &str, options: Options) -> Result<Box<dyn Target>, Error> {
    Ok(Box::new(adb::AdbTarget::find(package, options)?))
}

fn milliseconds_since_1970() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64)
}

#[derive(Clone)]
pub struct Options {
    /// Take a snapshot of Node through its inspector.
    pub uses_inspector: bool,
    /// Go on even if the disk or the process's memory looks too small.
    pub ignores_estimates: bool,
    /// Set this to end a capture early. It still cleans up.
    pub interruption: Arc<AtomicBool>,
    pub notify: Arc<dyn Fn(Notice) + Send + Sync>,
    /// The argument that makes this program call `clean_up` for the process whose number follows.
    pub watchdog_argument: &'static str,
}

impl Options {
    pub fn sleep(&self, time: Duration) -> Result<(), Error> {
        let start = Instant::now();
        while let Some(left) = time.checked_sub(start.elapsed()) {
            self.check_interruption()?;
            std::thread::sleep(left.min(POLL));
        }
        Ok(())
    }

    /// For what must be undone after Ctrl-C too.
    fn uninterrupted(&self) -> Self {
        Self { interruption: Arc::default(), ..self.clone() }
    }

    /// The user may have pressed Ctrl-C on reading it.
    #[cfg(target_os = "linux")]
    fn warn_of_signal(&self, signal: &'static str) -> Result<(), Error> {
        (self.notify)(Notice::UnseenListener { signal });
        self.check_interruption()
    }

    fn check_interruption(&self) -> Result<(), Error> {
        if self.interruption.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}
