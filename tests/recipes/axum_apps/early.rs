use axum::{Router, body::Bytes, routing::post};
use body_limit::decode::{Coding, Decoding};
use body_limit::{Limit, axum::protect, server::BodyLimitLayer};

fn app() -> Router {
    Router::new()
        .route("/events", post(|events: Bytes| async { /* ... */ }))
        .layer(protect(Limit::mib(4)).decode(Decoding::new([Coding::Gzip], Limit::mib(32))))
        // This layer is outside the one that decodes, so the limit after decompression stays 32 MiB.
        .layer(BodyLimitLayer::new(Limit::mib(4)))
}
