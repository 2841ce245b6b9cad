//! Limits on plain byte streams, blocking and async.
//!
//! Going over a limit is an [`std::io::Error`] of kind [`FileTooLarge`] that holds a
//! [`BodyTooLarge`](crate::BodyTooLarge). The async traits are tokio's under the `tokio` feature,
//! and those of smol and the futures crate under `futures-io`.
//!
//! No adapter is `Seek`: a seek would let a writer grow without writing, and leave a reader's count no
//! meaning. To read a zip, limit each entry, not the file.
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
