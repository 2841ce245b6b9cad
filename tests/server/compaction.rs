//! Small frames cost a collector little, and a streaming reader no time.

use std::convert::Infallible;
use std::io::{Read, Write};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, RequestBody};
use futures_util::{StreamExt, stream};
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio::time::Instant;
use tower::{Layer, ServiceExt};

use crate::support::harness::{call, fed};
use crate::support::heap::measure;
use crate::support::net::{post, serve_axum, soon};
use crate::support::script::{Frames, Script, Step, data, run, trailers};
use crate::support::{KIB, MIB, for_seeds, pattern};

fn collecting() -> Router {
    Router::new()
        .fallback(|body: Bytes| async move { body.len().to_string() })
        .layer(BodyLimitLayer::new(Limit::mib(1)))
}

/// The body that a handler is given for `body`.
fn behind_layer<B>(body: B) -> RequestBody<B>
where
    B: http_body::Body<Data = Bytes, Error: Into<axum::BoxError>> + Send + 'static,
{
    let (sender, receiver) = std::sync::mpsc::channel();
    let handler = tower::service_fn(|request: http::Request<RequestBody<B>>| {
        sender.send(request.into_body()).unwrap();
        std::future::ready(Ok::<_, Infallible>(http::Response::new(String::new())))
    });
    let service = BodyLimitLayer::new(Limit::mib(9)).layer(handler);
    run(service.oneshot(post("/", body))).unwrap();
    receiver.recv().unwrap()
}

/// As hyper does it: a wait before every frame.
fn one_by_one(len: usize) -> Body {
    Body::from_stream(stream::iter(0..len).then(|_| async {
        let mut waited = false;
        std::future::poll_fn(|cx| match std::mem::replace(&mut waited, true) {
            true => std::task::Poll::Ready(()),
            false => {
                cx.waker().wake_by_ref();
                std::task::Poll::Pending
            }
        })
        .await;
        Ok::<_, Infallible>(Bytes::from_static(b"x"))
    }))
}

#[test]
fn one_byte_frames_cost_axums_extractor_under_three_times_their_size() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .unwrap();
    for body in [Body::new(Frames::new(vec![0; MIB], 1)), one_by_one(MIB)] {
        let app = collecting().layer(BodyLimitLayer::overridable(1));
        let (response, heap) = measure(|| runtime.block_on(call(&app, post("/", body))));
        assert_eq!(response.body(), "1048576");
        assert!(heap.peak < 3 * MIB, "{heap:?}");
    }
}

#[test]
fn a_short_body_of_one_byte_frames_costs_three_times_its_size_and_a_constant() {
    for len in [100, 3000, 4200, 5000, 8300, 20_000, 100_000, 300_000] {
        let body = Body::new(Frames::new(vec![0; len], 1));
        let (response, heap) = measure(|| run(call(&collecting(), post("/", body))));
        assert_eq!(*response.body(), len.to_string());
        assert!(heap.peak < 3 * len + 256 * KIB, "{len} {heap:?}");
    }
}

#[test]
fn small_frames_do_not_keep_the_buffers_that_they_were_cut_from() {
    let slice = |_| Ok::<_, Infallible>(Bytes::from(vec![0; 16 * KIB]).slice(..125));
    let body = Body::from_stream(stream::iter(0..2000).map(slice));
    let (response, heap) = measure(|| run(call(&collecting(), post("/", body))));
    assert_eq!(response.body(), "250000");
    assert!(heap.peak < MIB, "{heap:?}");
}

#[test]
fn a_runtime_without_timers_still_serves_a_collector() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let response = runtime.block_on(call(&collecting(), post("/", one_by_one(5000))));
    assert_eq!(response.body(), "5000");
}

/// Sends messages one at a time to a reader that keeps the last `kept`, and gives the longest wait.
async fn longest_delay(len: usize, kept: usize) -> Duration {
    let (feed, body) = fed();
    let (mut body, mut history) = (behind_layer(body), std::collections::VecDeque::new());
    let mut longest = Duration::ZERO;
    for _ in 0..5000 {
        let sent = Instant::now();
        feed.send(len);
        history.push_front(body.frame().await.unwrap().unwrap().into_data().unwrap());
        assert_eq!(history[0].len(), len);
        history.truncate(kept);
        longest = longest.max(sent.elapsed());
    }
    longest
}

#[tokio::test(start_paused = true)]
async fn an_interactive_stream_is_never_delayed() {
    for (len, kept) in [(1, 0), (1, 1), (20, 500), (200, 10), (256, usize::MAX)] {
        assert_eq!(
            longest_delay(len, kept).await,
            Duration::ZERO,
            "{len}, {kept}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_keeps_every_tiny_message_waits_50_ms_at_most() {
    assert_eq!(
        longest_delay(255, usize::MAX).await,
        Duration::from_millis(50)
    );
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_stops_collecting_stops_waiting() {
    let (feed, body) = fed();
    let (mut body, mut kept, mut delays) = (behind_layer(body), Vec::new(), Vec::new());
    for n in 0..7000 {
        let sent = Instant::now();
        feed.send(1);
        let frame = body.frame().await;
        kept.extend((n < 5000).then_some(frame));
        delays.push(sent.elapsed().as_millis());
    }
    assert_eq!((delays[4999], delays[6999]), (50, 0));
}

#[test]
fn bytes_trailers_errors_and_hints_keep_their_order() {
    for_seeds(30, |rng| {
        let (input, mut steps) = (pattern(rng.usize(..200_000)), Vec::new());
        let mut rest = &input[..];
        while !rest.is_empty() {
            let most = if rng.u16(..500) == 0 { 9000 } else { 9 };
            let (piece, after) = rest.split_at(rng.usize(..most).min(rest.len()));
            steps.push(data(piece));
            steps.extend((rng.u8(..9) == 0).then_some(Step::Wait));
            rest = after;
        }
        let fails = rng.bool();
        steps.push(if fails { Step::Fail } else { Step::Trailers });
        let (mut body, mut frames) = (behind_layer(Script::new(steps)), Vec::new());
        let last = loop {
            match run(body.frame()).unwrap().map(|frame| frame.into_data()) {
                Ok(Ok(data)) => frames.push(data),
                last => break last,
            }
        };
        assert!(frames.concat() == input);
        let last = last
            .ok()
            .map(|frame| frame.unwrap_err().into_trailers().unwrap());
        assert_eq!(last, (!fails).then(trailers));
    });

    let sizes = Frames {
        rest: pattern(100_000).into(),
        frame: 7,
        declared: true,
    };
    let (mut body, mut kept, mut left) = (behind_layer(sizes), Vec::new(), 100_000);
    while let Some(frame) = run(body.frame()) {
        kept.push(frame.unwrap().into_data().unwrap());
        left -= kept.last().unwrap().len() as u64;
        assert_eq!(body.size_hint().exact(), Some(left));
        assert!(left == 0 || !body.is_end_stream());
    }
    assert!(left == 0 && kept.len() < 5000, "{left}, {}", kept.len());
}

#[test]
fn padded_chunk_sizes_do_not_multiply_memory() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let app = Router::new()
        .fallback(|body: Bytes| async move { body.len().to_string() })
        .layer(BodyLimitLayer::new(Limit::mib(1)));
    let address = runtime.block_on(serve_axum(app));
    let client = move || {
        let mut socket = std::net::TcpStream::connect(address)?;
        let head = "POST / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n";
        socket.write_all(head.as_bytes())?;
        let chunk = format!("{}1000\r\n{}\r\n", "0".repeat(200 * KIB), "x".repeat(4096));
        for _ in 0..256 {
            socket.write_all(chunk.as_bytes())?;
        }
        socket.write_all(b"0\r\n\r\n")?;
        let mut status = [0; 12];
        socket.read_exact(&mut status).map(|()| status)
    };
    let (status, used) =
        measure(|| runtime.block_on(async { soon(tokio::task::spawn_blocking(client)).await }));
    assert_eq!(&status.unwrap().unwrap(), b"HTTP/1.1 200");
    assert!(used.peak <= 4 * MIB, "{} MiB", used.peak / MIB);
}

/// The server's peak heap while axum's extractor collects a chunked upload of `wire`.
fn peak_for_chunks(wire: String) -> usize {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let app = Router::new()
        .fallback(|_: Bytes| async {})
        .layer(axum::extract::DefaultBodyLimit::disable())
        .layer(BodyLimitLayer::new(Limit::mib(8)));
    let address = runtime.block_on(serve_axum(app));
    let wire: &str = &wire;
    std::thread::scope(|scope| {
        let (done, is_done) = tokio::sync::oneshot::channel();
        scope.spawn(move || {
            let mut socket = std::net::TcpStream::connect(address).unwrap();
            let head = "POST / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n";
            write!(socket, "{head}{wire}0\r\n\r\n").unwrap();
            let mut status = [0; 12];
            socket.read_exact(&mut status).unwrap();
            done.send(status).unwrap();
        });
        let (status, heap) = measure(|| runtime.block_on(is_done));
        assert_eq!(&status.unwrap(), b"HTTP/1.1 200");
        heap.peak
    })
}

#[test]
fn alternating_dense_and_padded_chunks_cost_three_times_their_size_and_a_constant() {
    let chunk = |padding| format!("{}1000\r\n{}\r\n", "0".repeat(padding), "x".repeat(4096));
    for (dense, padded) in [(24, 1), (48, 1), (52, 1), (100, 1), (100, 2), (200, 4)] {
        let turn = chunk(0).repeat(dense) + &chunk(420 * KIB).repeat(padded);
        let turns = 1024 / (dense + padded);
        let (peak, body) = (
            peak_for_chunks(turn.repeat(turns)),
            turns * (dense + padded) * 4096,
        );
        assert!(peak <= 3 * body + 2 * MIB, "{dense}, {padded}: {peak}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_keeps_two_frames_is_never_delayed() {
    let (sender, mut seen) = tokio::sync::mpsc::unbounded_channel();
    // Keeps one early message, and the latest.
    let handler = move |mut body: Body| async move {
        let (mut kept, mut count) = ([None, None], 0);
        while let Some(Ok(frame)) = body.frame().await {
            kept[usize::from(count > 20)] = Some(frame);
            count += 1;
            sender.send(()).unwrap();
        }
    };
    let app = Router::new()
        .fallback(handler)
        .layer(BodyLimitLayer::new(Limit::UNLIMITED));
    let (feed, body) = fed();
    tokio::spawn(app.oneshot(post("/", body)));
    let mut delayed = 0;
    for _ in 0..3000 {
        let sent = Instant::now();
        feed.send(10);
        seen.recv().await;
        delayed += usize::from(!sent.elapsed().is_zero());
    }
    assert_eq!(delayed, 0);
}

#[test]
fn only_frames_under_four_kibibytes_after_the_first_eight_are_copied() {
    for (len, copied_from) in [(4095, 8), (4096, usize::MAX)] {
        let frame = Bytes::from(vec![0; len]);
        let mut body = behind_layer(Script::new(vec![Step::Data(frame.clone()); 10]));
        for n in 0..10 {
            let data = run(body.frame()).unwrap().unwrap().into_data().unwrap();
            assert_eq!(data.as_ptr() != frame.as_ptr(), n >= copied_from);
        }
    }
}

#[test]
fn the_body_has_ended_only_when_nothing_is_held_back() {
    /// Unlike a `Script`, it knows when it has given its last frame.
    struct Ending(Script);
    impl http_body::Body for Ending {
        type Data = Bytes;
        type Error = std::io::Error;
        fn poll_frame(
            mut self: std::pin::Pin<&mut Self>,
            cx: &mut std::task::Context<'_>,
        ) -> std::task::Poll<Option<std::io::Result<http_body::Frame<Bytes>>>> {
            std::pin::Pin::new(&mut self.0).poll_frame(cx)
        }
        fn is_end_stream(&self) -> bool {
            self.0.steps.is_empty()
        }
    }

    let steps = vec![data("x"); 6000].into_iter().chain([data([0; 9000])]);
    let (mut body, mut kept) = (behind_layer(Ending(Script::new(steps))), Vec::new());
    while !body.is_end_stream() {
        kept.push(run(body.frame()).unwrap().unwrap().into_data().unwrap());
    }
    assert_eq!(kept.concat().len(), 15_000);
    assert_eq!(
        format!("{body:?}"),
        "RequestBody { limit: Limit(9437184), .. }"
    );
}

#[test]
fn small_http2_frames_between_another_streams_do_not_keep_its_buffers() {
    use crate::support::net::Client;
    let peak = |layer: Option<BodyLimitLayer>| {
        let (sender, mut received) = tokio::sync::watch::channel(0);
        let other = move |mut body: Body| async move {
            while let Some(Ok(frame)) = body.frame().await {
                sender.send_modify(|total| *total += frame.into_data().unwrap().len());
            }
        };
        let app = Router::new()
            .route("/other", axum::routing::post(other))
            .fallback(|_: Bytes| async {});
        let upload = async {
            let address = serve_axum(layer.into_iter().fold(app, Router::layer)).await;
            let mut client = Client::connect(address, http::Version::HTTP_2).await;
            let ((small, collected), (large, streamed), mut beside) =
                (fed(), fed(), client.share());
            tokio::spawn(async move { beside.send(post("/other", streamed)).await });
            let response = tokio::spawn(async move { client.send(post("/", collected)).await });
            for sent in 1..=2000 {
                small.send(125);
                large.send(16_000);
                soon(received.wait_for(|&total| total == sent * 16_000))
                    .await
                    .unwrap();
            }
            drop(small);
            assert_eq!(response.await.unwrap().status(), 200);
        };
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        measure(|| runtime.block_on(upload)).1.peak
    };
    let (bare, ours) = (peak(None), peak(Some(BodyLimitLayer::new(Limit::mib(64)))));
    assert!(bare > 8 * MIB && ours < 2 * MIB, "{bare} {ours}");
}

#[tokio::test]
async fn hypers_read_buffer_has_the_size_that_the_compactor_counts_on() {
    use tokio::io::AsyncWriteExt;
    let (mut client, server) = tokio::io::duplex(9 * MIB);
    let request = format!(
        "POST / HTTP/1.1\r\nContent-Length: {}\r\n\r\n{}",
        8 * MIB,
        "x".repeat(8 * MIB)
    );
    client.write_all(request.as_bytes()).await.unwrap();
    let (sender, mut largest) = tokio::sync::mpsc::unbounded_channel();
    let handler =
        hyper::service::service_fn(move |request: http::Request<hyper::body::Incoming>| {
            let sender = sender.clone();
            async move {
                let frames: Vec<_> = request.into_data_stream().collect().await;
                sender
                    .send(frames.iter().flatten().map(Bytes::len).max())
                    .unwrap();
                Ok::<_, Infallible>(http::Response::new(String::new()))
            }
        });
    let server = hyper_util::rt::TokioIo::new(server);
    tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(server, handler));
    assert_eq!(soon(largest.recv()).await, Some(Some(408 * KIB)));
}

/// The heap held, and the body's size, once a handler has kept every frame of `writes`.
fn collected(writes: Vec<Vec<u8>>) -> (usize, usize) {
    use tokio::io::AsyncWriteExt;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    let upload = async {
        let (kept, mut frames) = tokio::sync::mpsc::unbounded_channel();
        let app = Router::new()
            .fallback(async move |body: Body| {
                kept.send(body.collect().await.unwrap().aggregate()).ok();
            })
            .layer(BodyLimitLayer::new(64 * MIB as u64));
        let (mut client, server) = tokio::io::duplex(MIB);
        let connection = tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(
            hyper_util::rt::TokioIo::new(server),
            hyper_util::service::TowerToHyperService::new(app),
        ));
        let head = b"POST / HTTP/1.1\r\nhost: x\r\ntransfer-encoding: chunked\r\n\r\n";
        client.write_all(head).await.unwrap();
        for write in &writes {
            client.write_all(write).await.unwrap();
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        client.write_all(b"0\r\n\r\n").await.unwrap();
        let frames = frames.recv().await.unwrap();
        drop(client);
        drop(connection.await);
        frames
    };
    let (frames, usage) = measure(|| runtime.block_on(upload));
    (usage.live as usize, bytes::Buf::remaining(&frames))
}

#[test]
fn chunks_that_are_kept_cost_at_most_twice_their_size() {
    let chunk = [&b"1001\r\n"[..], &[b'x'; 0x1001], b"\r\n"].concat();
    let alone = [&[b'0'; 300 * KIB][..], &chunk].concat();
    for (name, round) in [
        ("plain", vec![chunk.repeat(101), chunk.clone()]),
        (
            "two plain",
            vec![chunk.repeat(51), chunk.repeat(51), chunk.clone()],
        ),
        ("padded", vec![chunk.repeat(101), alone.clone()]),
        (
            "two padded",
            vec![chunk.repeat(101), alone.clone(), alone.clone()],
        ),
    ] {
        let writes = (0..20).flat_map(|_| round.clone());
        let (held, size) = collected(writes.collect());
        assert!(held <= 2 * size + MIB, "{name}: {held} for {size}");
    }
}
