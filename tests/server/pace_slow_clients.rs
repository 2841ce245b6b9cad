//! Slow clients get a 408, and only slow clients.

use std::time::Duration;

use axum::Router;
use axum::body::Body;
use body_limit::server::{BodyLimitLayer, Pace};
use futures_util::{FutureExt, StreamExt};
use tokio::time::{Instant, sleep};

use crate::support::harness::{app, call, careless, fed, trickle};
use crate::support::net::{VERSIONS, post, send, serve_axum, upload};

fn secs(n: u64) -> Duration {
    Duration::from_secs(n)
}

fn paced(pace: Pace) -> BodyLimitLayer {
    BodyLimitLayer::new(1_000_000).pace(pace)
}

/// The status, and the whole seconds that it took.
async fn timed(app: &Router, body: Body) -> (u16, u64) {
    let start = Instant::now();
    (
        call(app, post("/", body)).await.status().as_u16(),
        start.elapsed().as_secs(),
    )
}

#[tokio::test(start_paused = true)]
async fn the_idle_clock_restarts_with_each_byte_but_not_with_an_empty_frame() {
    let app = app(paced(Pace::new().idle_timeout(secs(10))));
    assert_eq!(timed(&app, trickle(5, 1, 9000)).await, (200, 45));
    assert_eq!(timed(&app, trickle(5, 1, 11_000)).await, (408, 10));
    assert_eq!(timed(&app, trickle(50, 0, 1000)).await, (408, 10));
}

#[tokio::test(start_paused = true)]
async fn the_rate_is_an_average_that_applies_after_the_grace() {
    let app = app(paced(Pace::new().min_rate(240, secs(5))));
    assert_eq!(timed(&app, trickle(8, 1, 500)).await, (200, 4));
    assert_eq!(timed(&app, trickle(100, 1, 500)).await, (408, 5));
    assert_eq!(timed(&app, trickle(1000, 25, 100)).await, (200, 100));
    assert_eq!(timed(&app, trickle(1000, 23, 100)).await, (408, 5));

    let (feed, body) = fed();
    feed.send(2400);
    assert_eq!(timed(&app, body).await, (408, 10));
}

#[tokio::test(start_paused = true)]
async fn the_deadline_holds_against_a_steady_client_and_a_busy_handler() {
    let layer = paced(Pace::new().deadline(secs(10)));
    assert_eq!(
        timed(&app(layer.clone()), trickle(9, 1000, 1000)).await,
        (200, 9)
    );
    assert_eq!(
        timed(&app(layer.clone()), trickle(20, 1000, 1000)).await,
        (408, 10)
    );
    let late = Router::new().fallback(|body| sleep(secs(11)).then(|()| careless(body)));
    assert_eq!(timed(&late.layer(layer), "x".into()).await, (408, 11));
}

#[tokio::test(start_paused = true)]
async fn a_slow_handler_never_gets_a_fast_client_refused() {
    // The handler asks for a frame that is not there yet, and only comes back a minute later.
    let (feed, body) = fed();
    let feed = std::sync::Arc::new(std::sync::Mutex::new(Some(feed)));
    let handler = move |body: Body| async move {
        let (feed, mut chunks) = (
            feed.lock().unwrap().take().unwrap(),
            body.into_data_stream(),
        );
        for _ in 0..5 {
            sleep(secs(60)).await;
            assert!(chunks.next().now_or_never().is_none());
            sleep(Duration::from_millis(10)).await;
            feed.send(100);
            sleep(secs(60)).await;
            chunks.next().await.unwrap().unwrap();
        }
    };
    let app = Router::new().fallback(handler).layer(paced(
        Pace::new().idle_timeout(secs(1)).min_rate(1000, secs(1)),
    ));
    assert_eq!(timed(&app, body).await, (200, 600));
}

#[test]
fn a_body_that_never_waits_makes_no_timer() {
    // Making one would panic on this runtime, which has no timers.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let app = app(paced(
        Pace::new()
            .idle_timeout(secs(60))
            .min_rate(1, secs(60))
            .deadline(secs(60)),
    ));
    assert_eq!(
        runtime
            .block_on(call(&app, upload("/", 100_000, false)))
            .body(),
        "100000"
    );
}

#[tokio::test(start_paused = true)]
async fn extreme_settings_mean_no_limit() {
    for rate in [0, u64::MAX] {
        let grace = if rate == 0 {
            Duration::ZERO
        } else {
            Duration::MAX
        };
        let pace = Pace::new()
            .idle_timeout(Duration::MAX)
            .deadline(Duration::MAX)
            .min_rate(rate, grace);
        assert_eq!(
            timed(&app(paced(pace)), trickle(2, 1, 1000)).await,
            (200, 2)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_route_inherits_replaces_or_turns_off_the_pace() {
    let (plain, idle) = (BodyLimitLayer::new(99), |n| {
        paced(Pace::new().idle_timeout(secs(n)))
    });
    for (route, expected) in [
        (plain.clone(), (408, 2)),
        (idle(7), (408, 7)),
        (plain.without_pace(), (200, 50)),
    ] {
        assert_eq!(
            timed(&app(route).layer(idle(2)), trickle(1, 1, 50_000)).await,
            expected
        );
    }
}

#[tokio::test]
async fn a_stalled_client_reads_a_408_that_names_the_rule() {
    let address = serve_axum(app(paced(
        Pace::new().idle_timeout(Duration::from_millis(50)),
    )))
    .await;
    for version in VERSIONS {
        let (feed, body) = fed();
        feed.send(1);
        let response = send(address, version, post("/", body)).await;
        assert_eq!(response.status(), 408);
        assert_eq!(
            response.body(),
            "body stalled for longer than the limit of 50ms\n"
        );
    }
}
