//! Limits on each line, server-sent event, gRPC message or multipart part, and on JSON values.
//!
//! This module needs the `records` feature, which the `axum` feature turns on.
//!
//! A *record* is one unit within a body, such as a line or one part of a form. A limit on the whole
//! body is often not enough. An upload form needs a large total for its files, but its text fields
//! should stay small. An event stream can be endless, but each event should be small.
//!
//! A [`Records`] value names a format and a limit for its records. It scans the bytes as they are
//! read, and passes them on without changing or copying them. You therefore keep the parser that
//! you already use, such as axum's `Multipart`, tonic, `lines()` or any event parser. A record
//! limit applies in addition to a limit on the total, and never replaces it.
//!
//! | To limit the records of | Use |
//! |---|---|
//! | Any `Body` | [`Records::body`] |
//! | A blocking or async reader | [`Records::reader`] |
//! | Requests to a server | The server layer's [`records`](crate::server::BodyLimitLayer::records) and [`multipart`](crate::server::BodyLimitLayer::multipart) |
//! | A reqwest response | [`limit_records`](crate::reqwest::ResponseExt::limit_records) |
//!
//! # When a record is too large
//!
//! You receive everything before that record, then the record itself up to its limit, and then the
//! error. Every later read returns the error again. A gRPC message is rejected as soon as its
//! length is known, so you receive none of its content. The error's message and
//! [`BodyTooLarge::record`](crate::BodyTooLarge::record) give the number of the record.
//!
//! Whether a stream is accepted does not depend on how it is split into frames. The point at which
//! the error arrives can depend on that, because the scanner never holds bytes back.
//! If a frame ends in what might
//! be the start of a delimiter, the whole frame is delivered. If those bytes turn out to be data
//! that is over the limit, the error comes with the next frame.

mod body;
mod events;
mod format;
pub(crate) mod frames;
mod grpc;
mod json;
mod lines;
mod multipart;
mod reader;
mod span;
mod watcher;

pub use body::RecordsBody;
pub use format::Records;
pub use multipart::limits::MultipartLimits;
pub use reader::RecordsReader;
