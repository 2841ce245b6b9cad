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
//! | To limit | Use |
//! |---|---|
//! | Requests to a hyper service | [`server::BodyLimitLayer`], or on HTTP/1 [`LimitedBody`] with a [`server::LingerSocket`] |
//! | Requests to a tower service, such as tonic's | [`server::BodyLimitLayer`] |
//! | Requests to an axum app | [`axum::protect()`] |
//! | A download with reqwest 0.13 | [`reqwest::ResponseExt`] |
//! | A download with reqwest 0.12 | [`reqwest_0_12::ResponseExt`] |
//! | Every response of a reqwest client | [`reqwest::BodyLimitMiddleware`] |
//! | Compressed bytes in memory | [`decode::decompress`] |
//! | A compressed file or stream | [`decode::DecodedReader`] |
//! | A compressed HTTP body | [`decode::DecodedBody`], [`decode_limited`](reqwest::ResponseExt::decode_limited) for reqwest, or the layer's [`decode`](server::BodyLimitLayer::decode) |
//! | Any `http_body::Body` | [`LimitedBody`] |
//! | Any `Stream` of chunks | [`LimitedStream`] |
//! | A reader or a writer | [`io::LimitedReader`], [`io::LimitedWriter`] |
//! | The total of several readers or writers | [`Quota`] |
//! | Each line, event, gRPC message or multipart part, or the number of JSON values | [`records`] |
//! | How much of a body you inspect | [`buffer_or_pass`], [`peek_prefix`] or [`read_prefix`] |
//! | The memory of all a server's uploads together | [`server::Budget`] |
//! | JSON, forms and query strings as they are parsed | [`parse`], and the extractors in [`axum`] |
//!
//! Other libraries often wrap this crate's errors in their own. [`Error::find`] and [`BodyTooLarge::find`]
//! get them back out.
//!
//! The [`manual`] has recipes for [servers](manual::recipes) and [clients](manual::clients), a guide to
//! [replacing another limiter](manual::migration), and the [minimum Rust version](manual::stability).
//!
//! # Features
//!
//! With `default-features = false`, you get `LimitedBody`, and `LimitedReader` and `LimitedWriter` for blocking I/O. The only direct
//! dependencies are then bytes, http, http-body, http-body-util, pin-project-lite and thiserror. A feature only adds to the
//! API, and never changes how other code behaves.
//!
//! | Feature | What it adds |
//! |---|---|
//! | `tokio` (on by default) | tokio's async I/O traits for the readers and writers |
//! | `futures-io` | The futures crate's async I/O traits for the readers and writers |
//! | `stream` | `LimitedStream`, for any `Stream` of bytes, such as actix-web's payload |
//! | `hyper` | `BodyLimitLayer` for hyper services, without tower, and `Linger::socket` |
//! | `tower` | `BodyLimitLayer` as a tower layer, for tonic and other tower services, and `Linger::socket` |
//! | `axum` | `protect`. It also turns on `tower` and `records`. |
//! | `axum-serve` | `Linger::listener`, which makes the sockets of `axum::serve` linger. It also turns on `axum`. |
//! | `reqwest` | `ResponseExt`, which has `text_limited` and `bytes_limited`, for reqwest 0.13 |
//! | `reqwest-0-12` | The same for reqwest 0.12 |
//! | `reqwest-middleware` | `BodyLimitMiddleware`, for reqwest-middleware 0.5. It also turns on `reqwest`. |
//! | `reqwest-middleware-0-4` | The same for reqwest-middleware 0.4. It also turns on `reqwest-0-12`. |
//! | `gzip` | gzip and deflate decompression, with `decompress`, `DecodedReader`, `DecodedBody`, `decode_limited`, the middleware or the layer |
//! | `brotli` | The same for brotli |
//! | `zstd` | The same for zstd. It needs a C compiler. |
//! | `records` | `Records`, which limits each line, event, gRPC message or multipart part, or the number of JSON values |
//! | `json` | Strict parsing of JSON bodies under a limit, and a `Json` extractor if `axum` is on too |
//! | `form` | Strict parsing of forms and query strings, and `Form` and `Query` extractors if `axum` is on too |
//! | `serde` | Reading a `Limit`, such as `"8 MiB"`, from a configuration file |
//! | `tracing` | A log event for each request that the layer rejects |
//!
//! # Promises
//!
//! 1. **Nothing is silently truncated.** Input over the limit gives an error, and not an end of stream,
//!    unless you choose a function whose job is to truncate, such as [`read_prefix`]. Input of exactly the
//!    limit is accepted. After the error, every later read gives it again, except that the server layer
//!    [ends a loop that ignores it](server::RequestBody#errors).
//! 2. **The limit bounds memory**, however the sender splits or compresses the body, and whatever
//!    `Content-Length` it claims.
//! 3. **The client is told why.** If the server uses the layer, or a lingering socket on HTTP/1, a client
//!    can read its 413 even while it is still uploading. [Early responses](manual::early_responses) has the
//!    details and the limits.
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
