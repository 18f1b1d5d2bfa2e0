//! The sentences about the parts of a process.

use heapdom_parsers::{Account, ControlGroup};

use crate::common::text;
use crate::diagnosis::growth::trend::Trend;
use crate::diagnosis::process::{Cause, Part, PartGrowth};

const MAX_LIBRARIES: usize = 8;
const SMALLER_ARENAS: &str = "start the process with MALLOC_ARENA_MAX=2, or with jemalloc";

impl Part {
    pub fn name(self) -> &'static str {
        match self {
            Self::LiveHeap => "live heap",
            Self::KeptHeap => "heap that the collector keeps",
            Self::WorkerHeaps => "heaps of workers",
            Self::ClassData => "class data",
            Self::Code => "compiled code",
            Self::Stacks => "stacks",
            Self::Buffers => "buffers",
            Self::MallocUsed => "malloc in use",
            Self::MallocFree => "malloc free",
            Self::Malloc => "malloc, in use or free",
            Self::Snapshots => "left by earlier snapshots",
            Self::Files => "mapped files",
            Self::Rest => "other memory",
        }
    }
}

/// `has_owners` is whether the dump's open handles account for it.
pub(in crate::diagnosis) fn of_large_part(part: Part, account: &Account, has_owners: bool) -> Option<String> {
    let meaning = match part {
        Part::LiveHeap | Part::Snapshots | Part::WorkerHeaps => return None,
        Part::MallocUsed | Part::Malloc if has_owners => "The open handles in this dump account for it.".to_owned(),
        _ => meaning(part, account),
    };
    Some(format!("The largest part is {}. {meaning}", part.name()))
}

pub(in crate::diagnosis) fn of_growth(part: Part, cause: Cause<'_>, account: &Account) -> String {
    match cause {
        Cause::Harmless => format!("That is no leak. {}", meaning(part, account)),
        Cause::Suspect(suspect) => format!("It belongs to {}.", suspect.headline),
        Cause::WantedObjects => "Its owners are in the dumps, and none of them is a suspect.".to_owned(),
        Cause::Unknown => meaning(part, account),
    }
}

fn meaning(part: Part, account: &Account) -> String {
    let libraries = libraries(account);
    match part {
        Part::KeptHeap if account.missing_workers > 0 => format!(
            "It includes the heap of {}, which was not dumped. The inspector dumps each worker too.",
            text::counted(account.missing_workers, "worker")
        ),
        Part::KeptHeap => {
            "It is garbage, or room for more. A lower limit for the heap makes the collector keep less.".to_owned()
        }
        Part::ClassData => "A class stays for as long as its loader does, so look at the class loaders.".to_owned(),
        Part::Code => "The runtime compiles what runs often, up to a limit of its own.".to_owned(),
        Part::Stacks => "Each thread has a stack until it ends, so look at the threads.".to_owned(),
        Part::MallocUsed => format!(
            "Native code has allocated it, and no object in the dump is known to own it. {libraries}A native \
             profiler finds the caller: run the process under heaptrack, or async-profiler with --nativemem."
        ),
        Part::MallocFree => format!(
            "The program has freed it, and malloc keeps it. `jcmd PID System.trim_native_heap` gives it back now. \
             To keep less, {SMALLER_ARENAS}."
        ),
        Part::Malloc => format!(
            "Either native code does not free it, or malloc keeps what was freed; the runtime does not say which. \
             {libraries}If it stops when you {SMALLER_ARENAS}, it was no leak. Otherwise heaptrack finds the caller."
        ),
        Part::Files => "The kernel drops such pages when memory is short, and reads them again.".to_owned(),
        Part::Rest => format!(
            "It is no heap or stack, and was not seen to come from glibc's malloc. {libraries}Another allocator may \
             have it, or native code may have mapped it."
        ),
        Part::LiveHeap | Part::WorkerHeaps | Part::Buffers | Part::Snapshots => {
            "Its owners are in the dump.".to_owned()
        }
    }
}

/// A sentence and a space, or nothing if none is known.
fn libraries(account: &Account) -> String {
    let mut names = account.native_libraries.clone();
    if names.len() > MAX_LIBRARIES {
        let more = names.split_off(MAX_LIBRARIES - 1).len();
        names.push(format!("{more} more"));
    }
    if names.is_empty() { String::new() } else { format!("The process has loaded {}. ", text::listed(&names)) }
}

pub(in crate::diagnosis) fn of_threads(part: Part, first: &Account, last: &Account) -> Option<String> {
    if part != Part::Stacks {
        return None;
    }
    let (first, last) = first.threads.zip(last.threads)?;
    Some(format!("Its threads went from {} to {}.", text::count(first), text::count(last)))
}

/// `None` for the parts whose size the owner has already.
pub(in crate::diagnosis) fn for_owner(growth: &PartGrowth) -> Option<String> {
    let name = growth.part.name();
    let gain = text::bytes(growth.gain());
    matches!(growth.part, Part::Stacks | Part::ClassData)
        .then(|| format!("Meanwhile the process's {name} gained {gain}."))
}

/// A small object may stand for a large block of native memory, with no rule that says so.
pub(in crate::diagnosis) fn of_rising_types(rising: &[Trend]) -> Option<String> {
    let gained = |trend: &Trend| Some(format!("{} {}", text::count(trend.gain()), trend.of_type.as_ref()?));
    let gains: Vec<String> = rising.iter().filter_map(gained).collect();
    (!gains.is_empty()).then(|| format!("Meanwhile the heap gained {}.", text::listed(&gains)))
}

pub(in crate::diagnosis) fn of_container(first: ControlGroup, last: ControlGroup) -> String {
    let gain = |figure: fn(ControlGroup) -> u64| figure(last).saturating_sub(figure(first));
    let whole = gain(|group| group.used);
    let place = match [gain(|group| group.shared), gain(|group| group.sockets)] {
        [shared, _] if 2 * shared >= whole => "in files of a tmpfs, or in shared memory",
        [_, sockets] if 2 * sockets >= whole => "in the buffers of sockets",
        _ => "in another of its processes, or in the kernel",
    };
    format!("The container gained {}, which the process did not. It is {place}.", text::bytes(whole))
}
