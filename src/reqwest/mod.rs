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
//! To set one limit for every response of a client, use [`BodyLimitMiddleware`], which needs the
//! `reqwest-middleware` feature.
//!
//! The [client recipes](crate::manual::clients) say which feature suits your version of reqwest. They also
//! show how to tell "too large" from a timeout, how to download to a file, and how to limit reqwest's
//! blocking client. If any crate in your build turns on reqwest's own decompression, read
//! [Downloading a compressed response](crate::manual::clients#downloading-a-compressed-response).
//!
//! In a browser (wasm32), reqwest's response has no `Body`, so this module is left out. There, put a
//! [`LimitedStream`](crate::LimitedStream) around `bytes_stream()`.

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

// `reqwest_0_12.rs` compiles these files a second time. They reach reqwest by the name `client`, and
// reqwest-middleware by the name `chain`.
mod bodies;
mod empty;
mod ext;
#[cfg(feature = "reqwest-middleware")]
mod middleware;
mod text;

pub use ext::ResponseExt;
#[cfg(feature = "reqwest-middleware")]
pub use middleware::BodyLimitMiddleware;
use reqwest as client;
#[cfg(feature = "reqwest-middleware")]
use reqwest_middleware as chain;
