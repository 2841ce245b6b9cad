//! Decompression with limits on the input, the output and the memory.
//!
//! This module needs the `gzip` (which includes deflate), `brotli` or `zstd` feature. HTTP calls each of
//! those formats a *coding*, and so does this module.
//!
//! | To decompress | Use |
//! |---|---|
//! | Bytes that are already in memory | [`decompress`], with their [`Coding`] |
//! | A file, or any other reader | [`DecodedReader::new`], with the file's [`Coding`] |
//! | A file that may or may not be compressed | [`DecodedReader::detect`] |
//! | One HTTP request or response | [`DecodedBody`], with a [`Decoding`] |
//! | A response from reqwest | [`decode_limited`](crate::reqwest::ResponseExt::decode_limited), with a [`Decoding`] |
//! | The requests to a route of a server | The layer's [`decode`](crate::server::BodyLimitLayer::decode), with a [`Decoding`] |
//!
//! An HTTP body names its own coding in `Content-Encoding`. A [`Decoding`] says which codings you accept,
//! and how large the body may be after decompression.
//!
//! # What this module does not decode
//!
//! For another format, such as xz, wrap that format's decoder in a
//! [`LimitedReader`](crate::io::LimitedReader#decompressing).
//!
//! Dictionaries are not supported. zlib or zstd data that needs one fails with
//! [`Corrupt::Invalid`](crate::Corrupt::Invalid). Brotli data does not say that it needs one, so it either
//! fails in that way or gives the wrong bytes. Use a `LimitedReader` around the codec's own decoder instead.
//!
//! Everything here reads its input to the end, so it reads every gzip member. Other data after the compressed
//! stream is an error, except that [`DecodedReader`] and [`decompress`] accept zeros after gzip data, and
//! [`Decoding::lenient`] accepts padding after a body.
//!
//! If you need exactly one gzip member, or the data after the stream as in a git pack, put a `LimitedReader`
//! around a decoder from flate2's `bufread` module. Its `GzDecoder` and `ZlibDecoder` stop after one stream,
//! and leave the bytes after it unread.
//!
//! ```
//! use std::io::{self, BufRead, Read};
//! use body_limit::{Limit, io::LimitedReader};
//!
//! /// Reads one zlib stream, and leaves `pack` at the first byte after it.
//! fn read_object(pack: &mut impl BufRead) -> io::Result<Vec<u8>> {
//!     let mut object = Vec::new();
//!     let decoder = flate2::bufread::ZlibDecoder::new(pack);
//!     LimitedReader::new(decoder, Limit::mib(1)).read_to_end(&mut object)?;
//!     Ok(object)
//! }
//! ```
//!
//! That limits only the output. If the input can be endless, give it a `LimitedReader` of its own.

pub(crate) mod body;
mod codec;
mod coding;
pub(crate) mod decoder;
mod decoding;
pub(crate) mod extent;
mod origin;
mod ratio;
mod reader;
mod reading;
mod signature;
mod slice;
mod stepper;

pub use body::DecodedBody;
pub use coding::Coding;
pub(crate) use coding::ContentEncoding;
pub use decoding::Decoding;
pub use reader::DecodedReader;
pub use slice::decompress;
