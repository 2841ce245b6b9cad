//! One request's way through the layers. Each file imports only from those before it here:
//!
//! - `upload`, `head`, `report`, `shared`, `link`: what the layers of a request have in common, and how they find it.
//! - `stage`, `decoding`, `watching`, `source`, `pipeline`, `reader`, `request_body`: the body on its way in.
//! - `reject`, `response_body`, `answer`, `join`, `entry`: the response on its way out, and a layer's way in.
//! - `future`, `service`, `buffer`: the services that put these together.

mod answer;
pub(super) mod buffer;
#[cfg(any(feature = "gzip", feature = "brotli", feature = "zstd"))]
mod decoding;
pub(super) mod entry;
pub(super) mod future;
mod head;
mod join;
mod link;
mod pipeline;
mod reader;
mod reject;
mod report;
pub(super) mod request_body;
pub(super) mod response_body;
pub(super) mod service;
mod shared;
mod source;
mod stage;
#[cfg(test)]
mod tests;
mod upload;
#[cfg(feature = "records")]
mod watching;
