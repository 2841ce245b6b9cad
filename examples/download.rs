//! Reads at most 64 KiB of a reqwest response, with default features only.
//!
//! Give it an `http://` URL, or none to try it on a small and a large page served here.

use std::net::SocketAddr;

use axum::{Router, routing::get};
use body_limit::{BodyTooLarge, BoxError, Limit, LimitedBody};
use bytes::Bytes;
use tokio::net::TcpListener;

async fn download(url: &str) -> Result<Bytes, BoxError> {
    let response: http::Response<reqwest::Body> = reqwest::get(url).await?.into();
    let body: LimitedBody<reqwest::Body> =
        LimitedBody::from_response(response, Limit::kib(64))?.into_body();
    Ok(body.bytes().await?)
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let urls: Vec<String> = match std::env::args().nth(1) {
        Some(url) => vec![url],
        None => serve_samples().await?,
    };
    for url in urls {
        match download(&url).await {
            Ok(body) => println!("{url}: {} bytes", body.len()),
            Err(error) => match BodyTooLarge::find(&*error) {
                Some(too_large) => println!("{url}: refused: {too_large}"),
                None => return Err(error),
            },
        }
    }
    Ok(())
}

async fn serve_samples() -> Result<Vec<String>, BoxError> {
    let pages: Router = Router::new()
        .route("/small", get("hello"))
        .route("/large", get("x".repeat(1 << 20)));
    let listener: TcpListener = TcpListener::bind("127.0.0.1:0").await?;
    let address: SocketAddr = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, pages).into_future());
    Ok(vec![
        format!("http://{address}/small"),
        format!("http://{address}/large"),
    ])
}
