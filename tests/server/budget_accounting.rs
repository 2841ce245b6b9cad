//! The budget gets every byte back, exactly once.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::middleware::map_request;
use axum::{Router, routing};
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer};
use futures_util::future::join_all;
use tower::ServiceExt;

use crate::support::harness::{app, call, careless, fed, panicking, trickle};
use crate::support::net::*;

fn under(budget: &Budget) -> BodyLimitLayer {
    BodyLimitLayer::overridable(1000).budget(budget.clone())
}

/// A handler that reads the body and answers with what the budget then holds.
fn reporting(budget: &Budget) -> Router {
    let budget = budget.clone();
    Router::new().fallback(move |_: Bytes| async move { budget.used().to_string() })
}

#[tokio::test]
async fn it_charges_what_arrives_and_refuses_what_does_not_fit() {
    let budget = Budget::new(100).retry_after(Duration::from_millis(2500));
    let app = app(under(&budget));
    let (feed, body) = fed();
    let held = tokio::spawn(app.clone().oneshot(with_header(
        post("/", body),
        "content-length",
        "1000",
    )));
    feed.send(60);
    until(|| budget.used() == 60).await;
    assert_eq!(budget.remaining(), 40);

    assert_eq!(call(&app, upload("/", 40, true)).await.status(), 200);
    let refused = call(&app, upload("/", 41, true)).await;
    assert_eq!(refused.status(), 503);
    assert_eq!(refused.headers()["retry-after"], "3");
    assert!(refused.body().contains("limit of 100 bytes"));

    drop(feed);
    let response = held.await.unwrap().unwrap();
    assert_eq!(budget.used(), 0, "the handler has answered and let go");
    drop(response);
    assert_eq!(budget.used(), 0);
}

#[tokio::test]
async fn a_byte_is_charged_once_however_many_layers_it_passes() {
    let budget = Budget::new(100);
    let nested = reporting(&budget)
        .layer(BufferBodyLayer)
        .layer(under(&budget))
        .layer(BufferBodyLayer);
    let app = nested.layer(BodyLimitLayer::new(500)).layer(under(&budget));
    assert_eq!(call(&app, upload("/", 100, false)).await.body(), "100");
    assert_eq!(budget.used(), 0);
}

#[tokio::test]
async fn a_body_that_grows_between_layers_is_charged_at_its_largest() {
    let budget = Budget::new(100);
    let grow = map_request(|request: Request| async { request.map(|_| Body::from(vec![0; 70])) });
    let app = reporting(&budget)
        .layer(BufferBodyLayer)
        .layer(grow)
        .layer(BufferBodyLayer)
        .layer(under(&budget));
    assert_eq!(call(&app, upload("/", 50, true)).await.body(), "70");
}

#[tokio::test]
async fn a_route_can_opt_out_or_use_its_own() {
    let (shared, own) = (Budget::new(10), Budget::new(100));
    for (route, charged) in [
        (BodyLimitLayer::new(99).without_budget(), "0"),
        (under(&own), "50"),
    ] {
        let app = reporting(&own).layer(route).layer(under(&shared));
        assert_eq!(call(&app, upload("/", 50, true)).await.body(), charged);
    }
    assert_eq!((shared.used(), own.used()), (0, 0));
}

#[tokio::test]
async fn a_head_that_is_kept_keeps_nothing_charged() {
    let (budget, kept) = (Budget::new(100), Arc::new(Mutex::new(Vec::new())));
    let heads = kept.clone();
    let handler =
        move |head: http::request::Parts, _: Bytes| async move { heads.lock().unwrap().push(head) };
    call(
        &Router::new().fallback(handler).layer(under(&budget)),
        upload("/", 50, true),
    )
    .await;
    assert_eq!((kept.lock().unwrap().len(), budget.used()), (1, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn it_is_back_at_zero_however_concurrent_requests_end() {
    let budget = Budget::new(1_000_000);

    let app = Router::new()
        .route("/panic", routing::post(panicking))
        .fallback(careless)
        .layer(under(&budget));
    let address = serve_axum(app.clone()).await;

    let mut cancellable = Vec::new();
    for n in 0..30 {
        let ((feed, body), app) = (fed(), app.clone());
        feed.send(100);
        let task = tokio::spawn(async move {
            match n % 3 {
                2 => call(&app, post("/", body)).await,
                version => send(address, VERSIONS[version], post("/", body)).await,
            }
        });
        cancellable.push((feed, task));
    }
    until(|| budget.used() == 3000).await;

    join_all((0..120).map(|n| async move {
        let mut client = Client::connect(address, VERSIONS[n % 2]).await;
        match n % 3 {
            0 => assert_eq!(client.send(upload("/", 1000, false)).await.status(), 200),
            1 => assert_eq!(
                client.send(post("/", trickle(3, 500, 1))).await.status(),
                413
            ),
            _ => drop(client.open(upload("/panic", 1000, true)).await.unwrap_err()),
        }
    }))
    .await;
    until(|| budget.used() == 3000).await;

    cancellable.iter().for_each(|(_, task)| task.abort());
    until(|| budget.used() == 0).await;
}

#[tokio::test(start_paused = true)]
async fn under_overload_some_requests_still_complete() {
    // All advance in step, and a refused handler takes its time to return.
    let budget = Budget::new(3000);
    let handler = |body| async {
        careless(body).await;
        tokio::time::sleep(Duration::from_secs(1)).await;
    };
    let app = Router::new().fallback(handler).layer(under(&budget));
    let responses = join_all((0..50).map(|_| call(&app, post("/", trickle(100, 10, 1))))).await;
    let count = |status| {
        responses
            .iter()
            .filter(|response| response.status() == status)
            .count()
    };
    assert_eq!((count(200), count(503), budget.used()), (3, 47, 0));
}
