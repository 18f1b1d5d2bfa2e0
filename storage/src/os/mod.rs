//! Every call to the operating system that the engine makes. A port to another system changes this module alone.

mod control_group;
mod file;
mod limits;
mod mapping;
mod output;
mod paths;
mod signals;
mod threads;

pub use file::{File, FileIdentity, FileKind, Status};
pub(crate) use limits::available_memory;
pub use limits::{explain_scratch_failure, mapped_file_bytes};
pub(crate) use mapping::{HUGE_PAGE, Mapping};
pub use output::write_whole;
pub use paths::{
    absolute, create_folder, create_private_folder, is_same_file, list, read, remove, scratch_folder, standard_input,
    status,
};
pub use signals::report_fatal_signals;
pub use threads::{beside_the_pool, start_thread_pool};
