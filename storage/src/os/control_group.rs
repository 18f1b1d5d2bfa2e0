//! The memory that Linux's control groups leave to this process.

use std::fs;
use std::path::Path;

/// The names of a group's files in one version of the interface.
struct Interface {
    /// The lowest counts. Above `memory.high` a process is not killed, but slowed nearly to a stop.
    limits: &'static [&'static str],
    usage: &'static str,
    /// The line of `memory.stat` with the lowest limit of the groups above, which a container cannot see.
    inherited_limit: Option<&'static str>,
    /// The lines of `memory.stat` that count what the kernel can drop. Pages of a tmpfs are not among them.
    reclaimable: &'static [&'static str],
}

const VERSION_1: Interface = Interface {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    inherited_limit: Some("hierarchical_memory_limit"),
    reclaimable: &["total_active_file", "total_inactive_file"],
};
const VERSION_2: Interface = Interface {
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    inherited_limit: None,
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
};

/// The least that the process's group, or any group above it, has left. A group's usage includes all groups below it,
/// so the other containers of a pod count. `memberships` is the text of `/proc/self/cgroup`.
pub(super) fn free_memory(mount: &Path, memberships: &str) -> Option<u64> {
    let mut left = Vec::new();
    for line in memberships.lines() {
        let (root, interface, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (mount.to_owned(), &VERSION_2, group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), &VERSION_1, group)
            }
            _ => continue,
        };
        // A container may see its own group as the root, and then the folders on the way do not exist.
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        left.extend(groups.filter_map(|group| left_in(&root.join(group), interface)));
    }
    left.into_iter().min()
}

fn left_in(group: &Path, interface: &Interface) -> Option<u64> {
    let number = |file: &str| fs::read_to_string(group.join(file)).ok()?.trim().parse::<u64>().ok();
    let statistics = fs::read_to_string(group.join("memory.stat")).unwrap_or_default();
    let statistic = |wanted: &str| {
        let mut lines = statistics.lines().filter_map(|line| line.split_once(' '));
        lines.find(|&(name, _)| name == wanted)?.1.parse::<u64>().ok()
    };
    let own_limits = interface.limits.iter().filter_map(|file| number(file));
    let limit = own_limits.chain(interface.inherited_limit.and_then(statistic)).min()?;
    let reclaimable = interface.reclaimable.iter().filter_map(|name| statistic(name)).fold(0, u64::saturating_add);
    let used = number(interface.usage).unwrap_or(0).saturating_sub(reclaimable);
    Some(limit.saturating_sub(used))
}

#[cfg(test)]
mod tests {
    use std::fs;

    fn left(memberships: &str, files: &[(&str, &str)]) -> Option<u64> {
        let mount = tempfile::tempdir().unwrap();
        for (name, content) in files {
            let file = mount.path().join(name);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, content).unwrap();
        }
        super::free_memory(mount.path(), memberships)
    }

    #[test]
    fn the_page_cache_is_free_but_a_tmpfs_is_not() {
        let stat = "anon 100\nfile 700\nshmem 400\nactive_file 120\ninactive_file 180\n";
        let files = [("memory.max", "1000\n"), ("memory.current", "800\n"), ("memory.stat", stat)];
        assert_eq!(left("0::/\n", &files), Some(500));
    }

    #[test]
    fn a_sibling_uses_up_the_limit_of_the_parent() {
        let files = [
            ("pod/memory.max", "1000"),
            ("pod/memory.current", "900"),
            ("pod/own/memory.max", "800"),
            ("pod/own/memory.current", "10"),
        ];
        assert_eq!(left("0::/pod/own\n", &files), Some(100));
    }

    #[test]
    fn the_high_mark_is_a_limit_and_max_is_none() {
        assert_eq!(left("0::/a", &[("a/memory.max", "max"), ("a/memory.high", "300")]), Some(300));
        assert_eq!(left("0::/a", &[("a/memory.max", "max"), ("a/memory.high", "max")]), None);
    }

    #[test]
    fn under_version_one_the_limit_of_an_unseen_parent_counts() {
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/memory.usage_in_bytes", "600"),
            ("memory/memory.stat", "hierarchical_memory_limit 1000\ntotal_inactive_file 50"),
        ];
        assert_eq!(left("4:memory:/ecs/task/1f\n", &files), Some(450));
    }

    #[test]
    fn a_container_under_version_one_finds_its_group_at_the_root() {
        let files = [
            ("memory/memory.limit_in_bytes", "1000"),
            ("memory/memory.usage_in_bytes", "600"),
            ("memory/memory.stat", "inactive_file 1\ntotal_inactive_file 250"),
        ];
        assert_eq!(left("5:cpu,cpuacct:/docker/1f\n4:memory:/docker/1f\n", &files), Some(650));
    }
}
