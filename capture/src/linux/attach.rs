//! HotSpot's attach protocol: a request and an answer on a socket in the JVM's `/tmp`.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use memchr::memmem;
use procfs::process::MMPermissions;
use rustix::process::Signal;

use super::folder::Folder;
use super::process::Process;
use crate::{Error, Options, POLL};

/// A JVM that is nearly out of memory spends seconds at a time in its collector.
const PATIENCE: Duration = Duration::from_secs(30);
/// Answers are a few lines.
const MAX_ANSWER: u64 = 1 << 20;
const DISABLED: &str = "-XX:+DisableAttachMechanism";
/// The counter whose text starts with 1 if the JVM can be attached to, and with 0 if not.
const CAPABILITIES: &[u8] = b"sun.rt.jvmCapabilities\0";
/// What stands before the name of a file with more flags.
const FLAG_FILES: [&str; 3] = ["@", "-XX:Flags=", "-XX:VMOptionsFile="];
/// Far more than a file of counters or of flags has.
const MAX_FILE: u64 = 4 << 20;

pub(super) struct Attachment<'a> {
    process: &'a Process,
    options: &'a Options,
    tmp: Folder<'a>,
}

impl<'a> Attachment<'a> {
    pub(super) fn new(process: &'a Process, options: &'a Options) -> Result<Self, Error> {
        Ok(Self { process, options, tmp: Folder::open(process, Path::new("/tmp"))? })
    }

    /// As `jcmd` would send it.
    pub(super) fn command(&self, command: &str) -> Result<String, Error> {
        self.request("jcmd", [command.as_bytes(), b"", b""])
    }

    /// Waits for the answer as long as the JVM lives. An operation always has three arguments.
    pub(super) fn request(&self, operation: &str, arguments: [&[u8]; 3]) -> Result<String, Error> {
        let pid = self.process.pid;
        let failed = Error::cannot(format!("talk to process {pid}"));
        let mut socket = match self.connect()? {
            Some(socket) => {
                // A run that was killed may have left it, and a JVM that listens has no more use for it.
                drop(self.tmp.leftover(self.trigger_name().as_ref()));
                socket
            }
            None => self.start_listener()?,
        };
        let words = [b"1", operation.as_bytes()].into_iter().chain(arguments);
        let request: Vec<u8> = words.flat_map(|word| word.iter().copied().chain([0])).collect();
        socket.set_read_timeout(Some(POLL)).and_then(|()| socket.write_all(&request)).map_err(&failed)?;

        let mut answer = Vec::new();
        let mut socket = socket.take(MAX_ANSWER);
        loop {
            match socket.read_to_end(&mut answer) {
                Ok(_) => break,
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => self.options.check_interruption()?,
                Err(cause) => return Err(failed(cause)),
            }
        }
        // The first line is a status.
        match String::from_utf8_lossy(&answer).split_once('\n') {
            Some((_, text)) => Ok(text.to_owned()),
            None => Err(Error::Other(format!("process {pid} hung up; it answers only its own user and group"))),
        }
    }

    /// `None` if the JVM is not listening. A socket may be left from an earlier process with the same number.
    fn connect(&self) -> Result<Option<UnixStream>, Error> {
        let pid = self.process.pid;
        let path = self.tmp.own_path(format!(".java_pid{}", self.process.inner_pid));
        let failed = Error::cannot(format!("connect to process {pid}"));
        if path.is_symlink() {
            return Err(failed(io::Error::other("its socket is a symbolic link")));
        }
        let socket = match self.process.as_owner(|| UnixStream::connect(&path)).flatten() {
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) => {
                return Ok(None);
            }
            connected => connected.map_err(&failed)?,
        };
        // Two containers may share a /tmp, and each may have a process 1.
        match rustix::net::sockopt::socket_peercred(&socket) {
            Ok(peer) if peer.pid.as_raw_pid().cast_unsigned() == pid => Ok(Some(socket)),
            _ => Err(failed(io::Error::other("another process listens on its socket in /tmp"))),
        }
    }

    fn trigger_name(&self) -> String {
        format!(".attach_pid{}", self.process.inner_pid)
    }

    /// The JVM's counters say so, however the flag was given. Without those, the flags themselves are read.
    fn is_disabled(&self) -> Result<bool, Error> {
        let read = |path: &Path| Folder::read_start(self.process, path, MAX_FILE);
        let is_of_counters = |file: &&PathBuf| file.to_string_lossy().contains("/hsperfdata_");
        let counters =
            self.process.mapped_files(MMPermissions::WRITE)?.iter().find(is_of_counters).and_then(|it| read(it));
        let capabilities = counters.as_deref().and_then(|all| Some(&all[memmem::find(all, CAPABILITIES)?..]));
        if let Some(&first) = capabilities.and_then(|counter| counter.get(CAPABILITIES.len())) {
            return Ok(first == b'0');
        }

        let mut flags = self.process.arguments()?;
        for variable in ["JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"] {
            let words = self.process.variable(variable)?.unwrap_or_default();
            flags.extend(words.split_whitespace().map(str::to_owned));
        }
        let files = flags.iter().filter_map(|flag| FLAG_FILES.iter().find_map(|start| flag.strip_prefix(start)));
        // The file of -XX:Flags has them without their `-XX:`.
        let has_flag = |text: Vec<u8>| memmem::find(&text, DISABLED.trim_start_matches("-XX:").as_bytes()).is_some();
        Ok(flags.iter().any(|flag| flag == DISABLED) || files.filter_map(|file| read(Path::new(file))).any(has_flag))
    }

    /// On SIGQUIT, a JVM that finds a trigger file starts to listen. One that finds none prints its threads.
    fn start_listener(&self) -> Result<UnixStream, Error> {
        let pid = self.process.pid;
        let refuse = |reason: &str| Err(Error::Other(format!("cannot attach to process {pid}: {reason}")));
        if self.is_disabled()? {
            return refuse(&format!("it was started with {DISABLED}"));
        }
        if !self.process.catches(Signal::QUIT)? {
            return refuse("it is not listening, and SIGQUIT would end it. It may be starting, or have -Xrs");
        }
        let name = self.trigger_name();
        let _trigger = match self.tmp.create(&name) {
            Ok(created) => created,
            // A run that was killed has left it.
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => self.tmp.leftover(name.as_ref()),
            Err(cause) => return refuse(&format!("it needs a /tmp that it can write to ({cause})")),
        };
        // A JVM that is still starting ignores the first signal.
        for _ in 0..2 {
            self.process.signal(Signal::QUIT)?;
            let start = Instant::now();
            while start.elapsed() < PATIENCE / 2 {
                self.options.sleep(POLL)?;
                self.process.status()?;
                if let Some(socket) = self.connect()? {
                    return Ok(socket);
                }
            }
        }
        let seconds = PATIENCE.as_secs();
        refuse(&format!("no answer in {seconds} s. It may hang, have {DISABLED}, or have lost its socket in /tmp"))
    }
}
