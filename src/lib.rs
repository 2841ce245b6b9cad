//! Size limits for HTTP bodies and byte streams.

#![forbid(unsafe_code)]
#![warn(unreachable_pub)]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod body;
mod error;
pub mod io;
mod limit;
mod meter;
#[cfg(any(feature = "tower", feature = "hyper"))]
pub mod server;

pub use body::{BufferedBody, LimitedBody, ReplayBody, buffer_or_pass, check_content_length};
pub use error::{
    BodyTooLarge, BoxError, Cap, Corrupt, Error, OverBudget, TooSlow, UnsupportedEncoding,
};
pub use limit::{Limit, ParseLimitError};
