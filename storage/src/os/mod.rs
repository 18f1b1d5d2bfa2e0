//! Every call to the operating system that the engine makes. A port to another system changes this module alone.

mod file;
mod limits;
mod mapping;
mod paths;

pub use file::{File, FileIdentity, FileKind, Status};
pub(crate) use limits::available_memory;
pub(crate) use mapping::Mapping;
pub use paths::{
    absolute, create_private_folder, is_same_file, list, read, remove, scratch_folder, standard_input, status,
    write_whole,
};
