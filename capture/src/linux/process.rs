//! Another process, as `/proc` shows it. It may be in other namespaces, and belong to another user.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use heapdom_storage::os::{self, GroupMemory};
use procfs::process::{FDInfo, LimitValue, MMPermissions, MMapPath, MemoryMap, Status};
use procfs::{ProcError, ProcResult};
use rustix::process::{Gid, Pid, Signal, Uid};

use crate::Error;

pub(super) struct Process {
    pub(super) pid: u32,
    /// The number that it has in its own PID namespace.
    pub(super) inner_pid: i32,
    /// This stays tied to the process, even if its number is given to another.
    entry: procfs::process::Process,
    owner: Owner,
}

struct Owner {
    user: Uid,
    group: Gid,
    other_groups: Vec<Gid>,
}

impl Process {
    /// The number of a thread stands for its process.
    pub(super) fn open(pid: u32) -> Result<Self, Error> {
        let failed = |cause| match cause {
            ProcError::NotFound(_) => Error::NoSuchProcess(pid),
            cause => Error::Other(format!("cannot read /proc/{pid}: {cause}")),
        };
        let entry =
            procfs::process::Process::new(pid.try_into().or(Err(Error::NoSuchProcess(pid)))?).map_err(failed)?;
        let status = entry.status().map_err(failed)?;
        if status.tgid != entry.pid {
            return Self::open(status.tgid.cast_unsigned());
        }
        let owner = Owner {
            user: Uid::from_raw(status.euid),
            group: Gid::from_raw(status.egid),
            other_groups: status.groups.iter().map(|&group| Gid::from_raw(group as _)).collect(),
        };
        let inner_pid = status.nstgid.and_then(|numbers| numbers.last().copied()).unwrap_or(entry.pid);
        Ok(Self { pid, inner_pid, entry, owner })
    }

    /// Runs `work` as the process's user, if this one may become that user. What `work` creates is then the process's
    /// own, and a link that the process has planted leads to nothing that it could not reach itself.
    pub(super) fn as_owner<T: Send>(&self, work: impl FnOnce() -> T + Send) -> io::Result<T> {
        let Owner { user, group, other_groups } = &self.owner;
        if (*user, *group) == (rustix::process::geteuid(), rustix::process::getegid()) {
            return Ok(work());
        }
        // Linux keeps the user for each thread, so the change ends with this thread.
        on_own_thread(|| {
            let _ = rustix::thread::set_thread_groups(other_groups);
            let _ = rustix::thread::set_thread_res_gid(*group, *group, *group);
            match rustix::thread::set_thread_res_uid(*user, *user, *user) {
                Ok(()) => Ok(work()),
                Err(cause) => Err(cause.into()),
            }
        })?
    }

    /// Runs `work` in the process's network namespace.
    pub(super) fn in_network<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T, Error> {
        let namespace = self.open_entry("ns/net")?;
        let inode = |found: io::Result<std::fs::Metadata>| found.map(|it| it.ino()).ok();
        if inode(namespace.metadata()) == inode(std::fs::metadata("/proc/self/ns/net")) {
            return Ok(work());
        }
        let enter = || rustix::thread::move_into_link_name_space(std::os::fd::AsFd::as_fd(&namespace), None);
        on_own_thread(|| Ok(enter().map(|()| work())?)).flatten().map_err(|cause| {
            Error::Other(format!(
                "cannot enter the network of process {} ({cause}); run heapdom in its container or pod, or as root",
                self.pid
            ))
        })
    }

    /// Root in a container mostly lacks the right to look into other users' processes, but may become such a user.
    pub(super) fn read<T: Send>(
        &self,
        read: impl Fn(&procfs::process::Process) -> ProcResult<T> + Sync,
    ) -> Result<T, Error> {
        let outcome = match read(&self.entry) {
            Err(denied @ ProcError::PermissionDenied(_)) => self.as_owner(|| read(&self.entry)).unwrap_or(Err(denied)),
            outcome => outcome,
        };
        outcome.map_err(|cause| match cause {
            _ if !self.entry.is_alive() => Error::Ended(self.pid),
            ProcError::PermissionDenied(_) if rustix::process::geteuid().is_root() => Error::Other(format!(
                "you may not look into process {}; that needs the capability SYS_PTRACE",
                self.pid
            )),
            ProcError::PermissionDenied(_) => Error::Other(format!(
                "you may not look into process {}; run heapdom as its user, {}, or as root",
                self.pid,
                self.owner.user.as_raw()
            )),
            cause => Error::Other(format!("cannot read /proc/{}: {cause}", self.pid)),
        })
    }

    pub(super) fn open_entry(&self, name: &str) -> Result<File, Error> {
        self.read(|entry| entry.open_relative(name))
    }

    /// An error if the process has ended.
    pub(super) fn status(&self) -> Result<Status, Error> {
        let status = self.read(procfs::process::Process::status)?;
        if status.state.starts_with(['Z', 'X']) { Err(Error::Ended(self.pid)) } else { Ok(status) }
    }

    pub(super) fn check_not_stopped(&self) -> Result<(), Error> {
        if self.status()?.state.starts_with('T') {
            let pid = self.pid;
            return Err(Error::Other(format!(
                "process {pid} is stopped, and cannot answer; `kill -CONT {pid}` wakes it"
            )));
        }
        Ok(())
    }

    /// All that it has used so far.
    pub(super) fn processor_time(&self) -> Option<Duration> {
        let stat = self.read(procfs::process::Process::stat).ok()?;
        Some(Duration::from_secs_f64((stat.utime + stat.stime) as f64 / procfs::ticks_per_second() as f64))
    }

    pub(super) fn arguments(&self) -> Result<Vec<String>, Error> {
        self.words_in("cmdline")
    }

    /// As it was when the process started.
    pub(super) fn variable(&self, name: &str) -> Result<Option<String>, Error> {
        let value = |pair: &String| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned());
        Ok(self.words_in("environ")?.iter().find_map(value))
    }

    fn words_in(&self, name: &str) -> Result<Vec<String>, Error> {
        Ok(self.text_of(name)?.split_terminator('\0').map(str::to_owned).collect())
    }

    pub(super) fn text_of(&self, name: &str) -> Result<String, Error> {
        let mut bytes = Vec::new();
        self.open_entry(name)?.read_to_end(&mut bytes).map_err(Error::cannot(format!("read /proc/{}", self.pid)))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The files that it has mapped with a permission, by their paths in its own file system.
    pub(super) fn mapped_files(&self, permission: MMPermissions) -> Result<Vec<PathBuf>, Error> {
        let maps = self.read(procfs::process::Process::maps)?.into_iter();
        let permitted = maps.filter(|map| map.perms.contains(permission));
        let path = |map: MemoryMap| match map.pathname {
            // An upgrade replaces the files of a program that goes on running.
            MMapPath::Path(path) => Some(path.to_string_lossy().trim_end_matches(" (deleted)").into()),
            _ => None,
        };
        Ok(permitted.filter_map(path).collect())
    }

    /// With their resident sizes, in the order of their addresses.
    pub(super) fn mappings(&self) -> Result<Vec<MemoryMap>, Error> {
        Ok(self.read(procfs::process::Process::smaps)?.0)
    }

    pub(super) fn open_files(&self) -> Result<Vec<FDInfo>, Error> {
        // Without the right to it, the folder can be listed but each of its entries fails.
        self.read(|entry| entry.exe().and_then(|_| Ok(entry.fd()?.flatten().collect())))
    }

    pub(super) fn catches(&self, signal: Signal) -> Result<bool, Error> {
        Ok(self.status()?.sigcgt >> (signal.as_raw() - 1) & 1 != 0)
    }

    /// Every signal goes through here. One that the process does not catch could end it, and is never sent.
    pub(super) fn signal(&self, signal: Signal) -> Result<(), Error> {
        let pid = Pid::from_raw(self.entry.pid).ok_or(Error::NoSuchProcess(self.pid))?;
        if !self.catches(signal)? {
            let pid = self.pid;
            let number = signal.as_raw();
            return Err(Error::Other(format!("process {pid} does not catch signal {number}, so it was not sent")));
        }
        let send = || rustix::process::kill_process(pid, signal).map_err(io::Error::from);
        send().or_else(|_| self.as_owner(send).flatten()).map_err(Error::cannot(format!("signal process {}", self.pid)))
    }

    /// Its heaps, stacks and so on, without the files that it maps.
    pub(super) fn own_memory(&self) -> Result<u64, Error> {
        let status = self.status()?;
        Ok([status.rssanon, status.rssshmem, status.vmswap].into_iter().flatten().sum::<u64>() << 10)
    }

    /// How much more it may take before its container, or the machine, runs out.
    pub(super) fn free_memory(&self) -> u64 {
        self.control_group().map_or(u64::MAX, |group| group.left()).min(os::free_memory_of_machine())
    }

    /// The one that leaves it the least memory. `None` if none has a limit.
    pub(super) fn control_group(&self) -> Option<GroupMemory> {
        let memberships = self.text_of("cgroup").unwrap_or_default();
        // A container sees its own group at the top, which serves when ours does not show that group.
        let inside = format!("/proc/{}/root/sys/fs/cgroup", self.pid);
        let outside = (!memberships.contains("/..")).then_some("/sys/fs/cgroup");
        let mounts = [&*inside].into_iter().chain(outside);
        mounts.filter_map(|mount| os::tightest_group(Path::new(mount), &memberships)).min_by_key(GroupMemory::left)
    }

    /// How much more it may allocate under `ulimit -v` and `ulimit -d`.
    pub(super) fn free_address_space(&self) -> Result<u64, Error> {
        let limits = self.read(procfs::process::Process::limits)?;
        let status = self.status()?;
        let left = |limit: LimitValue, used_kib: Option<u64>| match limit {
            LimitValue::Value(bytes) => bytes.saturating_sub(used_kib.unwrap_or(0) << 10),
            LimitValue::Unlimited => u64::MAX,
        };
        let of_all = left(limits.max_address_space.soft_limit, status.vmsize);
        Ok(of_all.min(left(limits.max_data_size.soft_limit, status.vmdata)))
    }

    pub(super) fn largest_file(&self) -> u64 {
        match self.read(procfs::process::Process::limits).map(|limits| limits.max_file_size.soft_limit) {
            Ok(LimitValue::Value(bytes)) => bytes,
            _ => u64::MAX,
        }
    }
}

fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, work)?;
        Ok(thread.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload)))
    })
}
