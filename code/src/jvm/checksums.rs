//! A JVM keeps the central directory of each open jar in its heap. That has a checksum of every file in the jar.

use rustc_hash::FxHashMap;

const SIGNATURE: &[u8] = b"PK\x01\x02";
const HEADER_BYTES: usize = 46;

/// By the path in the jar.
pub(super) struct Checksums(FxHashMap<Vec<u8>, u32>);

impl Checksums {
    pub(super) fn of(mut directory: &[u8]) -> Self {
        let mut by_path = FxHashMap::default();
        while let Some(header) = directory.first_chunk::<HEADER_BYTES>().filter(|it| it.starts_with(SIGNATURE)) {
            let length_at = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
            let path_bytes = length_at(28);
            let extra_bytes = length_at(30);
            let comment_bytes = length_at(32);
            let Some((path, rest)) = directory[HEADER_BYTES..].split_at_checked(path_bytes) else { break };
            by_path.insert(path.to_vec(), u32::from_le_bytes([header[16], header[17], header[18], header[19]]));
            directory = rest.get(extra_bytes + comment_bytes..).unwrap_or_default();
        }
        Self(by_path)
    }

    /// `None` if the jar has no such file.
    pub(super) fn agree(&self, path: &str, bytes: &[u8]) -> Option<bool> {
        let mut checksum = flate2::Crc::new();
        checksum.update(bytes);
        Some(*self.0.get(path.as_bytes())? == checksum.sum())
    }
}
