//! The codec crates behind one interface.

#[cfg(feature = "brotli")]
mod brotli;
#[cfg(feature = "gzip")]
mod zlib;
#[cfg(feature = "zstd")]
mod zstd;

use std::fmt;

use super::Coding;
use super::origin::Origin;
use crate::{Error, Limit};

pub(super) trait Codec: Send + Sync {
    /// Decodes some of `input` into `output`, which is never empty.
    ///
    /// The codec may hold output back only if it has filled `output`. `input` is empty only in a call
    /// that follows such a one.
    fn decode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error>;

    /// Whether the input so far is a whole stream.
    fn is_complete(&self) -> bool;

    /// How much output the codec can decode correctly. This is limited if the codec has saved memory
    /// by choosing a smaller window, which is enough only for the limit that it was given.
    fn reach(&self) -> Limit {
        Limit::UNLIMITED
    }
}

#[derive(Default)]
pub(super) struct Progress {
    pub(super) read: usize,
    pub(super) written: usize,
}

/// Makes a codec. It will be asked for at most one byte more than `limit`.
#[allow(
    unused_variables,
    reason = "gzip needs neither the origin nor the limit"
)]
pub(super) fn new(coding: Coding, origin: Origin, limit: Limit) -> Box<dyn Codec> {
    match coding {
        #[cfg(feature = "gzip")]
        Coding::Gzip => Box::new(zlib::Gzip::default()),
        #[cfg(feature = "gzip")]
        Coding::Deflate => Box::new(zlib::Deflate::default()),
        #[cfg(feature = "brotli")]
        Coding::Brotli => Box::new(brotli::Brotli::new(limit)),
        #[cfg(feature = "zstd")]
        Coding::Zstd => Box::new(zstd::Zstd::new(origin.max_zstd_window(limit))),
    }
}

/// The result of a call after the end of a stream, when `input` does not start another stream.
fn past_the_end(input: &[u8]) -> Result<Progress, Error> {
    match input {
        [] => Ok(Progress::default()),
        _ => Err(Error::Corrupt(crate::Corrupt::TrailingData)),
    }
}

impl fmt::Debug for dyn Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Codec(..)")
    }
}
