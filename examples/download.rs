//! Downloads at most 2 MiB of text with reqwest.
//!
//! Give it an `http://` URL. Without one, it starts a server and fetches a small and a large page.
//! Only that server needs axum.

use std::time::Duration;

use axum::{Router, routing::get};
use body_limit::{BodyTooLarge, BoxError, Limit, reqwest::ResponseExt};
use tokio::net::TcpListener;

async fn download(client: &reqwest::Client, url: &str) -> Result<String, BoxError> {
    let response = client.get(url).send().await?.error_for_status()?;
    Ok(response.text_limited(Limit::mib(2)).await?)
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let urls = match std::env::args().nth(1) {
        Some(url) => vec![url],
        None => serve_samples().await?,
    };
    // The limit bounds the size of a download, and this bounds its time.
    let timeout = Duration::from_secs(30);
    let client = reqwest::Client::builder().timeout(timeout).build()?;
    for url in urls {
        match download(&client, &url).await {
            Ok(body) => println!("{url}: {} bytes", body.len()),
            Err(error) => match BodyTooLarge::find(&*error) {
                Some(too_large) => println!("{url}: rejected: {too_large}"),
                None => return Err(error),
            },
        }
    }
    Ok(())
}

/// Serves two pages in the background, and returns their URLs.
async fn serve_samples() -> Result<Vec<String>, BoxError> {
    let pages = Router::new()
        .route("/small", get("hello"))
        .route("/large", get("x".repeat(3 << 20)));
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, pages).into_future());
    Ok(vec![
        format!("http://{address}/small"),
        format!("http://{address}/large"),
    ])
}
