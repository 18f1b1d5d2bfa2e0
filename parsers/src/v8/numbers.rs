//! A JSON array of integers, read in parallel. These arrays are nearly the whole file.
//!
//! A first pass counts the commas in each block, which tells every block the index of its first number. The second
//! pass can then parse all blocks at once, straight into their places.

use std::ops::Range;

use bytemuck::Pod;
use heapdom_storage::{Column, Idx, MappedFile};
use rayon::prelude::*;

use super::meta::MAX_FIELDS;
use crate::model::{Problem, Progress};

const BLOCK: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Numbers {
    /// The bytes of each block, and how many commas come before it.
    blocks: Vec<(Range<usize>, usize)>,
    pub(super) count: usize,
    pub(super) is_whole: bool,
}

impl Numbers {
    /// `start` is just after the opening bracket. Also returns the offset after the closing one.
    pub(super) fn scan(bytes: &MappedFile, start: usize, progress: &Progress) -> (Self, usize) {
        let survey = |start: usize| {
            let block = start..bytes.len().min(start + BLOCK);
            bytes.scan(block.clone(), || {
                let close = memchr::memchr(b']', &bytes[block.clone()]);
                let block = start..close.map_or(block.end, |close| start + close);
                (memchr::memchr_iter(b',', &bytes[block.clone()]).count(), block, close.is_some())
            })
        };
        let mut numbers = Self::default();
        let mut at = start;
        while at < bytes.len() && !numbers.is_whole {
            let wave: Vec<usize> = (at..bytes.len()).step_by(BLOCK).take(4 * rayon::current_num_threads()).collect();
            for (commas, block, closed) in wave.into_par_iter().map(survey).collect::<Vec<_>>() {
                progress.advance(block.len());
                at = block.end;
                numbers.blocks.push((block, numbers.count));
                numbers.count += commas;
                numbers.is_whole = closed;
                if closed {
                    break;
                }
            }
        }
        // The last number has no comma after it. In a file that is cut short it may have lost digits.
        if numbers.is_whole && (numbers.count > 0 || !bytes[start..at].trim_ascii().is_empty()) {
            numbers.count += 1;
        }
        let end = at + usize::from(numbers.is_whole);
        (numbers, end)
    }

    pub(super) fn offset(&self) -> usize {
        self.blocks.first().map_or(0, |(block, _)| block.start)
    }

    /// Makes a value from each record of `width` numbers. `make` also gets the record's index.
    pub(super) fn read<I: Idx, T: Pod + Send + Sync>(
        &self,
        bytes: &MappedFile,
        width: usize,
        progress: &Progress,
        make: impl Fn(I, &[u64; MAX_FIELDS]) -> Result<T, &'static str> + Sync,
    ) -> Result<Column<I, T>, Problem> {
        let records = self.count / width;
        let mut column = Column::zeroed(records);
        // A block takes the records whose preceding comma is in it.
        let first_record = |number: usize| match self.blocks.get(number) {
            _ if number == 0 => 0,
            Some(&(_, commas)) => (commas + 1).div_ceil(width).min(records),
            None => records,
        };
        let mut rest = column.as_mut_slice();
        let places = (0..self.blocks.len())
            .filter_map(|number| rest.split_off_mut(..first_record(number + 1) - first_record(number)));
        let read_block = |(number, places): (usize, &mut [T])| {
            let (block, commas) = &self.blocks[number];
            let first = first_record(number);
            progress.advance(block.len());
            bytes.scan(block.clone(), || {
                let skip = (first * width).checked_sub(commas + 1);
                let comma = skip.and_then(|skip| memchr::memchr_iter(b',', &bytes[block.clone()]).nth(skip));
                let mut at = block.start + comma.map_or(0, |comma| comma + 1);
                let mut record = [0; MAX_FIELDS];
                for (index, place) in (first..).zip(places) {
                    let start = at;
                    for field in &mut record[..width] {
                        *field = number_at(bytes, &mut at)
                            .ok_or_else(|| Problem::damaged("a whole number is expected", at))?;
                    }
                    *place = make(I::new(index), &record).map_err(|what| Problem::damaged(what, start))?;
                }
                Ok(())
            })
        };
        let outcomes: Vec<Result<(), Problem>> =
            places.collect::<Vec<_>>().into_par_iter().enumerate().map(read_block).collect();
        outcomes.into_iter().collect::<Result<(), _>>()?;
        Ok(column)
    }
}

/// Reads a number and the comma or bracket after it.
#[inline(always)]
fn number_at(bytes: &[u8], at: &mut usize) -> Option<u64> {
    const ONES: u64 = 0x0101_0101_0101_0101;
    if let Some(&word) = bytes.get(*at..).and_then(<[u8]>::first_chunk) {
        let word = u64::from_le_bytes(word);
        // Digits become their values; any other byte gets a high bit, by itself or once 0x76 is added.
        let values = word ^ (0x30 * ONES);
        let others = (values.wrapping_add(0x76 * ONES) | values) & (0x80 * ONES);
        let digits = others.trailing_zeros() as usize / 8;
        let length = match bytes[*at + digits..] {
            [b',', ..] => digits + 1,
            // Most versions of V8 end each record so.
            [b'\n', b',', ..] => digits + 2,
            _ => 0,
        };
        if digits > 0 && length > 0 {
            *at += length;
            // With the digits at the top, three multiplications join them in twos, fours and eights.
            let twos = (values << (64 - 8 * digits)).wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
            let fours = twos.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
            return Some(fours.wrapping_mul(10_000 << 32 | 1) >> 32);
        }
    }
    let (value, length) = unusual_number(bytes.get(*at..)?)?;
    *at += length;
    Some(value)
}

/// A number that is long, last, negative or among white space, and the bytes that it takes.
#[inline(never)]
fn unusual_number(bytes: &[u8]) -> Option<(u64, usize)> {
    let mut rest = bytes.trim_ascii_start();
    let is_negative = rest.first() == Some(&b'-');
    rest = &rest[usize::from(is_negative)..];
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let value = rest[..digits]
        .iter()
        .try_fold(0u64, |value, digit| value.checked_mul(10)?.checked_add((digit - b'0').into()))?;
    let [b',' | b']', rest @ ..] = rest[digits..].trim_ascii_start() else { return None };
    // Old versions of V8 printed large ids as signed 32-bit numbers.
    let value = if is_negative { (value as u32).wrapping_neg().into() } else { value };
    (digits > 0).then_some((value, bytes.len() - rest.len()))
}
