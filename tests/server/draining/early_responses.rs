//! A handler that responds without reading the upload.

use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::routing::post as route;
use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Linger};
use http::{StatusCode, Version};
use http_body_util::BodyExt;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::sleep;
use tower::ServiceExt;

use crate::support::harness::{call, careless, fed};
use crate::support::net::*;
use crate::support::{KIB, MIB};

fn layer() -> BodyLimitLayer {
    BodyLimitLayer::overridable(Limit::mib(1))
}

fn answering(status: u16) -> Router {
    Router::new().fallback(StatusCode::from_u16(status).unwrap())
}

async fn write_post(socket: &mut TcpStream, len: usize) {
    let head = format!("POST / HTTP/1.1\r\nHost: x\r\nContent-Length: {len}\r\n\r\n");
    socket.write_all(head.as_bytes()).await.unwrap();
    soon(socket.write_all(&vec![0; len])).await.unwrap();
}

#[tokio::test]
async fn a_client_that_writes_first_reads_any_status_and_is_told_of_the_close() {
    for status in [200, 307, 401, 404, 429, 500] {
        let address = serve_axum(answering(status).layer(layer())).await;
        let mut socket = TcpStream::connect(address).await.unwrap();
        write_post(&mut socket, 16 * MIB).await;
        let head = read_head(&mut socket).await;
        assert_eq!(head[9..12], status.to_string());
        assert!(head.contains("connection: close"), "{head}");
    }
}

#[tokio::test]
async fn a_small_unread_upload_does_not_cost_the_connection() {
    let address = serve_axum(answering(401).layer(layer())).await;
    let mut socket = TcpStream::connect(address).await.unwrap();
    for len in [5, 64 * KIB, 1000, 5] {
        write_post(&mut socket, len).await;
        let head = read_head(&mut socket).await;
        assert!(
            head.starts_with("HTTP/1.1 401") && !head.contains("close"),
            "{head}"
        );
    }
}

#[tokio::test]
async fn a_close_is_announced_unless_the_upload_will_be_drained_whole() {
    let expecting = |request| with_header(request, "expect", "100-continue");
    let brief = layer().linger(Linger::new().limit(9));
    for (status, layer, request, closes) in [
        (401, layer(), upload("/", 64 * KIB + 1, true), true),
        (401, layer(), upload("/", 5, false), false),
        (401, layer(), expecting(upload("/", 5, true)), true),
        (401, brief.clone(), upload("/", 10, true), true),
        (401, brief, upload("/", 9, true), false),
        (200, layer(), upload("/", 5, false), false),
        (200, layer().without_linger(), upload("/", 5, false), true),
        (101, layer(), upload("/", MIB, true), false),
    ] {
        let response = call(&answering(status).layer(layer), request).await;
        assert_eq!(
            response.headers().contains_key("connection"),
            closes,
            "{response:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn nothing_lingers_after_a_408_or_a_cancellation() {
    for version in VERSIONS {
        let request = |body| {
            let mut request = post("/", body);
            *request.version_mut() = version;
            request
        };
        for (status, lingers) in [(408, false), (404, true)] {
            let (feed, body) = fed();
            call(&answering(status).layer(layer()), request(body)).await;
            sleep(Duration::from_secs(1)).await;
            assert_eq!(feed.is_dropped(), !lingers, "{status}, {version:?}");
        }

        let (feed, body) = fed();
        let endless = Router::new()
            .fallback(std::future::pending::<()>)
            .layer(layer());
        let second = Duration::from_secs(1);
        tokio::time::timeout(second, endless.oneshot(request(body)))
            .await
            .unwrap_err();
        sleep(second).await;
        assert!(feed.is_dropped(), "{version:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_http2_body_does_not_hold_up_its_neighbours() {
    let (sender, mut bodies) = tokio::sync::mpsc::channel(1);
    let busy = move |body: Body| async move {
        sender.send(body).await.unwrap();
        std::future::pending::<()>().await
    };
    let app = Router::new().route("/busy", route(busy)).fallback(careless);
    let socket = connect_in_memory(app.layer(BodyLimitLayer::new(Limit::mib(4))));
    let mut client = Client::over(socket, Version::HTTP_2).await;
    let mut neighbour = client.share();
    tokio::spawn(async move { client.open(upload("/busy", 2 * MIB, true)).await });
    let body = bodies.recv().await.unwrap();
    sleep(Duration::from_secs(1)).await;

    let mut response = Box::pin(neighbour.send(upload("/", 5, true)));
    let early = tokio::time::timeout(Duration::from_secs(1), &mut response).await;
    assert!(early.is_err(), "the upload has not filled the window");
    // The busy handler never responds, so only the drain can open the window.
    drop(body);
    assert_eq!(response.await.body(), "5");
}

#[tokio::test(start_paused = true)]
async fn draining_starts_with_a_streaming_answer_and_not_at_its_end() {
    let events = || async { crate::support::harness::trickle(9, 1, 1000) };
    let app = Router::new()
        .fallback(events)
        .layer(layer().linger(Linger::new().limit(9)));
    let (feed, body) = fed();
    feed.send(10);
    let mut response = app.oneshot(post("/", body)).await.unwrap();
    http_body_util::BodyExt::frame(&mut response).await;
    assert!(feed.is_dropped());
}

/// The client was sent its 100 and has sent all five bytes before the handler drops the body.
#[tokio::test(start_paused = true)]
async fn expect_matters_only_until_the_first_read() {
    let impatient = |mut body: Body| async move {
        tokio::time::timeout(Duration::from_millis(20), body.frame())
            .await
            .unwrap_err();
        sleep(Duration::from_millis(600)).await;
    };
    let bare = Router::new().fallback(impatient);
    for (name, app) in [("no layer", bare.clone()), ("layer", bare.layer(layer()))] {
        let mut socket = connect_in_memory(app);
        let head =
            "POST / HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: 5\r\n\r\n";
        socket.write_all(head.as_bytes()).await.unwrap();
        assert!(read_head(&mut socket).await.starts_with("HTTP/1.1 100"));
        sleep(Duration::from_millis(200)).await;
        socket.write_all(b"hello").await.unwrap();
        let answer = read_head(&mut socket).await;
        assert!(!answer.contains("close"), "{name}: {answer}");
    }
}

#[tokio::test]
async fn a_refused_connect_whose_empty_body_has_arrived_keeps_its_connection() {
    let bare = Router::new().fallback(StatusCode::PROXY_AUTHENTICATION_REQUIRED);
    for (name, app) in [("no layer", bare.clone()), ("layer", bare.layer(layer()))] {
        let mut socket = TcpStream::connect(serve_axum(app).await).await.unwrap();
        let request =
            "CONNECT x:1 HTTP/1.1\r\nHost: x:1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n";
        for attempt in 0..2 {
            socket.write_all(request.as_bytes()).await.unwrap();
            let answer = read_head(&mut socket).await;
            let is_kept = answer.starts_with("HTTP/1.1 407") && !answer.contains("close");
            assert!(is_kept, "{name}, attempt {attempt}: {answer}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_pause_before_a_slow_answer_does_not_end_the_drain() {
    let slow = || sleep(Duration::from_secs(40));
    let (feed, body) = fed();
    call(
        &Router::new().fallback(slow).layer(layer()),
        post("/", body),
    )
    .await;
    sleep(Duration::from_secs(4)).await;
    assert!(!feed.is_dropped());
    sleep(Duration::from_secs(2)).await;
    assert!(feed.is_dropped());
}
