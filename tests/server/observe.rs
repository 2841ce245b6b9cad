//! Observers hear of every request once, however it ends.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use axum::body::Body;
use axum::{Extension, Router, routing};
use body_limit::server::{BodyLimitLayer, Budget, Pace, Rejection};
use tokio::time::{sleep, timeout};
use tower::ServiceExt;

use crate::support::budget::occupy;
use crate::support::harness::{
    Log, app, call, careless, fed, logging, panicking, trickle, with_cloned_head,
};
use crate::support::net::{post, upload};
use crate::support::script::{Script, Step, data};

fn observed(layer: BodyLimitLayer) -> (BodyLimitLayer, Log) {
    let log = Log::default();
    let lines = log.clone();
    let layer = layer.observe(move |it, head| {
        assert_eq!(it.decoded_bytes(), it.wire_bytes());
        let status = it.error().map_or(0, |error| error.status().as_u16());
        let line = format!(
            "{} {} of {}: {status}",
            head.uri,
            it.wire_bytes(),
            it.limit().as_u64()
        );
        lines.lock().unwrap().push(line);
    });
    (layer, log)
}

fn take(log: &Log) -> String {
    std::mem::take(&mut *log.lock().unwrap()).join(", ")
}

#[tokio::test(start_paused = true)]
async fn every_layers_observer_hears_once_of_every_ending() {
    let (budget, second) = (Budget::new(100), Duration::from_secs(1));
    let (outer, outer_log) = observed(BodyLimitLayer::overridable(5).budget(budget.clone()));
    let (inner, inner_log) = observed(
        logging(BodyLimitLayer::new(20))
            .0
            .pace(Pace::new().idle_timeout(5 * second)),
    );
    let app = Router::new()
        .route("/drop", routing::post(|| async {}))
        .route("/panic", routing::post(panicking))
        .route("/echo", routing::post(|body: Body| async { body }))
        .fallback(careless)
        .layer(inner)
        .layer(outer);
    let heard = |expected: &str| assert_eq!([take(&outer_log), take(&inner_log)], [expected; 2]);

    for (request, expected) in [
        (upload("/", 20, true).map(Body::new), "/ 20 of 20: 0"),
        (upload("/", 21, true).map(Body::new), "/ 0 of 20: 413"),
        (upload("/", 21, false).map(Body::new), "/ 21 of 20: 413"),
        (upload("/drop", 9, true).map(Body::new), "/drop 0 of 20: 0"),
        (upload("/echo", 9, true).map(Body::new), "/echo 9 of 20: 0"),
        (
            post("/", Body::new(Script::new([data("abc"), Step::Fail]))),
            "/ 3 of 20: 400",
        ),
        (post("/", trickle(1, 1, 9000)), "/ 0 of 20: 408"),
        (post("/", Body::empty()), ""),
    ] {
        call(&app, request).await;
        heard(expected);
    }

    tokio::spawn(app.clone().oneshot(upload("/panic", 9, true)))
        .await
        .unwrap_err();
    heard("/panic 9 of 20: 0");

    let (feed, body) = fed();
    feed.send(4);
    timeout(second, call(&app, post("/", body)))
        .await
        .unwrap_err();
    heard("/ 4 of 20: 0");

    let _held = occupy(&budget, 95).await;
    call(&app, upload("/", 6, true)).await;
    heard("/ 6 of 20: 503");
}

#[tokio::test(start_paused = true)]
async fn it_waits_for_a_body_that_is_read_after_the_answer() {
    let (layer, log) = observed(BodyLimitLayer::new(20));
    let app = Router::new()
        .fallback(|body| async { drop(tokio::spawn(careless(body))) })
        .layer(layer);
    let _response = app.oneshot(post("/", trickle(3, 9, 10))).await.unwrap();
    assert_eq!(take(&log), "");
    sleep(Duration::from_secs(1)).await;
    assert_eq!(take(&log), "/ 27 of 20: 413");
}

#[tokio::test]
async fn it_hears_of_a_rejection_behind_a_cloned_head() {
    let (layer, log) = observed(BodyLimitLayer::new(20));
    call(
        &with_cloned_head(app(BodyLimitLayer::new(5))).layer(layer),
        upload("/", 6, false),
    )
    .await;
    assert_eq!(take(&log), "/ 6 of 5: 413");
}

#[tokio::test]
async fn a_panicking_observer_changes_nothing() {
    let (inner, log) = observed(BodyLimitLayer::new(20));
    let outer = BodyLimitLayer::new(20).observe(|_, _| std::panic::resume_unwind(Box::new(())));
    assert_eq!(
        call(&app(inner).layer(outer), upload("/", 6, true))
            .await
            .body(),
        "6"
    );
    assert_eq!(take(&log), "/ 6 of 20: 0");
}

#[tokio::test]
async fn the_head_is_cloned_once_for_both_hooks_and_never_without_them() {
    struct Counted(Arc<AtomicUsize>);
    impl Clone for Counted {
        fn clone(&self) -> Self {
            self.0.fetch_add(1, SeqCst);
            Self(self.0.clone())
        }
    }

    let plain = BodyLimitLayer::new(5).limit_with(|_| None);
    for (layer, expected) in [(observed(logging(plain.clone()).0).0, 1), (plain, 0)] {
        let (clones, mut request) = (Arc::default(), upload("/", 6, false));
        request
            .extensions_mut()
            .insert(Counted(Arc::clone(&clones)));
        assert_eq!(
            call(&app(layer).layer(Extension(())), request)
                .await
                .status(),
            413
        );
        assert_eq!(clones.load(SeqCst), expected);
    }
}

#[tokio::test]
async fn a_rejection_carries_its_error() {
    for layer in [BodyLimitLayer::new(5), logging(BodyLimitLayer::new(5)).0] {
        for (len, error) in [
            (5, None),
            (6, Some("body is larger than the limit of 5 bytes")),
        ] {
            let response = call(&app(layer.clone()), upload("/", len, false)).await;
            let found = response.extensions().get::<Rejection>();
            assert_eq!(found.map(|it| it.error().to_string()).as_deref(), error);
        }
    }
}

#[tokio::test]
async fn only_a_body_that_was_read_to_its_end_is_complete() {
    let (sender, seen) = std::sync::mpsc::channel();
    let layer =
        BodyLimitLayer::new(20).observe(move |it, _| sender.send(it.is_complete()).unwrap());
    let app = Router::new()
        .route("/drop", routing::post(|| async {}))
        .fallback(careless)
        .layer(layer);
    for (request, is_complete) in [
        (post("/", Script::of("abc")), true),
        (post("/drop", Script::of("abc")), false),
        (post("/", Script::of([0; 21])), false),
        (post("/", Script::new([data("abc"), Step::Fail])), false),
    ] {
        call(&app, request).await;
        assert_eq!(seen.try_iter().collect::<Vec<_>>(), [is_complete]);
    }
}
