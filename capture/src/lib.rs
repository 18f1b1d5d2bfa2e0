//! Takes a heap dump from a running process. Internal to heapdom: any release may change this interface.
//!
//! [`list`] finds the processes, and [`Target::capture`] dumps one. On Linux this crate speaks each runtime's protocol
//! itself, and elsewhere it calls `jcmd`. It never reads a dump.
//!
//! The process's life comes first. No signal is sent that the process does not catch, or whose effect depends on flags
//! that cannot be seen. A risk that nothing shows from outside is told as a [`Notice`] before the signal.

mod destination;
mod error;
mod heap_info;
// On Linux it is built only for its tests.
#[cfg(any(test, not(target_os = "linux")))]
#[cfg_attr(target_os = "linux", expect(unreachable_pub, dead_code))]
mod jcmd;
#[cfg(target_os = "linux")]
mod linux;
mod notice;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Serialize;

pub use destination::Destination;
pub use error::Error;
pub use heapdom_storage::os::IfTaken;
#[cfg(unix)]
pub use heapdom_storage::os::is_hang_up_ignored;
#[cfg(not(target_os = "linux"))]
pub use jcmd::{Target, list};
#[cfg(target_os = "linux")]
pub use linux::{Target, clean_up, list};
pub use notice::Notice;

/// How often a wait looks at the process, and at whether the user has interrupted.
const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Runtime {
    Jvm,
    Node,
}

impl Runtime {
    pub fn name(self) -> &'static str {
        match self {
            Self::Jvm => "JVM",
            Self::Node => "Node",
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Jvm => "hprof",
            Self::Node => "heapsnapshot",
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
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Listed {
    pub pid: u32,
    pub runtime: Runtime,
    pub route: Route,
    /// The main class, jar or script. The other arguments may be secret, and are left out.
    pub program: String,
    /// Absent if the system does not say.
    pub resident_bytes: Option<u64>,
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
    #[cfg(target_os = "linux")]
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
