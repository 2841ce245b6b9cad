//! A server that does not run blames no client for it.

use std::time::Duration;

use body_limit::server::{BodyLimitLayer, Pace};
use tokio::task::yield_now;
use tokio::time::advance;
use tower::ServiceExt;

use crate::support::harness::{app, fed};
use crate::support::net::post;

const PAUSE: Duration = Duration::from_secs(7);
const HASTY: Pace = Pace::standard().min_rate(240, Duration::from_secs(5));

#[tokio::test(start_paused = true)]
async fn what_was_sent_during_a_pause_is_in_time() {
    let brief = Pace::new().idle_timeout(Duration::from_millis(600));
    for (pace, silent_for) in [(HASTY, 0), (HASTY, 49), (brief, 5)] {
        let (feed, body) = fed();
        let response =
            tokio::spawn(app(BodyLimitLayer::new(999).pace(pace)).oneshot(post("/", body)));
        tokio::time::sleep(Duration::from_millis(100 * silent_for + 1)).await;
        advance(PAUSE).await;
        // The timer is seen before the socket is, and the backlog comes in pieces.
        for _ in 0..3 {
            yield_now().await;
            yield_now().await;
            feed.send(100);
        }
        drop(feed);
        assert_eq!(response.await.unwrap().unwrap().status(), 200, "{pace:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_always_late_still_refuses_a_trickler() {
    let (feed, body) = fed();
    let app = app(BodyLimitLayer::new(999).pace(HASTY));
    let (response, mut pauses) = (tokio::spawn(app.oneshot(post("/", body))), 0);
    yield_now().await;
    while !response.is_finished() && pauses < 99 {
        advance(PAUSE).await;
        feed.send(1);
        yield_now().await;
        yield_now().await;
        pauses += 1;
    }
    assert_eq!(pauses, 6);
    assert_eq!(response.await.unwrap().unwrap().status(), 408);
}

#[tokio::test(start_paused = true)]
async fn a_short_pause_is_forgiven_like_a_long_one() {
    let mut statuses = Vec::new();
    for pause_ms in [7000, 1200] {
        let pace = Pace::new().idle_timeout(Duration::from_secs(1));
        let (feed, body) = fed();
        let app = app(BodyLimitLayer::new(999).pace(pace));
        let response = tokio::spawn(app.oneshot(post("/", body)));
        tokio::time::sleep(Duration::from_millis(1)).await;
        advance(Duration::from_millis(pause_ms)).await;
        // The timer is seen before the socket is.
        yield_now().await;
        yield_now().await;
        feed.send(100);
        drop(feed);
        statuses.push(response.await.unwrap().unwrap().status().as_u16());
    }
    assert_eq!(statuses, [200, 200]);
}
