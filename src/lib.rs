//! Size limits for HTTP bodies and byte streams. Input over a limit fails with a typed error, and is
//! never silently truncated.
//!
//! ```
//! use body_limit::{Limit, LimitedBody};
//!
//! # #[tokio::main] async fn main() {
//! let body = String::from("hello, world"); // or any other `http_body::Body`, such as hyper's
//!
//! let error = LimitedBody::new(body, Limit::bytes(5)).bytes().await.unwrap_err();
//! assert_eq!(error.status(), 413);
//! # }
//! ```
//!
//! # Where to look
//!
//! | To limit | Use | Feature |
//! |---|---|---|
//! | Requests to a hyper service | [`server::BodyLimitLayer`], or on HTTP/1 [`LimitedBody`] with a [`server::LingerSocket`] | `hyper` |
//! | Requests to a tower service, such as tonic's | [`server::BodyLimitLayer`] | `tower` |
//! | Requests to an axum app | [`axum::protect()`] | `axum` |
//! | A download with reqwest 0.13 | [`reqwest::ResponseExt`] | `reqwest` |
//! | A download with reqwest 0.12 | [`reqwest_0_12::ResponseExt`] | `reqwest-0-12` |
//! | Every response of a reqwest client | [`reqwest::BodyLimitMiddleware`] | `reqwest-middleware`, or `reqwest-middleware-0-4` for reqwest 0.12 |
//! | Compressed bytes in memory | [`decode::decompress`] | `gzip` (which includes deflate), `brotli` or `zstd` |
//! | A compressed file or stream | [`decode::DecodedReader`] | `gzip`, `brotli` or `zstd` |
//! | A compressed HTTP body | [`decode::DecodedBody`], [`decode_limited`](reqwest::ResponseExt::decode_limited) for reqwest, or the layer's [`decode`](server::BodyLimitLayer::decode) | `gzip`, `brotli` or `zstd` |
//! | Any `http_body::Body` | [`LimitedBody`] | none |
//! | Any `Stream` of chunks | [`LimitedStream`] | `stream` |
//! | A reader or a writer | [`io::LimitedReader`], [`io::LimitedWriter`] | none, or for async I/O `tokio` (the default) or `futures-io` |
//! | The total of several readers or writers | [`Quota`] | as for a single reader |
//! | Each line, event, gRPC message or multipart part, or the number of JSON values | [`records`] | `records` |
//! | How much of a body you inspect | [`buffer_or_pass`], [`peek_prefix`] or [`read_prefix`] | none |
//! | The memory of all a server's uploads together | [`server::Budget`] | `hyper` or `tower` |
//! | JSON, forms and query strings as they are parsed | [`parse`], and the extractors in [`axum`] | `json` or `form`, and `axum` for the extractors |
//!
//! Other libraries often wrap this crate's errors in their own. [`Error::find`] and [`BodyTooLarge::find`]
//! get them back out.
//!
//! The `serde` feature lets you read a [`Limit`] from a configuration file, and the `tracing` feature logs
//! each request that the server layer rejects. A feature only adds to the API, and never changes how other
//! code behaves.
//!
//! The [`manual`] has recipes for [servers](manual::recipes) and [clients](manual::clients), a guide to
//! [replacing another limiter](manual::migration), and the [minimum Rust version](manual::stability).
//!
//! # Promises
//!
//! 1. **Nothing is silently truncated.** Input over the limit gives an error, and not an end of stream,
//!    unless you choose a function whose job is to truncate, such as [`read_prefix`]. Input of exactly the
//!    limit is accepted. After the error, every later read gives it again.
//!
//!    That last rule has one exception. Under the server layer, a loop that ignores 128 errors in a row
//!    can be given an end of stream, because it would otherwise run for ever. This is safe for a body that
//!    is over its limit, because the response has been decided by then. The loop cannot turn it into a
//!    success. [`RequestBody`](server::RequestBody#errors) has the details.
//! 2. **The limit bounds memory**, however the sender splits or compresses the body, and whatever
//!    `Content-Length` it claims.
//! 3. **The client is told why.** If the server uses the layer, or a lingering socket on HTTP/1, a client
//!    can read its 413 even while it is still uploading. By default, each waits for up to 64 MiB or 30
//!    seconds of that upload. [Early responses](manual::early_responses) has the details.
//! 4. **The result depends only on the bytes.** Whether input is accepted never depends on how it was
//!    split into chunks or packets.
//! 5. **It is safe to leave on.** A request within its limits is served as it would be with no limit,
//!    apart from [three small differences](manual::protection#what-a-valid-request-can-notice). The exception is
//!    middleware outside the layer that removes the `Connection` header, which
//!    [makes the layer worse than no layer](manual::early_responses#where-the-layer-is-worse-than-no-layer).
//!    [`LimitedBody`] and the limited readers and writers allocate nothing to pass on a chunk or a read.
//!
//! [What is and is not protected](manual::protection) has the details, from zip bombs to slowloris.

#![forbid(unsafe_code)]
#![warn(unreachable_pub)]
#![cfg_attr(docsrs, feature(doc_cfg))]
// The docs link to items that exist only under other features. Those links are checked in the build
// for docs.rs, which has all features on.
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
// On these wasm targets, reqwest wraps the browser's `fetch`, and its response has no `Body`.
#[cfg(all(
    feature = "reqwest",
    not(all(target_arch = "wasm32", any(target_os = "unknown", target_os = "none")))
))]
#[cfg_attr(docsrs, doc(cfg(feature = "reqwest")))]
pub mod reqwest;
// reqwest 0.12 does that on every wasm32 target.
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
