//! Limits on plain byte streams, blocking and async.
//!
//! Going over a limit is an [`std::io::Error`] of kind [`FileTooLarge`] that holds a
//! [`BodyTooLarge`](crate::BodyTooLarge). The async traits are tokio's, under the `tokio` feature.
//!
//! [`FileTooLarge`]: std::io::ErrorKind::FileTooLarge

#[cfg(feature = "records")]
pub(crate) mod checked;
mod reader;
mod writer;

pub use reader::LimitedReader;
pub use writer::LimitedWriter;
