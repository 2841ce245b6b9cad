use std::time::Duration;

use body_limit::decode::{Coding, Decoding};
use body_limit::{BoxError, Limit, reqwest::ResponseExt};

/// Builds a client that leaves responses compressed, whichever features reqwest has.
fn client() -> reqwest::Result<reqwest::Client> {
    let builder = reqwest::Client::builder().timeout(Duration::from_secs(30));
    builder.no_gzip().no_deflate().no_brotli().no_zstd().build()
}

async fn fetch(client: &reqwest::Client, url: &str) -> Result<String, BoxError> {
    // Accept gzip, and allow 8 MiB after decompression.
    let limit = Limit::mib(8);
    let decoding = Decoding::new([Coding::Gzip], limit);
    let request = client.get(url).header("accept-encoding", decoding.accept_encoding());
    let response = request.send().await?.error_for_status()?;
    // Allow as much before decompression, since the server may send the body uncompressed.
    Ok(response.decode_limited(limit, decoding)?.text_limited(limit).await?)
}
