//! The request's body, on its way to the handler.
//!
//! Each type wraps the next. `RequestBody` (`body`) is what the handler sees. `Reader` (`reader`)
//! deals with errors and with closing the body. `Pipeline` (`pipeline`) takes each frame through
//! the checks, of which `wire` times and counts it, and `watchers` applies the record limits.

pub(super) mod body;
pub(super) mod pipeline;
pub(super) mod reader;
#[cfg(feature = "records")]
mod watchers;
mod wire;
