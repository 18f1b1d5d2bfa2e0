//! A file of named columns and values, with checksums.
//!
//! Layout: the sections, each at a multiple of `ALIGNMENT`; their table; the table's length and CRC-32.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use bytemuck::Pod;
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::memory::Memory;
use crate::os::{File, Mapping};
use crate::{Column, Idx, MappedFile};

const ALIGNMENT: u64 = 4096;
/// The unit of checksums, so that they can be checked in parallel.
const BLOCK: usize = 4 << 20;

pub struct IndexFile {
    file: File,
    table: Mutex<SectionTable>,
    mapped: Mutex<Vec<Weak<Mapping>>>,
}

#[derive(Default, Serialize, Deserialize)]
struct SectionTable {
    end: u64,
    sections: BTreeMap<String, Section>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Section {
    offset: u64,
    bytes: usize,
    checksums: Vec<u32>,
}

impl IndexFile {
    /// Starts an index in an empty file that is open for reading and writing.
    pub fn create(file: File) -> Self {
        Self::with_table(file, SectionTable::default())
    }

    fn with_table(file: File, table: SectionTable) -> Self {
        Self { file, table: Mutex::new(table), mapped: Mutex::default() }
    }

    /// Opens a sealed index, after checking every byte of every section.
    pub fn open(file: File) -> io::Result<Self> {
        Self::open_sections(file, |_| true)
    }

    /// Opens and checks only some sections. The others are as good as absent.
    pub fn open_sections(file: File, is_wanted: impl Fn(&str) -> bool) -> io::Result<Self> {
        let bytes = MappedFile::new(&file)?;
        let mut table = read_table(&bytes).ok_or_else(|| invalid("the table of sections is damaged"))?;
        table.sections.retain(|name, _| is_wanted(name));
        let intact = |section: &Section| {
            let start = section.offset as usize;
            let end = (section.offset as usize).saturating_add(section.bytes);
            end <= bytes.len()
                && section.checksums.len() == section.bytes.div_ceil(BLOCK)
                && section.checksums.par_iter().enumerate().all(|(number, &checksum)| {
                    let block = start + number * BLOCK..end.min(start + (number + 1) * BLOCK);
                    bytes.scan(block.clone(), || crc32fast::hash(&bytes[block]) == checksum)
                })
        };
        if !table.sections.values().all(intact) {
            return Err(invalid("a section is damaged"));
        }
        Ok(Self::with_table(file, table))
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn save_value(&self, name: &str, value: &impl Serialize) -> io::Result<()> {
        self.save_bytes(name, &postcard::to_stdvec(value).map_err(invalid)?)
    }

    pub fn load_value<T: DeserializeOwned>(&self, name: &str) -> io::Result<T> {
        postcard::from_bytes(Column::<usize, u8>::load(self, name)?.as_slice()).map_err(invalid)
    }

    /// Unmaps the pages of all columns that came from here. They stay in the page cache, and come back when read.
    pub fn release(&self) {
        for map in self.mapped.lock().unwrap_or_else(PoisonError::into_inner).iter().filter_map(Weak::upgrade) {
            map.release(0..map.len());
        }
    }

    /// Writes the table. Without it the file does not open.
    pub fn seal(&self) -> io::Result<()> {
        let table = self.table();
        let mut bytes = postcard::to_stdvec(&*table).map_err(invalid)?;
        let trailer = [bytes.len() as u32, crc32fast::hash(&bytes)];
        bytes.extend(trailer.iter().flat_map(|word| word.to_le_bytes()));
        self.file.write_at(&bytes, table.end)
    }

    fn save_bytes(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let offset = {
            let mut table = self.table();
            let offset = table.end;
            table.end = (offset + bytes.len() as u64).next_multiple_of(ALIGNMENT);
            offset
        };
        // A write reports a full disk as an error, where a store into a mapping would raise a signal.
        let write = |(number, block): (usize, &[u8])| {
            self.file.write_at(block, offset + (number * BLOCK) as u64).map(|()| crc32fast::hash(block))
        };
        let checksums = bytes.chunks(BLOCK).enumerate().map(write).collect::<io::Result<_>>()?;
        self.table().sections.insert(name.to_owned(), Section { offset, bytes: bytes.len(), checksums });
        Ok(())
    }

    fn table(&self) -> MutexGuard<'_, SectionTable> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Data that an [`IndexFile`] keeps as columns, so that loading it only maps them.
pub trait Persist: Sized {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()>;

    /// The result is read-only.
    fn load(index: &IndexFile, name: &str) -> io::Result<Self>;
}

impl<I: Idx, T: Pod + Send + Sync> Persist for Column<I, T> {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()> {
        index.save_bytes(name, bytemuck::cast_slice(self.as_slice()))
    }

    fn load(index: &IndexFile, name: &str) -> io::Result<Self> {
        const { assert!(align_of::<T>() <= 8) };
        let table = index.table();
        let section = table.sections.get(name).ok_or_else(|| invalid(format!("there is no section {name}")))?;
        if section.bytes == 0 {
            return Ok(Self::zeroed(0));
        }
        let map = Arc::new(Mapping::read_only(&index.file, section.offset..section.offset + section.bytes as u64)?);
        index.mapped.lock().unwrap_or_else(PoisonError::into_inner).push(Arc::downgrade(&map));
        Ok(Self::read_only(Memory::of_file(map), section.bytes / size_of::<T>()))
    }
}

impl<T: Persist> Persist for Arc<T> {
    fn save(&self, index: &IndexFile, name: &str) -> io::Result<()> {
        T::save(self, index, name)
    }

    fn load(index: &IndexFile, name: &str) -> io::Result<Self> {
        T::load(index, name).map(Arc::new)
    }
}

/// Implements [`Persist`] for a struct whose fields all do.
#[macro_export]
macro_rules! persist_fields {
    ($type:ident { $($field:ident),+ }) => {
        impl $crate::Persist for $type {
            fn save(&self, index: &$crate::IndexFile, name: &str) -> std::io::Result<()> {
                $($crate::Persist::save(&self.$field, index, &format!("{name}.{}", stringify!($field)))?;)+
                Ok(())
            }

            fn load(index: &$crate::IndexFile, name: &str) -> std::io::Result<Self> {
                Ok(Self { $($field: $crate::Persist::load(index, &format!("{name}.{}", stringify!($field)))?),+ })
            }
        }
    };
}

fn read_table(file: &[u8]) -> Option<SectionTable> {
    let (rest, checksum) = file.split_last_chunk()?;
    let (rest, length) = rest.split_last_chunk()?;
    let bytes = &rest[rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?..];
    (crc32fast::hash(bytes) == u32::from_le_bytes(*checksum)).then(|| postcard::from_bytes(bytes).ok())?
}

fn invalid(cause: impl ToString) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.to_string())
}
