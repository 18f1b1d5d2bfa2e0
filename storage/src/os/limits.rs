//! How much memory this process may still take.

use rustix::process::{Resource, getrlimit};
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate};

/// The least of what the machine, the container and the process's own limits leave.
pub(crate) fn available_memory() -> u64 {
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
