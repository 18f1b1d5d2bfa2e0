//! Where heapdom keeps its data. Internal to heapdom: any release may change this interface.
//!
//! A [`Column`] is an array that lives in memory while the budget allows, and in a scratch file after that. An
//! [`IndexFile`] keeps columns between runs. [`os`] makes every call to the operating system, for this crate and for
//! those that build on it. All of heapdom's `unsafe` is in this crate, which knows nothing of graphs or heaps.
#![allow(unsafe_code)]

mod bits;
mod budget;
mod column;
mod index_file;
mod index_type;
mod list;
mod mapped_file;
mod memory;
mod narrow;
pub mod os;
mod packed;
mod prefix_sum;
mod processor;
mod stack;

pub use bits::{Bits, RankedBits, set_bits, word_masks};
pub use budget::{OutOfSpace, catch_out_of_space, memory_budget};
pub use column::{Appender, Column, PARALLEL_RUN, SharedColumn, for_each_run, prefetch};
pub use index_file::{IndexFile, Persist};
pub use index_type::Idx;
pub use list::List;
pub use mapped_file::MappedFile;
pub use narrow::Narrow;
pub use packed::{PACKED_BLOCK, Packed, PackedRun, Packer};
pub use prefix_sum::prefix_sum;
pub use processor::Processor;
pub use stack::Stack;
