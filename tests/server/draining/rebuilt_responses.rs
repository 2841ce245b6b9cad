//! Middleware outside the layer reads an error response and builds another, without our `close`.

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use body_limit::server::BodyLimitLayer;
use futures_util::{FutureExt, future::join_all};
use http::StatusCode;
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::MIB;
use crate::support::harness::Log;
use crate::support::net::{connect_in_memory, read_head, serve_axum, soon};

/// If the head of this is taken for a skipped body, its own body runs as a request.
const NEXT: &str = "POST /next HTTP/1.1\r\nhost: x\r\ncontent-length: 32\r\n\r\n";
const INNER: &str = "GET /inner HTTP/1.1\r\nhost: x\r\n\r\n";

async fn rebuild(response: Response) -> Response {
    let status = response.status();
    (status, to_bytes(response.into_body(), MIB).await.unwrap()).into_response()
}

/// Looks at the body as hyper does before it reads, and stops after one frame.
async fn rebuild_from_one_frame(response: Response) -> Response {
    let (status, mut body) = (response.status(), response.into_body());
    assert!(body.is_end_stream() == (body.size_hint().exact() == Some(0)));
    let text = body
        .frame()
        .await
        .map(|it| it.unwrap().into_data().unwrap());
    (status, text.unwrap_or_default()).into_response()
}

/// Looks at the body as hyper does while it still has the head, and drops that head before it reads.
async fn rebuild_after_looking(response: Response) -> Response {
    let body = response.body();
    assert!(body.is_end_stream() == (body.size_hint().exact() == Some(0)));
    rebuild(response).await
}

async fn handle(request: Request) -> Response {
    let (head, mut body) = request.into_parts();
    match head.uri.path() {
        "/echo" => return Response::new(body),
        "/empty" => return StatusCode::UNAUTHORIZED.into_response(),
        "/timeout" => return (StatusCode::REQUEST_TIMEOUT, "late").into_response(),
        "/polled" => drop(body.frame().now_or_never()),
        "/held" => drop(tokio::spawn(async move {
            tokio::time::sleep(Duration::from_millis(1)).await;
            drop(body);
        })),
        _ => {}
    }
    (StatusCode::UNAUTHORIZED, "sign in").into_response()
}

/// Apps with each kind of middleware, and the paths that have reached their handlers.
fn apps(layer: BodyLimitLayer) -> ([Router; 3], Log) {
    let paths = Log::default();
    let log = paths.clone();
    let logged = move |request: Request<Body>| {
        log.lock().unwrap().push(request.uri().to_string());
        handle(request)
    };
    let app = Router::new().fallback(logged).layer(layer);
    let whole = app.clone().layer(map_response(rebuild));
    let looking = app.clone().layer(map_response(rebuild_after_looking));
    let first = app.layer(map_response(rebuild_from_one_frame));
    ([whole, looking, first], paths)
}

async fn servers(layer: BodyLimitLayer) -> (Vec<SocketAddr>, Log) {
    let (apps, paths) = apps(layer);
    (join_all(apps.map(serve_axum)).await, paths)
}

async fn connect(address: SocketAddr) -> TcpStream {
    let socket = TcpStream::connect(address).await.unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

async fn expect<S: AsyncWrite + Unpin>(mut socket: S, path: &str, len: usize) -> S {
    let head = format!(
        "POST {path} HTTP/1.1\r\nhost: x\r\nexpect: 100-continue\r\ncontent-length: {len}\r\n\r\n"
    );
    socket.write_all(head.as_bytes()).await.unwrap();
    socket
}

/// Sends its body only after a 100, then another request after `pause`, and waits for the server.
async fn skip_and_reuse(socket: impl AsyncRead + AsyncWrite + Unpin, path: &str, pause: Duration) {
    let mut socket = expect(socket, path, NEXT.len()).await;
    if read_head(&mut socket).await.contains(" 100 ") {
        socket.write_all(&[b'x'; NEXT.len()]).await.unwrap();
    }
    if !pause.is_zero() {
        tokio::time::sleep(pause).await;
    }
    let last = "GET /last HTTP/1.1\r\nhost: x\r\nconnection: close\r\n\r\n";
    drop(
        socket
            .write_all([NEXT, INNER, last].concat().as_bytes())
            .await,
    );
    drop(soon(socket.read_to_end(&mut Vec::new())).await);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn the_next_request_is_never_taken_for_a_skipped_body() {
    let roomy = || BodyLimitLayer::new(MIB as u64);
    for (layer, path) in [
        (BodyLimitLayer::new(32), "/too-large"),
        (roomy(), "/text"),
        (roomy(), "/empty"),
        (roomy(), "/polled"),
        (roomy(), "/timeout"),
    ] {
        let (addresses, paths) = servers(layer).await;
        for address in addresses.repeat(100) {
            skip_and_reuse(connect(address).await, path, Duration::ZERO).await;
        }
        let paths = paths.lock().unwrap();
        assert!(!paths.contains(&"/inner".into()), "{path}");
        // Nothing is drained after a 408, so that connection closes.
        let served = paths.iter().filter(|it| *it == "/next").count();
        assert_eq!(served, if path == "/timeout" { 0 } else { 300 }, "{path}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_body_that_the_handler_still_held_is_left_to_hyper() {
    let (apps, paths) = apps(BodyLimitLayer::new(MIB as u64));
    for app in apps {
        skip_and_reuse(connect_in_memory(app), "/held", Duration::from_millis(200)).await;
    }
    assert_eq!(*paths.lock().unwrap(), ["/held"; 3]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_client_that_does_not_wait_for_its_100_still_reads_the_response() {
    for (limit, status) in [(MIB, " 413 "), (16 * MIB, " 401 ")] {
        for address in servers(BodyLimitLayer::new(limit as u64)).await.0 {
            let mut socket = expect(connect(address).await, "/text", 8 * MIB).await;
            soon(socket.write_all(&vec![0; 8 * MIB])).await.unwrap();
            assert!(read_head(&mut socket).await.contains(" 100 "));
            assert!(read_head(&mut socket).await.contains(status));
        }
    }
}

/// hyper sends no 100 for a list, so asking for the upload would not stop the client from skipping it.
#[tokio::test(start_paused = true)]
async fn an_expectation_that_hyper_does_not_recognise_is_left_to_hyper() {
    let ([app, ..], paths) = apps(BodyLimitLayer::new(MIB as u64));
    let mut socket = connect_in_memory(app);
    let head = format!(
        "POST /text HTTP/1.1\r\nhost: x\r\nexpect: 100-continue, 100-continue\r\n\
         content-length: {}\r\n\r\n",
        NEXT.len()
    );
    socket.write_all(head.as_bytes()).await.unwrap();
    assert!(read_head(&mut socket).await.contains(" 401 "));
    tokio::time::sleep(Duration::from_millis(200)).await;
    drop(socket.write_all([NEXT, INNER].concat().as_bytes()).await);
    drop(soon(socket.read_to_end(&mut Vec::new())).await);
    assert_eq!(*paths.lock().unwrap(), ["/text"]);
}

#[tokio::test]
async fn a_chunked_upload_is_drained_if_it_began_after_a_2xx_left_the_layer() {
    let buffer = |response: Response| async {
        let failed = to_bytes(response.into_body(), usize::MAX).await.is_err();
        StatusCode::from_u16(if failed { 413 } else { 200 }).unwrap()
    };
    let app = Router::new()
        .fallback(handle)
        .layer(BodyLimitLayer::new(MIB as u64));
    let address = serve_axum(app.layer(map_response(buffer))).await;
    let mut socket = TcpStream::connect(address).await.unwrap();
    let head = "POST /echo HTTP/1.1\r\nhost: x\r\nexpect: 100-continue\r\n\
                transfer-encoding: chunked\r\n\r\n";
    socket.write_all(head.as_bytes()).await.unwrap();
    assert!(read_head(&mut socket).await.contains(" 100 "));
    let upload = format!("{:x}\r\n{}\r\n0\r\n\r\n", 16 * MIB, "x".repeat(16 * MIB));
    soon(socket.write_all(upload.as_bytes())).await.unwrap();
    assert!(read_head(&mut socket).await.contains(" 413 "));
}

/// If the body left after the headers, hyper would see the half-close first and give up.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn with_no_such_middleware_the_body_leaves_with_its_headers() {
    for (limit, text) in [(MIB, "sign in"), (4, "larger than the limit")] {
        let app = Router::new()
            .fallback(handle)
            .layer(BodyLimitLayer::new(limit as u64));
        let address = serve_axum(app).await;
        for _ in 0..100 {
            let mut socket = expect(connect(address).await, "/text", 5).await;
            drop(socket.write_all(b"hello").await);
            drop(socket.shutdown().await);
            let mut response = String::new();
            drop(soon(socket.read_to_string(&mut response)).await);
            assert!(response.contains(text), "{response:?}");
        }
    }
}

/// A `block_on` keeps every other task on its thread from running, the drain's included.
#[tokio::test]
async fn the_response_can_be_read_without_the_runtime_having_a_turn() {
    use tower::ServiceExt;

    let app = Router::new().fallback(handle).layer(BodyLimitLayer::new(4));
    let request = Request::post("/").header("expect", "100-continue");
    let response = app
        .oneshot(request.body(Body::from("hello")).unwrap())
        .await;
    let mut text = Box::pin(to_bytes(response.unwrap().into_body(), MIB));
    let text = (0..9).find_map(|_| text.as_mut().now_or_never());
    assert!(text.unwrap().unwrap().starts_with(b"body is larger"));
}
