//! One event for each rejection.

use std::io::{Read, Seek};
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use body_limit::server::BodyLimitLayer;
use http_body_util::BodyExt;
use tower::ServiceExt;
use tower_http::trace::TraceLayer;

use crate::support::harness::{app, careless};
use crate::support::net::upload;

/// One test, since `tracing` remembers across threads whether anyone listens to an event.
#[test]
fn each_rejection_is_one_event_in_the_requests_span() {
    let file = Arc::new(tempfile::tempfile().unwrap());
    let subscriber = tracing_subscriber::fmt()
        .without_time()
        .with_ansi(false)
        .with_writer(file.clone());
    // With a second subscriber about, interest is no longer taken from the first thread that asks.
    let _other = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
    let _default = tracing::subscriber::set_default(subscriber.finish());

    let span = || {
        TraceLayer::new_for_http()
            .make_span_with(|_: &_| tracing::info_span!("request"))
            .on_failure(())
    };
    let limit = || BodyLimitLayer::new(5);
    let spawning = |body| async { tokio::spawn(careless(body)).await.unwrap() };
    let echo = |body: Body| async { body };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .unwrap();
    for (app, len, declared) in [
        (app(limit()).layer(span()), 5, true),
        (app(limit()).layer(span()), 6, true),
        (app(limit()).layer(limit()).layer(span()), 7, false),
        (
            Router::new()
                .fallback(careless)
                .layer(span())
                .layer(limit()),
            8,
            false,
        ),
        (
            Router::new()
                .fallback(spawning)
                .layer(limit())
                .layer(span()),
            9,
            false,
        ),
        (
            Router::new().fallback(echo).layer(limit()).layer(span()),
            10,
            false,
        ),
    ] {
        let response = runtime.block_on(app.oneshot(upload("/%0Aforged", len, declared)));
        drop(runtime.block_on(response.unwrap().collect()));
    }

    let mut log = String::new();
    (&*file)
        .rewind()
        .and_then(|()| (&*file).read_to_string(&mut log))
        .unwrap();
    let start =
        " INFO request: body_limit: request rejected: body is larger than the limit of 5 bytes";
    let fields = r#"reason="too_large" limit=5"#;
    let mut expected =
        format!("{start} (declared 6 bytes) {fields} declared=6 received=0 status=413\n");
    for len in 7..=10 {
        expected += &format!("{start} {fields} received={len} status=413\n");
    }
    assert_eq!(log, expected);
}
