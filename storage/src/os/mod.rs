//! Every call to the operating system that the engine makes. What differs between systems is in `unix` and `windows`,
//! which have the same functions.

mod control_group;
mod file;
mod limits;
mod mapping;
mod output;
mod paths;
mod threads;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use control_group::{GroupMemory, tightest_group};
pub use file::{File, FileIdentity, FileKind, PASSING_PREFIX, Status};
pub(crate) use limits::available_memory;
pub use limits::{explain_scratch_failure, free_memory_of_machine};
pub(crate) use mapping::{HUGE_PAGE, Mapping};
pub use output::{Access, IfTaken, write_whole};
pub use paths::{
    absolute, canonical, create_folder, files_below, is_same_file, is_under, list, read, remove, standard_input,
};
pub use system::{
    SCRATCH_VARIABLE, create_private_folder, is_in_use, mapped_file_bytes, own_scratch_folder, report_fatal_signals,
    scratch_folder, status, survive_shortened_files, touch, unreadable_pages,
};
pub use threads::{beside_the_pool, start_thread_pool};
#[cfg(unix)]
use unix as system;
#[cfg(unix)]
pub use unix::is_hang_up_ignored;
#[cfg(windows)]
use windows as system;
