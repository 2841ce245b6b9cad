//! Decompression with limits on the input, the output and the memory.
//!
//! This module needs the `gzip` (which includes deflate), `brotli` or `zstd` feature. HTTP calls each of
//! those formats a *coding*, and so does this module.
//!
//! | To decompress | Use |
//! |---|---|
//! | A file, or any other reader | [`DecodedReader`], with the file's [`Coding`] |
//! | One HTTP request or response | [`DecodedBody`], with a [`Decoding`] |
//! | Every request to a server | The layer's [`decode`](crate::server::BodyLimitLayer::decode), with a [`Decoding`] |
//!
//! An HTTP body names its own coding in `Content-Encoding`. A [`Decoding`] says which codings you accept,
//! and how large the body may be after decompression.
//!
//! For another format, such as xz, wrap that format's decoder in a
//! [`LimitedReader`](crate::io::LimitedReader#decompressing).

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
