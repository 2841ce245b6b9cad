//! Fetches pages through one client that limits and decompresses every response, and says why each
//! failure happened.
//!
//! ```text
//! cargo run --features reqwest-middleware,gzip --example crawler -- http://127.0.0.1:8080/
//! ```

use std::time::Duration;

use body_limit::decode::{Coding, Decoding};
use body_limit::{Error, Limit, reqwest::BodyLimitMiddleware};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};

fn client(timeout: Duration) -> reqwest::Result<ClientWithMiddleware> {
    let builder = reqwest::Client::builder().timeout(timeout);
    // Leave decompression to the middleware, whichever of reqwest's features are on.
    let builder = builder.no_gzip().no_deflate().no_brotli().no_zstd();
    // Allow 2 MiB as it is sent, and 8 MiB after decompression.
    let gzip = Decoding::new([Coding::Gzip], Limit::mib(8));
    let limit = BodyLimitMiddleware::new(Limit::mib(2)).decode(gzip);
    Ok(ClientBuilder::new(builder.build()?).with(limit).build())
}

async fn describe(client: &ClientWithMiddleware, url: &str) -> String {
    let page = async { Ok(client.get(url).send().await?.text().await?) };
    let page: reqwest_middleware::Result<String> = page.await;
    match page {
        Ok(page) => format!("{} bytes", page.len()),
        Err(error) => match Error::find(&error) {
            Some(Error::TooLarge(_)) => "too large".to_owned(),
            Some(Error::Corrupt(_)) => "corrupt".to_owned(),
            _ if error.is_timeout() => "timed out".to_owned(),
            _ => format!("failed: {error}"),
        },
    }
}

#[tokio::main]
async fn main() -> reqwest::Result<()> {
    let client = client(Duration::from_secs(30))?;
    for url in std::env::args().skip(1) {
        println!("{url}: {}", describe(&client, &url).await);
    }
    Ok(())
}

#[cfg(test)]
#[path = "../tests/examples/crawler.rs"]
mod tests;
