//! How much memory this process may still take, and which limit it has met.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::{SCRATCH_VARIABLE, control_group, system};

/// The least of what the machine, the container and the process's own limits leave.
pub(crate) fn available_memory() -> u64 {
    let own_limits = [system::data_limit(), system::address_space_limit()];
    own_limits.into_iter().flatten().fold(free_memory(), u64::min)
}

/// What the machine and the container leave. Files that are held in memory count against this too.
pub(super) fn free_memory() -> u64 {
    let memberships = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = control_group::tightest_group(Path::new("/sys/fs/cgroup"), &memberships);
    group.map_or(u64::MAX, |group| group.left()).min(free_memory_of_machine())
}

pub fn free_memory_of_machine() -> u64 {
    let available = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory();
        system.available_memory()
    });
    available.filter(|&bytes| bytes > 0).unwrap_or(u64::MAX)
}

/// Says which limit made the system refuse a mapping. Any other error stays as it is.
pub(super) fn explain_refused_mapping(cause: io::Error) -> io::Error {
    if cause.kind() != ErrorKind::OutOfMemory {
        return cause;
    }
    let message = match system::address_space_limit() {
        Some(bytes) => format!(
            "the address space is limited to {} MB, and mapped files count against that; raise `ulimit -v`",
            bytes / 1_000_000
        ),
        None if cfg!(target_os = "linux") => {
            "the system refuses another mapping; check vm.max_map_count and vm.overcommit_memory".to_owned()
        }
        None => "the system refuses another mapping".to_owned(),
    };
    io::Error::new(ErrorKind::OutOfMemory, message)
}

/// Why the scratch folder could not be used, and what to do.
pub fn explain_scratch_failure(cause: &io::Error) -> String {
    let folder = super::scratch_folder();
    let (first, wanted) = match cause.kind() {
        ErrorKind::OutOfMemory => return cause.to_string(),
        ErrorKind::FileTooLarge if cfg!(unix) => ("raise `ulimit -f`, or ", "a file system that takes large files"),
        ErrorKind::FileTooLarge => ("", "a file system that takes large files"),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => ("", "a folder with more room"),
        _ => ("", "a folder that you can write to"),
    };
    format!("{} cannot take it ({cause}); {first}set {SCRATCH_VARIABLE} to {wanted}", folder.display())
}
