//! The codec crates behind one interface.

#[cfg(feature = "brotli")]
mod brotli;
#[cfg(feature = "gzip")]
mod zlib;
#[cfg(feature = "zstd")]
mod zstd;
#[cfg(feature = "zstd")]
mod zstd_header;

use std::fmt;

use super::Coding;
use super::origin::Origin;
use crate::{Error, Limit};

pub(super) trait Codec: Send + Sync {
    /// Decodes some of `input` into `output`, which is never empty. `progress` starts at zero, and
    /// afterwards says how far the codec got, even if it failed.
    ///
    /// The codec may hold output back only if it has filled `output`. `input` is empty only in a call
    /// that follows such a one.
    fn decode(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        progress: &mut Progress,
    ) -> Result<(), Error>;

    /// Whether the input so far is a whole stream.
    fn is_complete(&self) -> bool;

    /// How much output the codec can decode correctly, for a caller that may raise its limit. This is
    /// limited if the codec has saved memory by choosing a smaller window for a body.
    fn reach(&self) -> Limit {
        Limit::UNLIMITED
    }
}

pub(super) struct Progress {
    pub(super) read: usize,
    pub(super) written: usize,
}

/// Makes a codec. It will be asked for at most one byte more than `limit`.
#[allow(
    unused_variables,
    reason = "gzip needs neither the origin nor the limit"
)]
pub(super) fn new(
    coding: Option<Coding>,
    origin: Origin,
    limit: Limit,
) -> Result<Box<dyn Codec>, Error> {
    Ok(match coding {
        None => Box::new(Plain),
        #[cfg(feature = "gzip")]
        Some(Coding::Gzip) => Box::new(zlib::Gzip::default()),
        #[cfg(feature = "gzip")]
        Some(Coding::Deflate) => Box::new(zlib::Deflate::default()),
        #[cfg(feature = "brotli")]
        Some(Coding::Brotli) => Box::new(brotli::Brotli::new(limit)),
        #[cfg(feature = "zstd")]
        Some(Coding::Zstd) => Box::new(zstd::Zstd::new(origin, limit)?),
    })
}

/// The size of the output according to `input`, which is a whole stream. It can be false, and it covers
/// only the last gzip member or the first zstd frame.
#[allow(unused_variables, reason = "brotli states no size")]
pub(super) fn stated_size(coding: Coding, input: &[u8]) -> Option<u64> {
    match coding {
        #[cfg(feature = "gzip")]
        Coding::Gzip => Some(u32::from_le_bytes(*input.last_chunk()?).into()),
        #[cfg(feature = "zstd")]
        Coding::Zstd => zstd_header::Header::parse(input)?.stated_size,
        #[cfg(any(feature = "gzip", feature = "brotli"))]
        _ => None,
    }
}

/// The codec for input that is not compressed.
struct Plain;

impl Codec for Plain {
    fn decode(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        progress: &mut Progress,
    ) -> Result<(), Error> {
        let len = input.len().min(output.len());
        output[..len].copy_from_slice(&input[..len]);
        (progress.read, progress.written) = (len, len);
        Ok(())
    }

    fn is_complete(&self) -> bool {
        true
    }
}

/// The result of a call after the end of a stream, when `input` does not start another stream.
fn past_the_end(input: &[u8]) -> Result<(), Error> {
    match input {
        [] => Ok(()),
        _ => Err(Error::Corrupt(crate::Corrupt::TrailingData)),
    }
}

impl fmt::Debug for dyn Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Codec(..)")
    }
}
