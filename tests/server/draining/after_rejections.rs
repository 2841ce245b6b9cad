//! The client is told, even while it is still uploading.

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Budget, Linger, Pace};
use http::{StatusCode, Version};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep};

use crate::support::MIB;
use crate::support::harness::{Feed, app, call, fed};
use crate::support::net::*;
use crate::support::script::run;

/// Writes 16 MiB before it reads anything, and gives up if a write fails.
async fn write_then_read(address: SocketAddr, chunked: bool) -> std::io::Result<String> {
    let (framing, start, end) = match chunked {
        true => ("Transfer-Encoding: chunked", "1000000\r\n", "\r\n0\r\n\r\n"),
        false => ("Content-Length: 16777216", "", ""),
    };
    let mut socket = TcpStream::connect(address).await?;
    socket
        .write_all(format!("POST / HTTP/1.1\r\nHost: x\r\n{framing}\r\n\r\n{start}").as_bytes())
        .await?;
    soon(socket.write_all(&vec![0; 16 * MIB])).await?;
    socket.write_all(end.as_bytes()).await?;
    Ok(read_head(&mut socket).await)
}

#[tokio::test]
async fn a_client_that_writes_first_sees_the_413_every_time() {
    let limit = || BodyLimitLayer::new(Limit::mib(1));
    for app in [
        app(limit()),
        app(limit()).layer(BodyLimitLayer::overridable(1)),
    ] {
        let address = serve_axum(app).await;
        for attempt in 0..20 {
            assert!(
                write_then_read(address, attempt % 2 == 0)
                    .await
                    .unwrap()
                    .starts_with("HTTP/1.1 413")
            );
        }
    }
    let address = serve_axum(app(limit().without_linger())).await;
    write_then_read(address, false).await.unwrap_err();
}

#[tokio::test]
async fn it_also_sees_a_503_and_a_handlers_own_415() {
    let roomy = BodyLimitLayer::new(Limit::mib(32));
    let picky = Router::new()
        .fallback(StatusCode::UNSUPPORTED_MEDIA_TYPE)
        .layer(roomy.clone());
    let budget = Budget::new(Limit::mib(16));
    let _held = crate::support::budget::occupy(&budget, 16 * MIB - 10).await;
    for (app, status) in [(app(roomy.budget(budget)), "503"), (picky, "415")] {
        let head = write_then_read(serve_axum(app).await, false).await.unwrap();
        assert_eq!(&head[9..12], status);
        assert!(head.contains("connection: close"), "{head}");
    }
}

#[tokio::test]
async fn an_http2_stream_is_not_reset_and_its_neighbours_live_on() {
    let address = serve_axum(app(BodyLimitLayer::new(Limit::kib(64)))).await;
    let (mut sender, connection) =
        h2::client::handshake(TcpStream::connect(address).await.unwrap())
            .await
            .unwrap();
    tokio::spawn(connection);
    let mut open = || {
        sender
            .send_request(post("http://localhost/", ()), false)
            .unwrap()
    };
    let (trickled, mut trickle) = open();
    trickle.send_data("x".into(), false).unwrap();

    let (refused, mut flood) = open();
    flood.send_data(vec![0; MIB].into(), false).unwrap();
    assert_eq!(soon(refused).await.unwrap().status(), 413);
    // Several times the connection's window, which only a server that keeps reading can take.
    for _ in 0..200 {
        flood.reserve_capacity(16 << 10);
        while flood.capacity() < 16 << 10 {
            soon(std::future::poll_fn(|cx| flood.poll_capacity(cx)))
                .await
                .expect("reset")
                .unwrap();
        }
        flood.send_data(vec![0; 16 << 10].into(), false).unwrap();
    }

    let (served, mut prompt) = open();
    prompt.send_data(vec![0; 60_000].into(), true).unwrap();
    assert_eq!(soon(served).await.unwrap().status(), 200);
    trickle.send_data("x".into(), true).unwrap();
    assert_eq!(soon(trickled).await.unwrap().status(), 200);
}

#[tokio::test]
async fn an_http2_connection_serves_on_after_many_rejections() {
    let mut client = Client::connect(
        serve_axum(app(BodyLimitLayer::new(10))).await,
        Version::HTTP_2,
    )
    .await;
    for round in 0..10 {
        assert_eq!(
            client
                .send(upload("/", 2 * MIB, round % 2 == 0))
                .await
                .status(),
            413
        );
        assert_eq!(client.send(upload("/", 10, true)).await.status(), 200);
    }
}

/// Has `app` turn a request away, and returns the client's end of the upload.
async fn turned_away(app: Router) -> Feed {
    let (feed, body) = fed();
    feed.send(11);
    assert_ne!(call(&app, post("/", body)).await.status(), 200);
    feed
}

/// The whole seconds for which the server goes on reading a byte every `gap` seconds.
async fn lingers_for(app: Router, gap: u64) -> u64 {
    let (feed, start) = (turned_away(app).await, Instant::now());
    for _ in 0..100 {
        tokio::select! {
            () = feed.dropped() => break,
            () = sleep(Duration::from_secs(gap)) => feed.send(1),
        };
    }
    start.elapsed().as_secs()
}

#[tokio::test(start_paused = true)]
async fn it_stops_after_silence_and_at_the_deadline() {
    let layer = BodyLimitLayer::new(10);
    assert_eq!(lingers_for(app(layer.clone()), 50).await, 5);
    assert_eq!(lingers_for(app(layer.clone()), 4).await, 30);

    let custom = Linger::new()
        .idle_timeout(Duration::from_secs(2))
        .deadline(Duration::from_secs(9));
    let inherited = app(layer.clone()).layer(layer.clone().linger(custom));
    assert_eq!(lingers_for(inherited.clone(), 50).await, 2);
    assert_eq!(lingers_for(inherited, 1).await, 9);
    assert_eq!(
        lingers_for(
            app(layer.clone().without_linger()).layer(layer.linger(custom)),
            50
        )
        .await,
        0
    );
}

#[tokio::test(start_paused = true)]
async fn it_stops_at_the_byte_cap() {
    for (linger, cap) in [(Linger::new(), 64 * MIB), (Linger::new().limit(100), 100)] {
        let feed = turned_away(app(BodyLimitLayer::new(10).linger(linger))).await;
        for (len, dropped) in [(cap, false), (1, true)] {
            feed.send(len);
            sleep(Duration::from_millis(1)).await;
            assert_eq!(feed.is_dropped(), dropped);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn it_waits_for_a_body_that_the_handler_lets_go_of_late() {
    let handler = |body: Body| async {
        tokio::spawn(async {
            sleep(Duration::from_secs(1)).await;
            drop(body);
        });
        StatusCode::SERVICE_UNAVAILABLE
    };
    assert_eq!(
        lingers_for(
            Router::new()
                .fallback(handler)
                .layer(BodyLimitLayer::new(99)),
            50
        )
        .await,
        6
    );
}

#[tokio::test(start_paused = true)]
async fn it_is_not_for_slow_clients() {
    let pace = Pace::new().idle_timeout(Duration::from_secs(1));
    assert!(
        turned_away(app(BodyLimitLayer::new(99).pace(pace)))
            .await
            .is_dropped()
    );
}

#[test]
fn without_a_runtime_it_is_skipped() {
    assert!(run(turned_away(app(BodyLimitLayer::new(10)))).is_dropped());
}
