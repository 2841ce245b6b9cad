use std::time::Duration;

use body_limit::decode::{Coding, DecodedBody, Decoding};
use body_limit::{BoxError, Limit};

/// Builds a client that leaves responses compressed, whichever features reqwest has.
fn client() -> reqwest::Result<reqwest::Client> {
    let builder = reqwest::Client::builder().timeout(Duration::from_secs(30));
    builder.no_gzip().no_deflate().no_brotli().no_zstd().build()
}

async fn fetch(client: &reqwest::Client, url: &str) -> Result<bytes::Bytes, BoxError> {
    // Accept gzip, and allow 8 MiB after decompression.
    let decoding = Decoding::new([Coding::Gzip], Limit::mib(8));
    let request = client.get(url).header("accept-encoding", decoding.accept_encoding());
    let response = http::Response::from(request.send().await?.error_for_status()?);
    // Allow 8 MiB before decompression too, since the server may send the body uncompressed.
    let response = DecodedBody::from_response(response, Limit::mib(8), decoding)?;
    Ok(response.into_body().bytes().await?)
}
