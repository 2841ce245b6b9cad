//! The tests that run on both versions of reqwest, against real servers, and what they share.

#[path = "beside_bare.rs"]
mod beside_bare;
#[path = "compressed.rs"]
mod compressed;
#[path = "error_pages.rs"]
mod error_pages;
#[path = "limits.rs"]
mod limits;
#[path = "retries.rs"]
mod retries;
#[path = "../support/mod.rs"]
mod support;
#[path = "unchanged.rs"]
mod unchanged;

use body_limit::decode::{Coding, Decoding};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware, RequestBuilder};

use self::support::net::serve_ok;
use crate::BodyLimitMiddleware;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;

const OK: &str = "HTTP/1.1 200 OK\r\n";
const GZIP: &str = "Content-Encoding: gzip\r\n";

fn gzip(limit: u64) -> Decoding {
    Decoding::new([Coding::Gzip], limit)
}

/// A client that has `middleware`, and does not decompress by itself.
fn client(middleware: BodyLimitMiddleware) -> ClientWithMiddleware {
    let client = reqwest::Client::builder().no_gzip().build().unwrap();
    ClientBuilder::new(client).with(middleware).build()
}

/// The middleware with and without `streaming`, and then both again with `decode`.
fn every_mode(limit: u64) -> [BodyLimitMiddleware; 4] {
    let plain = BodyLimitMiddleware::new(limit);
    let decoding = plain.clone().decode(gzip(limit));
    [
        plain.clone(),
        plain.streaming(),
        decoding.clone(),
        decoding.streaming(),
    ]
}

async fn text(request: RequestBuilder) -> reqwest_middleware::Result<String> {
    Ok(request.send().await?.text().await?)
}
