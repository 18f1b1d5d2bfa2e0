//! How much memory this process may still take, and which limit it has met.

use std::io::{self, ErrorKind};
use std::path::Path;

use rustix::process::{Resource, getrlimit};

use super::control_group;

/// The least of what the machine, the container and the process's own limits leave.
pub(crate) fn available_memory() -> u64 {
    let own_limits = [Resource::Data, Resource::As].map(|resource| getrlimit(resource).current);
    own_limits.into_iter().flatten().fold(free_memory(), u64::min)
}

/// What the machine and the container leave. Files that are held in memory count against this too.
pub(super) fn free_memory() -> u64 {
    let of_machine = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory();
        system.available_memory()
    });
    let memberships = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let of_group = control_group::free_memory(Path::new("/sys/fs/cgroup"), &memberships);
    [of_machine.filter(|&bytes| bytes > 0), of_group].into_iter().flatten().min().unwrap_or(u64::MAX)
}

/// Says which limit made the system refuse a mapping. Any other error stays as it is.
pub(super) fn explain_refused_mapping(cause: io::Error) -> io::Error {
    if cause.kind() != ErrorKind::OutOfMemory {
        return cause;
    }
    let message = match getrlimit(Resource::As).current {
        Some(bytes) => format!(
            "the address space is limited to {} MB, and mapped files count against that; raise `ulimit -v`",
            bytes / 1_000_000
        ),
        None => "the system refuses another mapping; check vm.max_map_count and vm.overcommit_memory".to_owned(),
    };
    io::Error::new(ErrorKind::OutOfMemory, message)
}

/// Why the scratch folder could not be used, and what to do.
pub fn explain_scratch_failure(cause: &io::Error) -> String {
    let folder = super::scratch_folder();
    let advice = match cause.kind() {
        ErrorKind::OutOfMemory => return cause.to_string(),
        ErrorKind::FileTooLarge => "raise `ulimit -f`, or set TMPDIR to a file system that takes large files",
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "set TMPDIR to a folder with more room",
        _ => "set TMPDIR to a folder that you can write to",
    };
    format!("{} cannot take it ({cause}); {advice}", folder.display())
}

/// How much of this process's resident memory is pages of files. `None` if the system does not say.
pub fn mapped_file_bytes() -> Option<u64> {
    let pages: u64 = std::fs::read_to_string("/proc/self/statm").ok()?.split(' ').nth(2)?.parse().ok()?;
    Some(pages * rustix::param::page_size() as u64)
}
