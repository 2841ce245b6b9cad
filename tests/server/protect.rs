//! `axum::protect`.

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::middleware::map_request;
use axum::{Json, Router, routing};
use body_limit::Limit;
use body_limit::axum::protect;
use body_limit::server::BodyLimitLayer;
use tokio::time::Instant;

use crate::support::MIB;
use crate::support::harness::{app, call, fed, trickle};
use crate::support::net::{post, upload, with_header};

#[tokio::test]
async fn axums_limit_follows_the_one_in_force() {
    let json = || routing::post(|Json(text): Json<String>| async move { text.len().to_string() });
    let app = Router::new()
        .route("/", json())
        .route("/more", json().layer(BodyLimitLayer::new(Limit::mib(4))))
        .route("/any", json().layer(BodyLimitLayer::new(Limit::UNLIMITED)))
        .layer(protect(Limit::mib(3)));
    for (path, len, answer) in [
        ("/", 3 * MIB, "3145726"),
        ("/", 3 * MIB + 1, "body is larger than the limit of 3 MiB"),
        ("/more", 4 * MIB, "4194302"),
        (
            "/more",
            4 * MIB + 1,
            "body is larger than the limit of 4 MiB",
        ),
        ("/any", 5 * MIB, "5242878"),
    ] {
        let request = post(path, format!("\"{}\"", "x".repeat(len - 2)));
        let response = call(
            &app,
            with_header(request, "content-type", "application/json"),
        )
        .await;
        assert!(response.body().starts_with(answer), "{response:?}");
    }
}

#[tokio::test]
async fn a_body_that_middleware_expands_is_still_capped() {
    for (len, status) in [(10, 200), (11, 413)] {
        let expand = map_request(move |request: Request| async move {
            request.map(|_| Body::from(vec![0; len]))
        });
        let app = Router::new()
            .fallback(|_: Bytes| async {})
            .layer(expand)
            .layer(protect(10));
        assert_eq!(call(&app, upload("/", 1, true)).await.status(), status);
    }
}

#[tokio::test(start_paused = true)]
async fn it_has_the_standard_pace() {
    for (len, gap_ms, status, seconds) in [(23, 100, 408, 60), (25, 100, 200, 100), (0, 0, 408, 60)]
    {
        let ((feed, silent), start) = (fed(), Instant::now());
        feed.send(100_000);
        let body = if len == 0 {
            silent
        } else {
            trickle(1000, len, gap_ms)
        };
        let response = call(&app(protect(Limit::mib(1))), post("/", body)).await;
        assert_eq!(
            (response.status().as_u16(), start.elapsed().as_secs()),
            (status, seconds)
        );
    }
}
