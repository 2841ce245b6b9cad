//! Limits on each line, server-sent event, gRPC message or multipart part, and on JSON values.
//!
//! Needs the `records` feature, which `axum` turns on.
//!
//! A total limit is the wrong tool for an upload form or an endless stream. These limits watch the
//! bytes go by and pass them on unchanged and uncopied, so you keep your parser: axum's `Multipart`,
//! tonic, `lines()` or any event parser. They add to a total limit and never replace it.
//!
//! | To limit the records of | Use |
//! |---|---|
//! | Any `Body` | [`Records::body`] |
//! | A blocking or async reader | [`Records::reader`] |
//! | Requests to a server | the layer's [`records`](crate::server::BodyLimitLayer::records) and [`multipart`](crate::server::BodyLimitLayer::multipart) |
//! | A reqwest response | [`limit_records`](crate::reqwest::ResponseExt::limit_records) |
//!
//! Everything before the record that is too large is delivered, then that record up to its limit,
//! and then the error, which every later read repeats. Whether a stream passes does not depend on how
//! it is split. Nothing is held back, so a frame that ends in what may be a delimiter passes whole,
//! and the error comes with the next frame if it was data after all.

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
