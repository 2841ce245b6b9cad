//! Nobody can use the budget to lock others out.

use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer};
use futures_util::future::join_all;
use http_body_util::BodyExt;
use tokio::io::AsyncWriteExt;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};
use tower::ServiceExt;

use crate::support::harness::{Feed, call, careless, fed, trickle};
use crate::support::net::{post, upload};
use crate::support::{KIB, MIB};

fn under(budget: &Budget, app: Router) -> Router {
    app.layer(BodyLimitLayer::overridable(Limit::mib(1)).budget(budget.clone()))
}

fn buffering(budget: &Budget) -> Router {
    under(
        budget,
        Router::new()
            .fallback(|_: Bytes| async {})
            .layer(BufferBodyLayer),
    )
}

/// An upload that has sent `len` bytes so far, and its status.
fn hold(app: &Router, len: usize) -> (Feed, JoinHandle<u16>) {
    let ((feed, body), app) = (fed(), app.clone());
    feed.send(len);
    (
        feed,
        tokio::spawn(async move { call(&app, post("/", body)).await.status().as_u16() }),
    )
}

async fn status(app: &Router, len: usize) -> u16 {
    call(app, upload("/", len, true)).await.status().as_u16()
}

fn millis(n: u64) -> Duration {
    Duration::from_millis(n)
}

#[tokio::test(start_paused = true)]
async fn stalled_and_trickling_uploads_lock_nobody_out() {
    for trickled in [0, 1, 1000] {
        let budget = Budget::new(32 * 900 * KIB as u64 + 32 * 20 * trickled as u64);
        let app = buffering(&budget);
        let holders: Vec<_> = (0..32).map(|_| hold(&app, 900 * KIB)).collect();
        for _ in 0..20 {
            holders
                .iter()
                .for_each(|(feed, _)| assert!(feed.send(trickled)));
            sleep(millis(100)).await;
        }
        assert_eq!(budget.remaining(), 0);
        for len in [KIB, MIB, KIB, MIB] {
            assert_eq!(status(&app, len).await, 200);
        }
        let statuses = join_all(
            holders
                .into_iter()
                .map(|(_, status)| status)
                .collect::<Vec<_>>(),
        )
        .await;
        let refused = statuses
            .iter()
            .filter(|it| *it.as_ref().unwrap() == 503)
            .count();
        assert_eq!((refused, budget.used()), (2, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn the_largest_goes_first_once_it_has_stalled_for_a_second_and_a_half() {
    let budget = Budget::new(9000);
    let app = buffering(&budget);
    let holders = [2000, 4000, 3000].map(|len| hold(&app, len));
    sleep(millis(1440)).await;
    assert_eq!(status(&app, 1).await, 503);
    sleep(millis(60)).await;
    assert_eq!(status(&app, 9001).await, 413);
    assert_eq!(
        budget.used(),
        9000,
        "nobody makes way for what can never fit"
    );
    assert_eq!(status(&app, 1).await, 200);
    sleep(millis(1)).await;
    assert_eq!(
        holders.each_ref().map(|(_, status)| status.is_finished()),
        [false, true, false]
    );
    assert_eq!(budget.used(), 5000);
}

#[tokio::test(start_paused = true)]
async fn an_upload_that_makes_progress_or_waits_for_its_handler_keeps_its_bytes() {
    let budget = Budget::new(Limit::mib(1));
    let slow_handler = |mut body: Body| async move {
        body.frame().await;
        sleep(millis(5000)).await;
        careless(body).await
    };
    for (app, count, gap) in [
        (buffering(&budget), 32, 1000),
        (under(&budget, Router::new().fallback(slow_handler)), 2, 10),
    ] {
        let body = trickle(count, MIB / count, gap);
        let steady = tokio::spawn(app.oneshot(post("/", body)));
        sleep(millis(1001)).await;
        while budget.used() > 0 {
            assert_eq!(status(&buffering(&budget), MIB).await, 503);
            sleep(millis(300)).await;
        }
        assert_eq!(steady.await.unwrap().unwrap().status(), 200);
    }
}

#[tokio::test(start_paused = true)]
async fn an_echo_that_the_client_stops_reading_can_be_taken_back() {
    let budget = Budget::new(5000);
    let echo = under(&budget, Router::new().fallback(|body: Body| async { body }));
    let (feed, body) = fed();
    feed.send(5000);
    feed.send(0);
    let mut response = echo.oneshot(post("/", body)).await.unwrap();
    response.frame().await.unwrap().unwrap();
    assert_eq!(status(&buffering(&budget), 1).await, 503);
    sleep(millis(2000)).await;
    assert_eq!(status(&buffering(&budget), 5000).await, 200);
    response.frame().await.unwrap().unwrap_err();
    assert_eq!(budget.used(), 0);
}

#[tokio::test(start_paused = true)]
async fn honest_clients_under_overload_are_never_taken_from() {
    let (budget, end) = (Budget::new(Limit::mib(32)), Instant::now() + millis(10_000));
    let app = &buffering(&budget);
    let client = |n: u64| async move {
        let mut completed = 0;
        sleep(millis(8 * n)).await;
        while Instant::now() < end {
            let response = call(app, post("/", trickle(16, 64 * KIB, 62))).await;
            completed += usize::from(response.status() == 200);
        }
        completed
    };
    let completed: usize = join_all((0..120).map(client)).await.into_iter().sum();
    // What a budget that never takes back completes.
    assert_eq!(completed, 202);
    assert_eq!(budget.used(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_has_sent_everything_has_not_stalled() {
    let budget = Budget::new(10_000);
    // Takes a batch of what has come, and spends two seconds storing it.
    let batches = |mut body: Body| async move {
        while let Ok(Some(Ok(_))) = timeout(millis(10), body.frame()).await {}
        sleep(millis(2000)).await;
        careless(body).await
    };
    let app = Router::new()
        .route("/batches", axum::routing::post(batches))
        .fallback(careless);
    let app = under(&budget, app);
    let (feed, body) = fed();
    feed.send(8000);
    let prompt = tokio::spawn(app.clone().oneshot(post("/batches", body)));
    sleep(millis(20)).await;
    feed.send(100);
    drop(feed);

    sleep(millis(1600)).await;
    call(&app, upload("/", 5000, true)).await;
    assert_eq!(prompt.await.unwrap().unwrap().status(), 200);
}

#[tokio::test(start_paused = true)]
async fn an_upload_that_holds_nothing_is_not_refused_for_nothing() {
    let budget = Budget::new(10).retry_after(Duration::from_secs(2));
    let echo = under(&budget, Router::new().fallback(|body: Body| async { body }));
    let (feed, body) = fed();
    let mut idle = echo.oneshot(post("/", body)).await.unwrap();
    let held = crate::support::budget::occupy(&budget, 10).await;
    sleep(millis(2000)).await;
    let refused = call(&buffering(&budget), upload("/", 1, true)).await;
    assert_eq!(refused.headers()["retry-after"], "2");
    drop(held);
    feed.send(1);
    idle.frame().await.unwrap().unwrap();
}

#[test]
fn the_budget_forgets_requests_that_have_ended() {
    use crate::support::script::{Script, Step, data, run};
    let app = buffering(&Budget::new(99));
    let waiting = || run(call(&app, post("/", Script::new([data("a"), Step::Wait])))).status();
    let (served, heap) = crate::support::heap::measure(|| (0..5000).all(|_| waiting() == 200));
    assert!(served && heap.live < 100_000, "{heap:?}");
}

#[tokio::test(start_paused = true)]
async fn a_body_that_is_read_slowly_after_a_202_has_not_stalled() {
    for progress_events in [0, 9] {
        let budget = Budget::new(10_000);
        let (sender, mut stored) = tokio::sync::mpsc::channel(1);
        let accept = move |mut body: Body| async move {
            tokio::spawn(async move {
                body.frame().await;
                sleep(millis(5000)).await;
                sender.send(body.collect().await.is_ok()).await
            });
            (
                http::StatusCode::ACCEPTED,
                trickle(progress_events, 1, 2000),
            )
        };
        let app = under(&budget, Router::new().fallback(accept));
        let request = post(
            "/",
            crate::support::script::Frames::new(vec![0; 9000], 8000),
        );
        tokio::spawn(async move { call(&app, request).await });
        for _ in 0..4 {
            sleep(millis(1100)).await;
            assert_eq!(status(&buffering(&budget), 5000).await, 503);
        }
        assert_eq!(stored.recv().await, Some(true));
    }
}

/// Behind an earlier answer that the client does not read, hyper never polls the response's body.
#[tokio::test(start_paused = true)]
async fn an_upload_whose_response_is_never_polled_can_be_taken_back() {
    let budget = Budget::new(5000);
    let layer = BodyLimitLayer::new(Limit::mib(1)).budget(budget.clone());
    let echo_the_rest = |mut body: Body| async move {
        body.frame().await;
        body
    };
    let app = Router::new()
        .route("/large", axum::routing::post(|| async { vec![0_u8; MIB] }))
        .route("/echo", axum::routing::post(echo_the_rest))
        .fallback(careless)
        .layer(layer);
    let (mut client, server) = tokio::io::duplex(64 * KIB);
    let service = hyper_util::service::TowerToHyperService::new(app.clone());
    let mut http = hyper::server::conn::http1::Builder::new();
    // What hyper does by itself on a transport with no vectored writes.
    http.writev(false);
    tokio::spawn(http.serve_connection(hyper_util::rt::TokioIo::new(server), service));
    let first = "POST /large HTTP/1.1\r\nHost: x\r\nContent-Length: 1\r\n\r\n";
    client.write_all(first.as_bytes()).await.unwrap();
    sleep(millis(10)).await;
    let second = "POST /echo HTTP/1.1\r\nHost: x\r\nContent-Length: 9999\r\n\r\n";
    let rest = format!("x{second}{}", "x".repeat(5000));
    client.write_all(rest.as_bytes()).await.unwrap();
    sleep(millis(100_000)).await;
    assert_eq!(budget.used(), 5000);
    assert_eq!(call(&app, upload("/", 5, true)).await.status(), 200);
}
