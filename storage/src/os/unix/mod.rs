//! Linux and macOS.

mod files;
mod memory;
mod paths;
mod signals;

pub(super) use files::*;
pub use memory::mapped_file_bytes;
pub(super) use memory::{address_space_limit, data_limit, release};
pub use paths::{
    SCRATCH_VARIABLE, create_private_folder, is_in_use, own_scratch_folder, scratch_folder, status, touch,
};
pub(super) use paths::{is_descriptor, open_as_stream, standard_input_status};
pub use signals::{is_hang_up_ignored, report_fatal_signals, survive_shortened_files, unreadable_pages};
