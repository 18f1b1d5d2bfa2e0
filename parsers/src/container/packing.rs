//! Packing a dump as it is written.

use std::io::{self, BufWriter, Write};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    None,
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Packing {
    /// What the ending of a file's name promises. The error says which endings can be written.
    pub fn of_name(file: &Path) -> Result<Self, String> {
        match &*file.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
            "gz" => Ok(Self::Gzip),
            "zst" | "zstd" => Ok(Self::Zstd),
            "xz" => Ok(Self::Xz),
            "bz2" => Ok(Self::Bzip2),
            archive @ ("zip" | "tar" | "tgz" | "7z" | "lz4") => {
                Err(format!("heapdom does not write .{archive} files; end the name in .gz, .zst, .xz or .bz2"))
            }
            _ => Ok(Self::None),
        }
    }

    /// Dumps are large and repeat themselves, so the quickest levels do nearly as well as the best.
    pub fn write(self, out: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        match self {
            Self::None => write(out),
            Self::Gzip => {
                fill(flate2::write::GzEncoder::new(out, flate2::Compression::new(2)), write)?.finish().map(drop)
            }
            Self::Zstd => {
                let mut packer = zstd::Encoder::new(out, 3)?;
                packer.include_checksum(true)?;
                fill(packer, write)?.finish().map(drop)
            }
            Self::Xz => {
                fill(lzma_rust2::XzWriter::new(out, lzma_rust2::XzOptions::with_preset(1))?, write)?.finish().map(drop)
            }
            Self::Bzip2 => {
                fill(bzip2::write::BzEncoder::new(out, bzip2::Compression::fast()), write)?.finish().map(drop)
            }
        }
    }
}

/// A packer is slow to take a few bytes at a time.
fn fill<W: Write>(packer: W, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<W> {
    let mut buffered = BufWriter::with_capacity(1 << 16, packer);
    write(&mut buffered)?;
    buffered.into_inner().map_err(io::IntoInnerError::into_error)
}
