//! Size limits for HTTP bodies and byte streams.

#![forbid(unsafe_code)]
#![warn(unreachable_pub)]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "axum")]
pub mod axum;
mod body;
#[cfg(any(feature = "gzip", feature = "brotli", feature = "zstd"))]
pub mod decode;
// With no codec there is no way to ask for decoding, but the server is written against these types.
#[cfg(all(
    any(feature = "tower", feature = "hyper"),
    not(any(feature = "gzip", feature = "brotli", feature = "zstd"))
))]
#[allow(unused, unreachable_pub)]
mod decode;
mod error;
pub mod io;
mod limit;
mod meter;
#[cfg(any(feature = "json", feature = "form"))]
pub mod parse;
#[cfg(feature = "reqwest")]
pub mod reqwest;
#[cfg(any(feature = "tower", feature = "hyper"))]
pub mod server;

pub use body::{BufferedBody, LimitedBody, ReplayBody, buffer_or_pass, check_content_length};
pub use error::{
    BodyTooLarge, BoxError, Cap, Corrupt, Error, OverBudget, TooSlow, UnsupportedEncoding,
};
pub use limit::{Limit, ParseLimitError};
