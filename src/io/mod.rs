//! Limits on plain byte streams, blocking and async.
//!
//! When a stream goes over its limit, the read or write fails with a [`std::io::Error`] of kind
//! [`FileTooLarge`]. That error holds a [`BodyTooLarge`](crate::BodyTooLarge).
//!
//! With the `tokio` feature, the adapters implement tokio's async I/O traits. With the `futures-io`
//! feature, they implement the traits that smol and the futures crate use.
//!
//! To decompress gzip, deflate, brotli or zstd under a limit, use
//! [`decode::DecodedReader`](crate::decode::DecodedReader).
//!
//! No adapter implements `Seek`. Seeking past the end would grow a file without any bytes being
//! counted, and seeking would make a reader's count meaningless. Reading a zip archive needs `Seek`, so put
//! a limit on each entry instead of on the archive file.
//!
//! [`FileTooLarge`]: std::io::ErrorKind::FileTooLarge

pub(crate) mod checked;
mod duplex;
mod quota;
pub(crate) mod reader;
pub(crate) mod to_end;
mod writer;

pub use quota::{QuotaReader, QuotaWriter};
pub use reader::LimitedReader;
pub use writer::LimitedWriter;
