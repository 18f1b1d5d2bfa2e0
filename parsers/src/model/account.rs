//! What a process had in memory just before its dump. It is kept beside the dump, and has no value from the program.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use heapdom_storage::os::{self, FileKind};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;
const SUFFIX: &str = ".process.json";
const MAX_FILE_BYTES: u64 = 1 << 20;
/// No machine has so much memory, and sums of such figures do not overflow.
const MAX_FIGURE: u64 = 1 << 56;

/// All sizes are in bytes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Account {
    /// The size of the dump's file. It shows if another dump has taken that name since.
    pub dump_bytes: u64,
    /// In milliseconds since 1970.
    pub time: u64,
    /// The same in all accounts of one process.
    pub process: String,
    pub resident: Resident,
    pub swapped: u64,
    pub threads: Option<u64>,
    /// By the names of their files, without those of the runtime and of the C library.
    pub native_libraries: Vec<String>,
    /// Absent unless the process's control group has a limit on memory.
    pub control_group: Option<ControlGroup>,
    /// The threads with a heap of their own that were dumped too.
    pub workers: Vec<Worker>,
    /// How many such threads were not.
    pub missing_workers: u64,
}

/// The parts add up to the resident size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resident {
    /// All that the collector manages, whether live, garbage or empty.
    pub heap: u64,
    pub class_data: u64,
    pub code: u64,
    pub stacks: u64,
    pub malloc_used: u64,
    pub malloc_free: u64,
    /// What malloc has, if the runtime does not say how much of that is in use.
    pub malloc: u64,
    /// What malloc took for earlier snapshots of the series, and has kept.
    pub snapshots: u64,
    pub files: u64,
    pub rest: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ControlGroup {
    pub limit: u64,
    /// Without the page cache, which the kernel drops before it kills a process.
    pub used: u64,
    pub page_cache: u64,
    /// Of `used`: the files in a tmpfs, and other shared memory.
    pub shared: u64,
    /// Of `used`.
    pub sockets: u64,
    /// How many of its processes were killed for lack of memory.
    pub kills: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Worker {
    pub number: u32,
    /// The name of its script's file, if it has one.
    pub script: Option<String>,
    /// With its garbage.
    pub heap_bytes: u64,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum AccountProblem {
    #[error("it cannot be read ({0})")]
    Unreadable(io::ErrorKind),
    #[error("it is damaged")]
    Damaged,
    #[error("it has version {0}, which needs a newer heapdom")]
    Newer(u32),
    #[error("it was written for another dump")]
    OfOtherDump,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    body: T,
}

impl Account {
    pub fn path_beside(dump: &Path) -> PathBuf {
        let mut name = dump.as_os_str().to_owned();
        name.push(SUFFIX);
        name.into()
    }

    /// `None` if the dump has none.
    pub fn read_beside(dump: &Path) -> Option<Result<Self, AccountProblem>> {
        let account = Self::read(&Self::path_beside(dump))?;
        let dump_bytes = os::status(dump).ok()?.bytes;
        Some(account.and_then(|it| if it.dump_bytes == dump_bytes { Ok(it) } else { Err(AccountProblem::OfOtherDump) }))
    }

    /// `None` if there is no such file.
    pub fn read(file: &Path) -> Option<Result<Self, AccountProblem>> {
        let status = os::status(file).ok()?;
        if status.kind != FileKind::Regular || status.bytes > MAX_FILE_BYTES {
            return Some(Err(AccountProblem::Damaged));
        }
        let bytes = os::read(file).map_err(|cause| AccountProblem::Unreadable(cause.kind()));
        Some(bytes.and_then(|bytes| Self::parse(&encoding_rs::UTF_8.decode(&bytes).0)))
    }

    fn parse(text: &str) -> Result<Self, AccountProblem> {
        #[derive(Deserialize)]
        struct Anything {}

        let head: Versioned<Anything> = serde_json::from_str(text).or(Err(AccountProblem::Damaged))?;
        if head.version > VERSION {
            return Err(AccountProblem::Newer(head.version));
        }
        let whole: Versioned<Self> = serde_json::from_str(text).or(Err(AccountProblem::Damaged))?;
        Some(whole.body).filter(Self::is_plausible).ok_or(AccountProblem::Damaged)
    }

    fn is_plausible(&self) -> bool {
        let of_group = self.control_group.iter().flat_map(|it| [it.limit, it.used, it.shared, it.sockets]);
        let of_workers = self.workers.iter().map(|worker| worker.heap_bytes);
        let figures = self.resident.parts().into_iter().chain(of_group).chain(of_workers).chain([self.time]);
        figures.fold(0, u64::saturating_add) < MAX_FIGURE
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut *out, &Versioned { version: VERSION, body: self })?;
        writeln!(out)
    }
}

impl Resident {
    fn parts(&self) -> [u64; 10] {
        let Self { heap, class_data, code, stacks, malloc_used, malloc_free, malloc, snapshots, files, rest } = *self;
        [heap, class_data, code, stacks, malloc_used, malloc_free, malloc, snapshots, files, rest]
    }

    pub fn total(&self) -> u64 {
        self.parts().iter().sum()
    }
}

impl Worker {
    /// Such as `app.worker-1.heapsnapshot.gz` for `app.heapsnapshot.gz`.
    pub fn path_beside(&self, dump: &Path) -> PathBuf {
        with_stem_suffix(dump, &format!(".worker-{}", self.number))
    }

    /// Such as `worker 1 (resize.js)`.
    pub fn name(&self) -> String {
        match &self.script {
            Some(script) => format!("worker {} ({script})", self.number),
            None => format!("worker {}", self.number),
        }
    }
}

/// Puts text before all extensions of a dump's name.
pub fn with_stem_suffix(dump: &Path, suffix: &str) -> PathBuf {
    let name = dump.file_name().unwrap_or_default().to_string_lossy();
    let dot = name.rfind(".hprof").or(name.rfind(".heapsnapshot")).or(name.rfind('.'));
    let (stem, extensions) = name.split_at(dot.unwrap_or(name.len()));
    dump.with_file_name(format!("{stem}{suffix}{extensions}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text_of(account: &Account) -> String {
        let mut text = Vec::new();
        account.write(&mut text).unwrap();
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn it_reads_back_unless_it_is_cut_short_newer_or_absurd() {
        let account = Account { resident: Resident { heap: 77, ..Resident::default() }, ..Account::default() };
        let text = text_of(&account);
        assert_eq!(Account::parse(&text), Ok(account));
        assert_eq!(Account::parse(&text[..text.len() / 2]), Err(AccountProblem::Damaged));
        assert_eq!(Account::parse(r#"{"version": 2, "resident": []}"#), Err(AccountProblem::Newer(2)));
        assert_eq!(Account::parse(&text.replace("77", &u64::MAX.to_string())), Err(AccountProblem::Damaged));
    }
}
