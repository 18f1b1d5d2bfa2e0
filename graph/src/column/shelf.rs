//! A file of named columns and values, with checksums.
//!
//! Layout: the sections, each at a multiple of `ALIGNMENT`; their table; the table's length and CRC-32.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use bytemuck::Pod;
use memmap2::{MmapOptions, MmapRaw, UncheckedAdvice};
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Column, MappedFile, Memory};
use crate::Idx;

const ALIGNMENT: u64 = 4096;
/// The unit of checksums, so that they can be checked in parallel.
const BLOCK: usize = 4 << 20;

pub struct Shelf {
    file: File,
    table: Mutex<Table>,
    mapped: Mutex<Vec<Weak<MmapRaw>>>,
}

#[derive(Default, Serialize, Deserialize)]
struct Table {
    end: u64,
    sections: BTreeMap<String, Section>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Section {
    offset: u64,
    bytes: usize,
    checksums: Vec<u32>,
}

impl Shelf {
    /// Starts a shelf in an empty file that is open for reading and writing.
    pub fn create(file: File) -> Self {
        Self::with_table(file, Table::default())
    }

    fn with_table(file: File, table: Table) -> Self {
        Self { file, table: Mutex::new(table), mapped: Mutex::default() }
    }

    /// Opens a sealed shelf, after checking every byte of every section.
    pub fn open(file: File) -> io::Result<Self> {
        let bytes = MappedFile::new(&file)?;
        let table = read_table(&bytes).ok_or_else(|| invalid("the table of sections is damaged"))?;
        let intact = |section: &Section| {
            let (start, end) = (section.offset as usize, (section.offset as usize).saturating_add(section.bytes));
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

    /// Reads one value from a sealed shelf, without checking the others.
    pub fn peek<T: DeserializeOwned>(file: File, name: &str) -> io::Result<T> {
        let table = read_table(&MappedFile::new(&file)?).ok_or_else(|| invalid("the table of sections is damaged"))?;
        Self::with_table(file, table).get_value(name)
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn put<I: Idx, T: Pod + Send + Sync>(&self, name: &str, column: &Column<I, T>) -> io::Result<()> {
        self.put_bytes(name, bytemuck::cast_slice(column.as_slice()))
    }

    pub fn put_value(&self, name: &str, value: &impl Serialize) -> io::Result<()> {
        self.put_bytes(name, &postcard::to_stdvec(value).map_err(invalid)?)
    }

    /// Maps a column, read-only.
    pub fn get<I: Idx, T: Pod + Send + Sync>(&self, name: &str) -> io::Result<Column<I, T>> {
        const { assert!(align_of::<T>() <= 8) };
        let table = self.table();
        let section = table.sections.get(name).ok_or_else(|| invalid(format!("there is no section {name}")))?;
        if section.bytes == 0 {
            return Ok(Column::zeroed(0));
        }
        let map = Arc::new(MmapOptions::new().offset(section.offset).len(section.bytes).map_raw_read_only(&self.file)?);
        self.mapped.lock().unwrap_or_else(PoisonError::into_inner).push(Arc::downgrade(&map));
        Ok(Column::read_only(Memory::read_only(map), section.bytes / size_of::<T>()))
    }

    /// Unmaps the pages of all columns that came from here. They stay in the page cache, and come back when read.
    pub fn release(&self) {
        for map in self.mapped.lock().unwrap_or_else(PoisonError::into_inner).iter().filter_map(Weak::upgrade) {
            // SAFETY: the mapping is shared and read-only, so dropping its pages changes no byte that a borrower sees.
            let _ = unsafe { map.unchecked_advise(UncheckedAdvice::DontNeed) };
        }
    }

    pub fn get_value<T: DeserializeOwned>(&self, name: &str) -> io::Result<T> {
        postcard::from_bytes(self.get::<usize, u8>(name)?.as_slice()).map_err(invalid)
    }

    /// Writes the table. Without it the file does not open.
    pub fn seal(&self) -> io::Result<()> {
        let table = self.table();
        let mut bytes = postcard::to_stdvec(&*table).map_err(invalid)?;
        let trailer = [bytes.len() as u32, crc32fast::hash(&bytes)];
        bytes.extend(trailer.iter().flat_map(|word| word.to_le_bytes()));
        self.file.write_all_at(&bytes, table.end)
    }

    fn put_bytes(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let offset = {
            let mut table = self.table();
            let offset = table.end;
            table.end = (offset + bytes.len() as u64).next_multiple_of(ALIGNMENT);
            offset
        };
        // Written, not mapped: a full disk is then an error and not a signal.
        let write = |(number, block): (usize, &[u8])| {
            self.file.write_all_at(block, offset + (number * BLOCK) as u64).map(|()| crc32fast::hash(block))
        };
        let checksums = bytes.chunks(BLOCK).enumerate().map(write).collect::<io::Result<_>>()?;
        self.table().sections.insert(name.to_owned(), Section { offset, bytes: bytes.len(), checksums });
        Ok(())
    }

    fn table(&self) -> MutexGuard<'_, Table> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn read_table(file: &[u8]) -> Option<Table> {
    let (rest, checksum) = file.split_last_chunk()?;
    let (rest, length) = rest.split_last_chunk()?;
    let bytes = &rest[rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?..];
    (crc32fast::hash(bytes) == u32::from_le_bytes(*checksum)).then(|| postcard::from_bytes(bytes).ok())?
}

fn invalid(cause: impl ToString) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.to_string())
}
