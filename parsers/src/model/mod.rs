//! What all formats have in common. Nothing here imports a format or a container.

mod damage;
mod dump;
mod error;
mod facts;
mod field;
mod heap;
mod mapping;
mod members;
mod options;
mod progress;
mod salvage;
mod sites;
mod sizes;
mod source_maps;
mod text;

pub(crate) use damage::Damage;
pub use damage::Warning;
pub use dump::Dump;
pub(crate) use dump::{Original, Suspicion};
pub use error::{Error, Problem};
pub use facts::{Array, Facts, Format, Frame, Kind, Thread, Type, TypeId};
pub use field::{Field, Hold, RootKind, Slot, Value};
pub use heap::Heap;
pub(crate) use heap::{FieldVisitor, HeapParts, Reader};
pub use mapping::Mapping;
pub(crate) use members::{MEMBERS, Member, Unpacker};
pub use options::{LayoutOverride, Options, Rules};
pub use progress::{Progress, Shortage};
pub(crate) use salvage::missing_roots;
pub use sites::{MappedVariable, Site, SiteKind, SourceFile, SourceId, short_location};
pub(crate) use sizes::{SizeRule, Sizes};
pub(crate) use source_maps::MapFile;
pub use source_maps::SourceMaps;
pub use text::{Extent, Text};
