//! What every layer uses: errors, messages, and numbers and text as people read them.

mod error;
pub mod files;
mod named;
mod notice;
pub(crate) mod picking;
mod source_files;
pub mod text;

pub use error::Error;
pub use named::Named;
pub use notice::{Notice, Wording};
pub use source_files::find_source_file;

/// Whether answers include string contents and map keys, which may be secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Values {
    Hidden,
    Shown,
}
