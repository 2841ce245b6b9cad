use axum::{Router, body::{Body, Bytes}, http::StatusCode, routing::post};
use body_limit::decode::{Coding, Decoding};
use body_limit::server::{BodyLimitLayer, Budget};
use body_limit::{Limit, axum::protect};
use http_body_util::BodyExt;

async fn receive(body: Bytes) { /* ... */ }

async fn save_to_disk(mut file: Body) -> Result<(), StatusCode> {
    while let Some(frame) = file.frame().await {
        let frame = frame.map_err(|_| StatusCode::BAD_REQUEST)?;
        /* ... */
    }
    Ok(())
}

fn app() -> Router {
    // A route that streams keeps little in memory, so its uploads need not count against the budget.
    let large = BodyLimitLayer::new(Limit::gib(1)).without_budget();
    // This allows 1 MiB as it is sent, and 8 MiB after decompression.
    let gzip = BodyLimitLayer::new(Limit::mib(1)).decode(Decoding::new([Coding::Gzip], Limit::mib(8)));
    Router::new()
        .route("/comments", post(receive))
        .route("/files", post(save_to_disk).layer(large))
        .route("/events", post(receive).layer(gzip))
        .layer(protect(Limit::mib(1)).budget(Budget::new(Limit::mib(256))))
}
