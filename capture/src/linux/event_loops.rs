//! The event loops of a Node process, which show its workers and its inspector from outside.

use procfs::process::FDTarget;

use super::process::Process;
use crate::Error;

/// Node opens so many before it runs any code: for tracing, for V8's delayed tasks, and the program's own.
const FIRST_LOOPS: usize = 3;

/// For each loop, in the order of their descriptors, the inodes of the sockets that it watches.
pub(super) struct EventLoops(Vec<Vec<u64>>);

impl EventLoops {
    pub(super) fn of(process: &Process) -> Result<Self, Error> {
        let mut files = process.open_files()?;
        files.sort_by_key(|file| file.fd);
        let socket_in = |line: &str| {
            let descriptor: i32 = line.strip_prefix("tfd:")?.split_whitespace().next()?.parse().ok()?;
            let at = files.binary_search_by_key(&descriptor, |file| file.fd).ok()?;
            if let FDTarget::Socket(inode) = files[at].target { Some(inode) } else { None }
        };
        let mut loops = Vec::new();
        for file in &files {
            if matches!(&file.target, FDTarget::AnonInode(kind) if kind == "[eventpoll]") {
                // The loop may have ended since.
                let watched = process.text_of(&format!("fdinfo/{}", file.fd)).unwrap_or_default();
                loops.push(watched.lines().filter_map(socket_in).collect());
            }
        }
        Ok(Self(loops))
    }

    /// Whether the program's main thread serves this socket.
    pub(super) fn is_of_main_thread(&self, socket: u64) -> bool {
        self.0.iter().take(FIRST_LOOPS).any(|sockets| sockets.contains(&socket))
    }

    /// The loops that came later. Each worker has one, and so has an open inspector.
    pub(super) fn later(&self) -> &[Vec<u64>] {
        self.0.get(FIRST_LOOPS..).unwrap_or_default()
    }
}
