//! The memory that Linux's control groups leave to a process.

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
    shared: &'static str,
    /// The file with the line `oom_kill`.
    events: &'static str,
}

/// In bytes. A group's figures include all groups below it, so the other containers of a pod count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GroupMemory {
    pub limit: u64,
    /// Without what the kernel can drop.
    pub used: u64,
    pub reclaimable: u64,
    /// Files in a tmpfs, and other shared memory.
    pub shared: u64,
    pub sockets: u64,
    /// How many processes were killed for lack of memory.
    pub kills: u64,
}

impl GroupMemory {
    pub fn left(&self) -> u64 {
        self.limit.saturating_sub(self.used)
    }
}

const VERSION_1: Interface = Interface {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    inherited_limit: Some("hierarchical_memory_limit"),
    reclaimable: &["total_active_file", "total_inactive_file"],
    shared: "total_shmem",
    events: "memory.oom_control",
};
const VERSION_2: Interface = Interface {
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    inherited_limit: None,
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
    shared: "shmem",
    events: "memory.events",
};
/// Version 1 shows a group without a limit as one with nearly 2^63 bytes.
const NO_LIMIT: u64 = 1 << 62;

/// Of a process's group and the groups above it, the one that has the least left. `None` if none has a limit.
/// `memberships` is the text of the process's `cgroup` file, and `mount` is where those groups are.
pub fn tightest_group(mount: &Path, memberships: &str) -> Option<GroupMemory> {
    let mut limited = Vec::new();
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
        limited.extend(groups.filter_map(|group| read_group(&root.join(group), interface)));
    }
    limited.into_iter().min_by_key(GroupMemory::left)
}

fn read_group(group: &Path, interface: &Interface) -> Option<GroupMemory> {
    let text_of = |file: &str| fs::read_to_string(group.join(file)).unwrap_or_default();
    let number = |file: &str| text_of(file).trim().parse::<u64>().ok();
    let statistics = text_of("memory.stat");
    let statistic = |name: &str| figure_in(&statistics, name);
    let own_limits = interface.limits.iter().filter_map(|file| number(file));
    let limit = own_limits.chain(interface.inherited_limit.and_then(statistic)).min().filter(|&it| it < NO_LIMIT)?;
    let reclaimable = interface.reclaimable.iter().filter_map(|name| statistic(name)).fold(0, u64::saturating_add);
    Some(GroupMemory {
        limit,
        used: number(interface.usage).unwrap_or(0).saturating_sub(reclaimable),
        reclaimable,
        shared: statistic(interface.shared).unwrap_or(0),
        sockets: statistic("sock").unwrap_or(0),
        kills: figure_in(&text_of(interface.events), "oom_kill").unwrap_or(0),
    })
}

fn figure_in(lines: &str, wanted: &str) -> Option<u64> {
    let mut figures = lines.lines().filter_map(|line| line.split_once(' '));
    figures.find(|&(name, _)| name == wanted)?.1.parse().ok()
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
        super::tightest_group(mount.path(), memberships).map(|group| group.left())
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
