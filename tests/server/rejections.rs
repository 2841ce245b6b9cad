//! The rejection that the layer sends, whatever the handler does.

use std::convert::Infallible;
use std::future::{pending, ready};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::response::IntoResponse;
use axum::{Json, Router};
use body_limit::server::{BodyLimitLayer, Budget, Pace, RequestBody, ResponseBody};
use futures_util::{StreamExt, stream};
use http::{Response, StatusCode, Version};
use http_body_util::{BodyExt, Empty, Full};
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tower::ServiceExt;

use crate::support::harness::{app, call, careless, fed, logging};
use crate::support::heap::measure;
use crate::support::net::*;
use crate::support::script::{Script, Step, data, drain, run, trailers};

#[tokio::test]
async fn a_swallowed_error_is_a_413_that_closes_only_http1() {
    let address = serve_axum(app(BodyLimitLayer::new(10))).await;
    for version in VERSIONS {
        for declared in [true, false] {
            assert_eq!(
                send(address, version, upload("/", 10, declared))
                    .await
                    .body(),
                "10"
            );
            let response = send(address, version, upload("/", 11, declared)).await;
            assert_eq!(response.status(), 413);
            assert!(response.body().contains("limit of 10 bytes"));
            let connection = response
                .headers()
                .get("connection")
                .map(|value| value.to_str().unwrap());
            assert_eq!(connection, (version == Version::HTTP_11).then_some("close"));
        }
    }
}

#[tokio::test]
async fn a_plain_hyper_service_that_returns_the_error_still_answers_413() {
    let handler = service_fn(|request: http::Request<RequestBody<Incoming>>| async {
        Ok::<_, body_limit::Error>(Response::new(Full::new(request.into_body().bytes().await?)))
    });
    let address = serve(BodyLimitLayer::new(3).wrap(handler)).await;
    for version in VERSIONS {
        for declared in [true, false] {
            assert_eq!(
                send(address, version, upload("/", 3, declared))
                    .await
                    .body(),
                "xxx"
            );
            assert_eq!(
                send(address, version, upload("/", 4, declared))
                    .await
                    .status(),
                413
            );
        }
    }
}

#[tokio::test]
async fn a_declared_excess_never_reaches_the_handler_of_a_ceiling() {
    let ignoring = |layer| Router::new().fallback(|| async { "reached" }).layer(layer);
    let ceiling = ignoring(BodyLimitLayer::new(10));
    assert_eq!(call(&ceiling, upload("/", 11, true)).await.status(), 413);
    assert_eq!(
        call(
            &ceiling,
            with_header(post("/", Body::empty()), "content-length", "11")
        )
        .await
        .status(),
        413
    );
    assert_eq!(
        call(
            &ignoring(BodyLimitLayer::overridable(10)),
            upload("/", 11, true)
        )
        .await
        .body(),
        "reached"
    );
}

#[tokio::test]
async fn a_handler_that_never_stops_reading_is_cancelled() {
    async fn spin(body: Body) {
        let mut chunks = body.into_data_stream();
        for _ in 0..100_000 {
            assert!(chunks.next().await.unwrap().is_err());
        }
        pending::<()>().await;
    }
    let elsewhere = |body| async { tokio::spawn(spin(body)).await.unwrap() };
    for router in [
        Router::new().fallback(spin),
        Router::new().fallback(elsewhere),
    ] {
        let app = router.layer(BodyLimitLayer::new(10));
        assert_eq!(soon(call(&app, upload("/", 11, false))).await.status(), 413);
    }
}

#[tokio::test(start_paused = true)]
async fn a_handler_may_clean_up_after_the_error() {
    let cleaned = Arc::new(AtomicBool::new(false));
    let flag = cleaned.clone();
    let handler = move |body| async move {
        careless(body).await;
        tokio::time::sleep(Duration::from_secs(1)).await;
        flag.store(true, SeqCst);
    };
    let app = Router::new()
        .fallback(handler)
        .layer(BodyLimitLayer::new(10));
    assert_eq!(call(&app, upload("/", 11, false)).await.status(), 413);
    assert!(cleaned.load(SeqCst));
}

#[tokio::test]
async fn a_response_that_has_begun_is_aborted() {
    // This echo hides the error and ends as if all were well.
    let echo = |body: Body| async {
        Body::from_stream(
            body.into_data_stream()
                .take_while(|chunk| ready(chunk.is_ok())),
        )
    };
    for version in VERSIONS {
        let (layer, log) = logging(BodyLimitLayer::new(10));
        let address = serve_axum(Router::new().fallback(echo).layer(layer)).await;
        let (feed, body) = fed();
        feed.send(10);
        let mut client = Client::connect(address, version).await;
        let mut response = client.open(post("/", body)).await.unwrap();
        assert_eq!(response.status(), 200);
        assert_eq!(
            response
                .frame()
                .await
                .unwrap()
                .unwrap()
                .into_data()
                .unwrap()
                .len(),
            10
        );
        feed.send(1);
        soon(response.collect()).await.unwrap_err();
        assert_eq!(
            *log.lock().unwrap(),
            [format!(
                "POST {} None 413",
                if version == Version::HTTP_2 {
                    "http://localhost/"
                } else {
                    "/"
                }
            )]
        );
    }
}

#[tokio::test]
async fn a_silent_response_is_aborted_when_another_task_trips_the_limit() {
    let handler = |body| async {
        tokio::spawn(careless(body));
        Body::from_stream(stream::pending::<Result<Bytes, Infallible>>())
    };
    let (feed, body) = fed();
    let app = Router::new()
        .fallback(handler)
        .layer(BodyLimitLayer::new(10));
    let reading = tokio::spawn(
        app.oneshot(post("/", body))
            .await
            .unwrap()
            .into_body()
            .collect(),
    );
    tokio::task::yield_now().await;
    feed.send(11);
    let error = soon(reading).await.unwrap().unwrap_err();
    assert!(body_limit::BodyTooLarge::find(&error).is_some());
}

#[tokio::test]
async fn an_echo_of_a_declared_excess_is_a_413_and_not_an_abort() {
    let app = Router::new()
        .fallback(|body: Body| async { body })
        .layer(BodyLimitLayer::overridable(10));
    assert_eq!(call(&app, upload("/", 11, true)).await.status(), 413);
}

#[tokio::test]
async fn only_an_accepted_expectation_gets_a_100() {
    let delay = axum::middleware::map_response(|response: axum::response::Response| async {
        tokio::time::sleep(Duration::from_millis(20)).await;
        response
    });
    for layer in [BodyLimitLayer::new(10), BodyLimitLayer::overridable(10)] {
        let address = serve_axum(app(layer).layer(delay.clone())).await;
        for (length, status) in [(10, "HTTP/1.1 100"), (11, "HTTP/1.1 413")] {
            let mut socket = TcpStream::connect(address).await.unwrap();
            let head = format!(
                "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: {length}\r\nExpect: 100-continue\r\n\r\n"
            );
            socket.write_all(head.as_bytes()).await.unwrap();
            assert_eq!(&read_head(&mut socket).await[..12], status);
        }
    }
}

#[tokio::test]
async fn on_reject_hears_of_each_rejection_once_with_the_request() {
    let (layer, log) = logging(BodyLimitLayer::new(10));
    let app = app(BodyLimitLayer::new(5)).layer(layer);
    for (len, declared) in [(5, true), (6, true), (6, false), (11, true), (11, false)] {
        call(
            &app,
            with_header(upload("/a?b", len, declared), "x-id", "7"),
        )
        .await;
    }
    assert_eq!(*log.lock().unwrap(), [r#"POST /a?b Some("7") 413"#; 4]);
}

#[tokio::test]
async fn on_reject_builds_the_response_and_the_layer_sees_to_the_headers() {
    let budget = Budget::new(2);
    let _held = crate::support::budget::occupy(&budget, 1).await;
    let layer = BodyLimitLayer::new(10)
        .budget(budget)
        .on_reject(|error, _| {
            (error.status(), [("connection", "keep-alive")], Json("busy")).into_response()
        });
    for (version, connection) in [(Version::HTTP_11, Some("close")), (Version::HTTP_2, None)] {
        let mut request = upload("/", 2, true);
        *request.version_mut() = version;
        let response = call(&app(layer.clone()), request).await;
        assert_eq!(
            (response.status().as_u16(), response.body().as_str()),
            (503, r#""busy""#)
        );
        assert_eq!(response.headers()["retry-after"], "1");
        assert_eq!(
            response
                .headers()
                .get("connection")
                .map(|value| value.to_str().unwrap()),
            connection
        );
    }
}

#[tokio::test]
async fn a_broken_body_is_left_to_the_handler_and_trailers_pass() {
    let broken = post("/", Script::new([data("abc"), Step::Fail]));
    assert_eq!(
        call(&app(BodyLimitLayer::new(10)), broken).await.body(),
        "3"
    );

    let echo = Router::new()
        .fallback(|body: Body| async { body })
        .layer(BodyLimitLayer::new(3));
    let mut response = echo
        .oneshot(post("/", Script::new([data("abc"), Step::Trailers])))
        .await
        .unwrap();
    assert_eq!(drain(response.body_mut()).await.trailers, Some(trailers()));
}

fn strict() -> BodyLimitLayer {
    logging(
        BodyLimitLayer::new(0)
            .budget(Budget::new(0))
            .pace(Pace::new().deadline(Duration::ZERO)),
    )
    .0
}

#[tokio::test]
async fn an_upgrade_passes_undisturbed() {
    let handler = |request: Request| async {
        tokio::spawn(async {
            let (mut from, mut to) =
                tokio::io::split(TokioIo::new(hyper::upgrade::on(request).await.unwrap()));
            tokio::io::copy(&mut from, &mut to).await
        });
        (
            StatusCode::SWITCHING_PROTOCOLS,
            [("connection", "upgrade"), ("upgrade", "echo")],
        )
    };
    let address = serve_axum(Router::new().fallback(handler).layer(strict())).await;
    let mut socket = TcpStream::connect(address).await.unwrap();
    socket
        .write_all(b"GET / HTTP/1.1\r\nHost: x\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n")
        .await
        .unwrap();
    assert!(read_head(&mut socket).await.starts_with("HTTP/1.1 101"));
    socket.write_u64(42).await.unwrap();
    assert_eq!(soon(socket.read_u64()).await.unwrap(), 42);
}

#[tokio::test(start_paused = true)]
async fn a_long_lived_response_passes_undisturbed() {
    let events = |_: String| async { crate::support::harness::trickle(100, 10, 60_000) };
    let second = Duration::from_secs(1);
    let layer = BodyLimitLayer::new(5).pace(Pace::new().idle_timeout(second).deadline(second));
    let app = Router::new().fallback(events).layer(layer);
    assert_eq!(call(&app, upload("/", 5, false)).await.body().len(), 1000);
}

#[test]
fn a_request_with_no_body_allocates_nothing() {
    let service = strict().wrap(service_fn(|_| {
        ready(Ok::<_, Infallible>(Response::new(Empty::<Bytes>::new())))
    }));
    let request = http::Request::new(Empty::<Bytes>::new());
    let (status, heap) = measure(|| run(service.call(request)).unwrap().status());
    assert_eq!((status.as_u16(), heap.allocations), (200, 0));
}

#[test]
fn allocations_do_not_grow_with_the_number_of_frames() {
    let pace = Pace::new().idle_timeout(Duration::from_secs(60));
    let layer = BodyLimitLayer::new(10_000)
        .budget(Budget::new(10_000))
        .pace(pace);
    let allocations = |frames| {
        let steps = std::iter::repeat_n([Step::Data(Bytes::from_static(b"x")), Step::Wait], frames)
            .flatten();
        let (request, app) = (post("/", Script::new(steps)), app(layer.clone()));
        let (response, heap) = measure(|| run(call(&app, request)));
        assert_eq!(response.body(), &frames.to_string());
        heap.allocations
    };
    assert_eq!(allocations(10), allocations(5000));
}

#[test]
fn the_bodies_can_be_shared_between_threads() {
    fn shareable<T: Send + Sync + Unpin>() -> usize {
        size_of::<T>()
    }
    assert!(shareable::<RequestBody<Incoming>>() + shareable::<ResponseBody<Incoming>>() < 512);
}

#[test]
fn the_future_can_cross_catch_unwind() {
    fn unwind_safe<T: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() -> usize {
        size_of::<T>()
    }
    assert!(unwind_safe::<body_limit::server::BodyLimitFuture<()>>() < 128);
}
