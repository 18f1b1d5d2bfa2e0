//! How much memory the columns may pin, and where they go beyond that.

use std::fs::File;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rustix::process::{Resource, getrlimit};
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate};

/// Anonymous bytes still to be had. The kernel cannot reclaim them, so the rest of the room is left to the dump's
/// pages, the allocator and other programs.
static AVAILABLE: LazyLock<AtomicUsize> = LazyLock::new(|| AtomicUsize::new((room() / 2) as usize));

fn room() -> u64 {
    let [machine, container] = free_memory().unwrap_or_default();
    let limits = [machine, container, getrlimit(Resource::Data).current, getrlimit(Resource::As).current];
    limits.into_iter().flatten().min().unwrap_or(u64::MAX)
}

/// What the machine has available, and what this process's control group has left.
fn free_memory() -> Option<[Option<u64>; 2]> {
    let (mut system, own) = (sysinfo::System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, ProcessRefreshKind::nothing());
    let group = system.process(own).and_then(sysinfo::Process::cgroup_limits).or_else(|| system.cgroup_limits());
    let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    Some([machine, group.map(|limits| limits.total_memory.saturating_sub(limits.rss))])
}

/// A share of the anonymous memory, given back on drop.
pub(super) struct Reservation(usize);

impl Reservation {
    pub(super) fn of(bytes: usize) -> Option<Self> {
        AVAILABLE.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).ok().map(|_| Self(bytes))
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        AVAILABLE.fetch_add(self.0, Relaxed);
    }
}

/// `TMPDIR` if it is set. Otherwise `/var/tmp` comes before `/tmp`, which is often held in memory.
pub fn scratch_folder() -> PathBuf {
    let on_disk = PathBuf::from("/var/tmp");
    let usable = rustix::fs::access(&on_disk, rustix::fs::Access::WRITE_OK).is_ok();
    if usable && std::env::var_os("TMPDIR").is_none() { on_disk } else { std::env::temp_dir() }
}

/// A file without a name, which the kernel removes however the process ends.
pub fn scratch_file() -> io::Result<File> {
    tempfile::tempfile_in(scratch_folder())
}

/// The bytes free on the disk that holds `file`.
pub fn free_disk(file: &File) -> io::Result<u64> {
    let disk = rustix::fs::fstatvfs(file)?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// A column fitted neither in memory nor in the scratch folder.
#[derive(Debug, thiserror::Error)]
#[error(
    "{} MB more are needed, but memory is short and so is {} ({cause}); set TMPDIR to a folder with more room",
    .bytes.div_ceil(1_000_000),
    scratch_folder().display()
)]
pub struct OutOfSpace {
    bytes: usize,
    cause: io::Error,
}

impl OutOfSpace {
    pub(super) fn new(bytes: usize, cause: io::Error) -> Self {
        Self { bytes, cause }
    }

    /// Every algorithm allocates and none can recover, so this passes through them as a silent unwind.
    pub(super) fn unwind(self) -> ! {
        panic::resume_unwind(Box::new(self))
    }
}

/// Runs `work`, and turns a column that found no room into an error.
pub fn catch_out_of_space<T>(work: impl FnOnce() -> T) -> Result<T, OutOfSpace> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast() {
        Ok(out_of_space) => *out_of_space,
        Err(other) => panic::resume_unwind(other),
    })
}
