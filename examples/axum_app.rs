//! An axum app whose routes allow 1 MiB, except one that accepts gzip and limits each line.
//!
//! ```text
//! cargo run --features axum,gzip --example axum_app -- 127.0.0.1:3000
//! gzip -c app.log | curl -H 'Content-Encoding: gzip' --data-binary @- http://127.0.0.1:3000/logs
//! ```

use axum::{Router, routing::post};
use body_limit::decode::{Coding, Decoding};
use body_limit::{Limit, axum::protect, records::Records, server::BodyLimitLayer};

fn app() -> Router {
    let logs = BodyLimitLayer::new(Limit::mib(4))
        .decode(Decoding::new([Coding::Gzip], Limit::mib(32)))
        .records(Records::lines(Limit::kib(64)));
    let receive = post(|text: String| async move { text.len().to_string() });
    Router::new()
        .route("/comments", receive.clone())
        .route("/logs", receive.layer(logs))
        .layer(protect(Limit::mib(1)))
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app()).await
}

#[cfg(test)]
#[path = "../tests/examples/axum_app.rs"]
mod tests;
