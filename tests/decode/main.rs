//! Bounded decoding, alone and through the layer.

mod cost;
#[cfg(feature = "futures-io")]
mod detection;
mod headers;
mod layer;
mod lenient;
mod limits;
mod middleware;
#[cfg(feature = "futures-io")]
mod reader;
#[cfg(feature = "futures-io")]
mod slices;
mod streams;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "futures-io")]
mod windows;

use body_limit::decode::{Coding, DecodedBody, Decoding};
use body_limit::{BodyTooLarge, Cap, Error, Limit};
use support::compress::Format;
use support::net::{post, with_header};

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;

fn all_codings(limit: impl Into<Limit>) -> Decoding {
    Decoding::new(
        [Coding::Gzip, Coding::Deflate, Coding::Brotli, Coding::Zstd],
        limit,
    )
}

fn encoded<B>(coding: &str, body: B) -> http::Request<B> {
    with_header(post("/", body), "content-encoding", coding)
}

/// Decodes `body` under a decoded cap alone.
fn decode<B: http_body::Body>(format: Format, body: B, limit: usize) -> DecodedBody<B> {
    let request = encoded(format.header(), body);
    DecodedBody::from_request(request, Limit::UNLIMITED, all_codings(limit as u64))
        .unwrap()
        .into_body()
}

fn cap(error: &Error) -> Option<Cap> {
    BodyTooLarge::find(error).map(|error| error.cap())
}
