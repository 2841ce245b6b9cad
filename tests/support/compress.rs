//! Compressed bodies, made by other implementations than those that the crate decodes with.

use std::io::Write;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Gzip,
    Zlib,
    BareDeflate,
    Brotli,
    Zstd,
}

impl Format {
    pub const ALL: [Self; 5] = [
        Self::Gzip,
        Self::Zlib,
        Self::BareDeflate,
        Self::Brotli,
        Self::Zstd,
    ];

    pub fn header(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zlib | Self::BareDeflate => "deflate",
            Self::Brotli => "br",
            Self::Zstd => "zstd",
        }
    }

    pub fn compress(self, data: &[u8]) -> Vec<u8> {
        self.compress_with(5, |encoder| encoder.write_all(data).unwrap())
    }

    /// Compresses what `write` writes, at a `level` from 0 to 9.
    pub fn compress_with(self, level: u32, write: impl FnOnce(&mut dyn Write)) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::Gzip => write(&mut GzEncoder::new(&mut out, Compression::new(level))),
            Self::Zlib => write(&mut ZlibEncoder::new(&mut out, Compression::new(level))),
            Self::BareDeflate => write(&mut DeflateEncoder::new(&mut out, Compression::new(level))),
            Self::Brotli => write(&mut brotli::CompressorWriter::new(
                &mut out, 4096, level, 22,
            )),
            Self::Zstd => {
                let mut encoder = zstd::Encoder::new(&mut out, level as i32).unwrap();
                encoder.include_checksum(true).unwrap();
                write(&mut encoder.auto_finish());
            }
        }
        out
    }
}
