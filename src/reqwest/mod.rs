//! Size limits for the responses of reqwest 0.13. This module needs the `reqwest` feature.
//!
//! Import [`ResponseExt`], and call `text_limited` or `bytes_limited` in place of `text` or `bytes`.
//!
//! ```no_run
//! use body_limit::{BoxError, Limit, reqwest::ResponseExt};
//!
//! async fn fetch(url: &str) -> Result<String, BoxError> {
//!     let response = reqwest::get(url).await?.error_for_status()?;
//!     Ok(response.text_limited(Limit::mib(2)).await?)
//! }
//! ```
//!
//! To set one limit for every response of a client, use [`BodyLimitMiddleware`].
//!
//! The [client recipes](crate::manual::clients) show how to tell "too large" from a timeout, how to
//! download to a file, and how to limit reqwest's blocking client.
//!
//! # Which version of reqwest
//!
//! | Your reqwest | Import from | The feature for `ResponseExt` | The feature for `BodyLimitMiddleware` too |
//! |---|---|---|---|
//! | 0.13 | `body_limit::reqwest` | `reqwest` | `reqwest-middleware`, for reqwest-middleware 0.5 |
//! | 0.12.10 or a later 0.12 | `body_limit::reqwest_0_12` | `reqwest-0-12` | `reqwest-middleware-0-4`, for reqwest-middleware 0.4 |
//!
//! With the wrong feature, Cargo adds a second version of reqwest to your build. The trait is then
//! implemented for that version's `Response` and not for yours, and the compiler reports:
//!
//! ```text
//! error[E0599]: no method named `text_limited` found for struct `Response` in the current scope
//! ```
//!
//! The two features can be on together, and neither turns on any of reqwest's own features. In a
//! browser (wasm32), reqwest's response has no `Body`, so these modules are left out. There, put a
//! [`LimitedStream`](crate::LimitedStream) around `bytes_stream()`.
//!
//! # When reqwest decompresses the response
//!
//! reqwest decompresses responses as soon as any crate in your build turns on its `gzip`, `brotli`,
//! `zstd` or `deflate` feature. The limit then applies to the decompressed bytes, so a decompression
//! bomb is stopped. But reqwest's decompression has gaps that this crate cannot see from outside:
//!
//! - It can silently drop every gzip member after the first, so the body is short with no error.
//! - It reads any amount of compressed input that decodes to nothing, until a timeout ends it.
//! - You cannot limit how much memory its decoder uses.
//!
//! If you do not trust the server, turn reqwest's decompression off and decode with
//! [`decode_limited`](ResponseExt::decode_limited), as in
//! [this recipe](crate::manual::clients#downloading-a-compressed-response).

macro_rules! example_imports {
    () => {
        " use body_limit::{Error, Limit, reqwest::ResponseExt};"
    };
}

#[cfg(feature = "reqwest-middleware")]
macro_rules! middleware_imports {
    () => {
        " use body_limit::{Limit, reqwest::BodyLimitMiddleware};"
    };
}

mod ext;
#[cfg(feature = "reqwest-middleware")]
mod middleware;

pub use ext::ResponseExt;
#[cfg(feature = "reqwest-middleware")]
pub use middleware::BodyLimitMiddleware;
use reqwest as client;
#[cfg(feature = "reqwest-middleware")]
use reqwest_middleware as chain;
