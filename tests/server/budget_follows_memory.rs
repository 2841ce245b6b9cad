//! The budget follows the memory.

use std::convert::Infallible;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::{extract::Request, middleware::map_request};
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer};
use futures_util::stream;
use http_body_util::BodyExt;
use tower::ServiceExt;

use crate::support::budget::occupy;
use crate::support::harness::{app, call, careless, trickle};
use crate::support::net::{post, upload};

fn under(budget: &Budget) -> BodyLimitLayer {
    BodyLimitLayer::overridable(1000).budget(budget.clone())
}

#[tokio::test]
async fn an_endless_response_is_not_charged_for_a_body_that_is_gone() {
    let budget = Budget::new(100);
    let events = |mut body: Body| async move {
        body.frame().await;
        Body::from_stream(stream::pending::<Result<Bytes, Infallible>>())
    };
    let app = Router::new().fallback(events).layer(under(&budget));
    let response = app.oneshot(upload("/", 60, false)).await.unwrap();
    assert_eq!((response.status().as_u16(), budget.used()), (200, 0));
}

#[tokio::test]
async fn a_buffer_that_we_filled_is_charged_for_as_long_as_it_lives() {
    let budget = Budget::new(100);
    let echo = Router::new()
        .fallback(|body: Bytes| async { body })
        .layer(BufferBodyLayer);
    let response = echo
        .layer(under(&budget))
        .oneshot(upload("/", 60, false))
        .await
        .unwrap();
    assert_eq!(budget.used(), 60);
    let part = response.collect().await.unwrap().to_bytes().slice(..1);
    let other = occupy(&budget, 30).await;
    assert_eq!(budget.used(), 90);
    drop(part);
    assert_eq!(budget.used(), 30);
    drop(other);
    assert_eq!(budget.used(), 0);
}

#[tokio::test(start_paused = true)]
async fn bytes_that_a_refusal_returns_stay_returned_under_nested_layers() {
    let budget = Budget::new(100);
    let (_held, seen) = (occupy(&budget, 50).await, budget.clone());
    let handler = |body| async move {
        careless(body).await;
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert_eq!(seen.used(), 50);
    };
    let nested = Router::new()
        .fallback(handler)
        .layer(under(&budget))
        .layer(under(&budget));
    assert_eq!(
        call(&nested, post("/", trickle(2, 30, 1))).await.status(),
        503
    );
}

#[tokio::test]
async fn a_body_larger_than_the_whole_budget_is_not_told_to_try_again() {
    let budget = Budget::new(100);
    let said =
        "body is larger than the limit of 100 bytes that the server has for all bodies together";
    for (declared, end) in [(false, "\n"), (true, " (declared 101 bytes)\n")] {
        let response = call(&app(under(&budget)), upload("/", 101, declared)).await;
        assert_eq!(response.status(), 413);
        assert_eq!(*response.body(), format!("{said}{end}"));
        assert!(!response.headers().contains_key("retry-after"));
    }
}

#[tokio::test]
async fn a_buffer_filled_for_a_second_attempt_stays_charged() {
    let budget = Budget::new(1000);
    let replay = map_request(|request: Request| async {
        let (head, body) = request.into_parts();
        let whole = body.collect().await.unwrap().to_bytes();
        Request::from_parts(head.clone(), Body::from(whole))
    });
    let app = Router::new()
        .fallback(|body: Bytes| async { body })
        .layer(BufferBodyLayer)
        .layer(replay)
        .layer(under(&budget));
    let _unread = app.oneshot(upload("/", 60, true)).await.unwrap();
    assert_eq!(budget.used(), 60);
}
