//! What docs/migration.md says of the layers that ours replace.

use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::{Router, routing};
use body_limit::Limit;
use body_limit::axum::protect;
use body_limit::server::BodyLimitLayer;
use tower_http::limit::RequestBodyLimitLayer;

use crate::support::MIB;
use crate::support::harness::call;
use crate::support::net::upload;

fn takes_bytes() -> Router {
    Router::new().route("/", routing::post(|_: Bytes| async {}))
}

async fn status(app: &Router, len: usize) -> u16 {
    call(app, upload("/", len, false)).await.status().as_u16()
}

#[tokio::test]
async fn a_routes_layer_lifts_axums_limit_only_under_protect() {
    for limit in [Limit::mib(4), Limit::UNLIMITED] {
        let alone = takes_bytes().layer(BodyLimitLayer::new(limit));
        assert_eq!(status(&alone, 2 * MIB + 1).await, 413);
        assert_eq!(status(&alone.layer(protect(1)), 4 * MIB).await, 200);
    }
}

#[tokio::test]
async fn protect_replaces_a_smaller_limit_of_axums_outside_it() {
    let outside = takes_bytes()
        .layer(protect(100))
        .layer(DefaultBodyLimit::max(10));
    assert_eq!(status(&outside, 100).await, 200);
}

#[tokio::test]
async fn axum_does_not_recognise_tower_https_error_through_ours() {
    let theirs = RequestBodyLimitLayer::new(10);
    assert_eq!(status(&takes_bytes().layer(theirs), 11).await, 413);
    let both = takes_bytes().layer(protect(100)).layer(theirs);
    assert_eq!(status(&both, 11).await, 400);
}

#[cfg(feature = "gzip")]
#[tokio::test]
async fn a_handler_that_ignores_its_body_runs_before_a_415() {
    use body_limit::decode::{Coding, Decoding};

    let (runs, ran) = std::sync::mpsc::channel();
    let app = Router::new()
        .fallback(move || async move { runs.send(()).unwrap() })
        .layer(BodyLimitLayer::new(100).decode(Decoding::new([Coding::Gzip], 100)));
    let request = crate::support::net::with_header(upload("/", 5, true), "content-encoding", "br");
    assert_eq!(call(&app, request).await.status(), 415);
    assert_eq!(ran.try_recv().is_ok(), cfg!(feature = "brotli"));
}
