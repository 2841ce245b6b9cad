//! Content-Encoding decoding in bounded memory.
//!
//! Needs the `gzip` (which includes deflate), `brotli` or `zstd` feature.
//!
//! A [`Decoding`] names the codings to accept and caps what comes out. Give it to [`DecodedBody`]
//! for one request or response, or to the layer's [`decode`](crate::server::BodyLimitLayer::decode) for all requests.

mod body;
mod codec;
mod coding;
pub(crate) mod decoder;
mod decoding;
mod origin;
mod ratio;
mod reader;
mod reading;
mod stream;

pub use body::DecodedBody;
pub use coding::Coding;
pub(crate) use coding::ContentEncoding;
pub use decoding::Decoding;
pub use reader::DecodedReader;
