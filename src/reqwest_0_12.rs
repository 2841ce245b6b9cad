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
//! The trait has the same methods as the one for reqwest 0.13, so the
//! [client recipes](crate::manual::clients) apply with only the import changed. If reqwest decompresses
//! your responses, read [what that leaves open](crate::reqwest#when-reqwest-decompresses-the-response).
//!
//! # Which version of reqwest
//!
//! This module works with reqwest 0.12.10 and every later 0.12. For reqwest 0.13, turn on the `reqwest`
//! feature and import from [`body_limit::reqwest`](crate::reqwest) instead. With the wrong feature, the
//! compiler reports:
//!
//! ```text
//! error[E0599]: no method named `text_limited` found for struct `Response` in the current scope
//! ```

macro_rules! example_imports {
    () => {
        " use body_limit::{Error, Limit, reqwest_0_12::ResponseExt};\n # use reqwest_0_12 as reqwest;"
    };
}

#[allow(clippy::duplicate_mod, reason = "one source serves both versions")]
#[path = "reqwest/ext.rs"]
mod ext;

pub use ext::ResponseExt;
use reqwest_0_12 as client;
