//! Size limits for the responses of reqwest 0.12. This module needs the `reqwest-0-12` feature.
//!
//! Import [`ResponseExt`], and call `text_limited` or `bytes_limited` in place of `text` or `bytes`.
//!
//! ```no_run
//! # use reqwest_0_12 as reqwest;
//! use body_limit::{BoxError, Limit, reqwest_0_12::ResponseExt};
//!
//! async fn fetch(url: &str) -> Result<String, BoxError> {
//!     let response = reqwest::get(url).await?.error_for_status()?;
//!     Ok(response.text_limited(Limit::mib(2)).await?)
//! }
//! ```
//!
//! With the `reqwest-middleware-0-4` feature, this module also has [`BodyLimitMiddleware`], which sets one
//! limit for every response of a client.
//!
//! Both are the same as for reqwest 0.13, so the [client recipes](crate::manual::clients) apply with only the
//! import changed. This module works with reqwest 0.12.10 and every later 0.12.

#![allow(clippy::duplicate_mod, reason = "one source serves both versions")]

macro_rules! example_imports {
    () => {
        " use body_limit::{Error, Limit, reqwest_0_12::ResponseExt};\n # use reqwest_0_12 as reqwest;"
    };
}

#[cfg(feature = "reqwest-middleware-0-4")]
macro_rules! middleware_imports {
    () => {
        " use body_limit::{Limit, reqwest_0_12::BodyLimitMiddleware};\n \
        # use {reqwest_0_12 as reqwest, reqwest_middleware_0_4 as reqwest_middleware, reqwest_retry_0_8 as reqwest_retry};"
    };
}

#[path = "reqwest/bodies.rs"]
mod bodies;
#[path = "reqwest/empty.rs"]
mod empty;
#[path = "reqwest/ext.rs"]
mod ext;
#[cfg(feature = "reqwest-middleware-0-4")]
#[path = "reqwest/middleware.rs"]
mod middleware;
#[path = "reqwest/text.rs"]
mod text;

pub use ext::ResponseExt;
#[cfg(feature = "reqwest-middleware-0-4")]
pub use middleware::BodyLimitMiddleware;
use reqwest_0_12 as client;
#[cfg(feature = "reqwest-middleware-0-4")]
use reqwest_middleware_0_4 as chain;
