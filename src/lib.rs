//! Size limits for HTTP bodies and byte streams, which fail with a typed error instead of cutting
//! the input short.
//!
//! ```
//! use body_limit::{Limit, LimitedBody};
//!
//! # #[tokio::main] async fn main() {
//! let body = String::from("hello, world");
//!
//! let error = LimitedBody::new(body, Limit::bytes(5)).bytes().await.unwrap_err();
//! assert_eq!(error.status(), 413);
//! # }
//! ```
//!
//! # Promises
//!
//! 1. **Never silently short.** Input over the limit is an error, never an end of stream. Exactly
//!    the limit is fine. After the error, every later read gives it again.
//! 2. **The limit bounds memory**, however the sender frames, compresses or misdeclares the body.
//! 3. **The client is told.** Behind the server layer, it can read the 413 while still uploading.
//! 4. **The verdict depends on the bytes**, never on how they were split into frames or packets.
//! 5. **It is safe to leave on.** A request within its limits is served as it would be without it,
//!    and [`LimitedBody`] and the I/O adapters allocate nothing for a frame or a read.
//!
//! [What is and is not protected](manual::protection) has the details, from zip bombs to slowloris.
//!
//! # Where to look
//!
//! | To limit | Use | Feature |
//! |---|---|---|
//! | Any `http_body::Body` | [`LimitedBody`] | |
//! | Any `Stream` of chunks | [`LimitedStream`] | `stream` |
//! | A reader, a writer or a decompressor | [`io::LimitedReader`], [`io::LimitedWriter`] | for async, `tokio` (default) or `futures-io` |
//! | Several of those under one total | [`Quota`] | the same |
//! | Each multipart part, NDJSON line, event or gRPC message, or the values in JSON | [`records`] | `records` |
//! | How much of a body is inspected | [`buffer_or_pass`], [`peek_prefix`], or [`read_prefix`] to drop the rest | |
//! | Requests to an axum app | [`axum::protect()`] | `axum` |
//! | Requests to any tower or hyper service, tonic included | [`server::BodyLimitLayer`] | `tower` or `hyper` |
//! | The memory of all uploads together | [`server::Budget`] | the same |
//! | A reqwest response | [`reqwest::ResponseExt`] | `reqwest` |
//! | A compressed body | [`decode::DecodedBody`], or the layer's [`decode`](server::BodyLimitLayer::decode) | `gzip` (deflate too), `brotli`, `zstd` |
//! | JSON, forms and queries | [`parse`], and the extractors in [`axum`] | `json`, `form`, `axum` |
//!
//! [`Error::find`] and [`BodyTooLarge::find`] recognise our errors inside another library's. The [`manual`]
//! has recipes, [stability and the MSRV](manual::stability), and how to move here.
//!
//! The `serde` feature reads a [`Limit`] from configuration, and `tracing` logs the server layer's
//! rejections. Features only add API.

#![forbid(unsafe_code)]
#![warn(unreachable_pub)]
#![cfg_attr(docsrs, feature(doc_cfg))]
// Links lead to the items of other features. They are checked with all features, as docs.rs builds.
#![cfg_attr(not(docsrs), allow(rustdoc::broken_intra_doc_links))]

#[cfg(feature = "axum")]
pub mod axum;
mod body;
mod check;
#[cfg(feature = "__decode")]
#[cfg_attr(
    docsrs,
    doc(cfg(any(feature = "gzip", feature = "brotli", feature = "zstd")))
)]
pub mod decode;
mod error;
pub mod io;
mod limit;
mod meter;
#[cfg(any(feature = "json", feature = "form"))]
pub mod parse;
mod quota;
#[cfg(feature = "records")]
pub mod records;
// There reqwest wraps the browser's `fetch`, and its response has no `Body`.
#[cfg(all(
    feature = "reqwest",
    not(all(target_arch = "wasm32", any(target_os = "unknown", target_os = "none")))
))]
#[cfg_attr(docsrs, doc(cfg(feature = "reqwest")))]
pub mod reqwest;
#[cfg(all(feature = "reqwest-0-12", not(target_arch = "wasm32")))]
#[cfg_attr(docsrs, doc(cfg(feature = "reqwest-0-12")))]
pub mod reqwest_0_12;
#[cfg(any(feature = "tower", feature = "hyper"))]
pub mod server;
#[cfg(feature = "stream")]
mod stream;

pub use body::{
    BufferedBody, LimitedBody, Prefix, ReplayBody, buffer_or_pass, check_content_length,
    peek_prefix, read_prefix,
};
pub use error::{
    BadMultipart, BodyTooLarge, BoxError, Cap, Corrupt, Error, OverBudget, TooManyParts,
    TooManyValues, TooSlow, UnsupportedEncoding,
};
pub use limit::{Limit, ParseLimitError};
pub use quota::Quota;
#[cfg(feature = "stream")]
pub use stream::LimitedStream;

#[cfg(doc)]
pub mod manual;
