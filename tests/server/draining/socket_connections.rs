//! Real connections to servers whose sockets linger, beside the same servers with plain sockets.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{ConnectInfo, Request};
use axum::middleware::{map_request, map_response};
use axum::response::{IntoResponse, Response};
use body_limit::server::{BodyLimitLayer, Linger};
use body_limit::{Error, Limit, LimitedBody};
use http::StatusCode;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tower_http::cors::CorsLayer;

use crate::support::MIB;
use crate::support::harness::{Log, app};
use crate::support::net::*;

const SIZED: &str = "content-length: 16777216\r\n\r\n";
const CHUNKED: &str = "transfer-encoding: chunked\r\n\r\n1000000\r\n";

async fn serve_lingering(app: Router) -> SocketAddr {
    let (listener, address) = listen().await;
    let app = app.into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(Linger::new().listener(listener), app).into_future());
    address
}

fn limited_body_alone() -> Router {
    Router::new().fallback(|request: Request| async {
        let request = LimitedBody::from_request(request, Limit::mib(1))?;
        Ok::<_, Error>(request.into_body().bytes().await?.len().to_string())
    })
}

/// Ends a request's head with `headers` and writes 16 MiB. Only then does it read, to the end.
async fn write_then_read(address: SocketAddr, headers: &str) -> io::Result<String> {
    let (mut socket, mut response) = (TcpStream::connect(address).await?, String::new());
    let head = format!("POST / HTTP/1.1\r\nhost: x\r\n{headers}");
    socket.write_all(head.as_bytes()).await?;
    soon(socket.write_all(&vec![0; 16 * MIB])).await?;
    soon(socket.read_to_string(&mut response)).await?;
    Ok(response)
}

/// Checks that such a client gets a response that contains `expected`, but only if the socket lingers.
async fn only_the_socket_delivers(app: Router, headers: &str, expected: &str) {
    let address = serve_lingering(app.clone()).await;
    for _ in 0..5 {
        let response = write_then_read(address, headers).await.unwrap();
        assert!(response.contains(expected), "{response}");
    }
    let plain = serve_axum(app).await;
    write_then_read(plain, headers).await.unwrap_err();
}

#[tokio::test]
async fn limited_body_alone_delivers_its_413() {
    for framing in [SIZED, CHUNKED] {
        only_the_socket_delivers(limited_body_alone(), framing, "HTTP/1.1 413").await;
        let cors = limited_body_alone().layer(CorsLayer::permissive());
        only_the_socket_delivers(cors, framing, "limit of 1 MiB").await;
    }
}

#[tokio::test]
async fn a_401_from_outside_the_layer_is_delivered() {
    let deny = |_: Request| async { Err::<Request, _>(StatusCode::UNAUTHORIZED) };
    let app = app(BodyLimitLayer::new(Limit::mib(32))).layer(map_request(deny));
    only_the_socket_delivers(app, SIZED, "HTTP/1.1 401").await;
}

#[tokio::test]
async fn hypers_own_400_is_delivered() {
    let headers = "content-length: many\r\n\r\n";
    only_the_socket_delivers(limited_body_alone(), headers, "HTTP/1.1 400").await;
}

#[tokio::test]
async fn it_takes_over_where_the_layers_drain_stops() {
    let layer = BodyLimitLayer::new(1).linger(Linger::new().limit(Limit::mib(1)));
    only_the_socket_delivers(app(layer), SIZED, "HTTP/1.1 413").await;
}

#[tokio::test]
async fn connections_are_reused_on_both_versions_of_http() {
    let address = serve_lingering(limited_body_alone()).await;
    for version in VERSIONS {
        let mut client = Client::connect(address, version).await;
        for declared in [true, false, true] {
            let response = client.send(upload("/", MIB, declared)).await;
            assert_eq!(response.body(), "1048576");
        }
    }
}

#[tokio::test]
async fn the_listener_gives_its_own_address_and_each_clients() {
    use axum::serve::Listener;

    let (listener, address) = listen().await;
    let listener = Linger::new().listener(listener);
    assert_eq!(listener.local_addr().unwrap(), address);

    let peer = |peer: ConnectInfo<SocketAddr>| async move { [("peer", peer.to_string())] };
    let address = serve_lingering(Router::new().fallback(peer)).await;
    let mut socket = TcpStream::connect(address).await.unwrap();
    socket.write_all(b"GET / HTTP/1.1\r\n\r\n").await.unwrap();
    let expected = format!("peer: {}\r\n", socket.local_addr().unwrap());
    assert!(read_head(&mut socket).await.contains(&expected));
}

#[tokio::test]
async fn a_tunnel_that_has_stopped_writing_still_reads_every_byte() {
    let (sender, mut received) = tokio::sync::mpsc::unbounded_channel();
    let connect = move |request: Request| async move {
        tokio::spawn(async move {
            let mut tunnel = TokioIo::new(hyper::upgrade::on(request).await.unwrap());
            tunnel.shutdown().await.unwrap();
            let len = tokio::io::copy(&mut tunnel, &mut tokio::io::sink()).await;
            sender.send(len.unwrap()).unwrap();
        });
    };
    let address = serve_lingering(Router::new().fallback(connect)).await;
    let mut socket = TcpStream::connect(address).await.unwrap();
    let head = b"CONNECT localhost:1 HTTP/1.1\r\n\r\n";
    socket.write_all(head).await.unwrap();
    assert!(read_head(&mut socket).await.starts_with("HTTP/1.1 200"));
    assert_eq!(soon(socket.read(&mut [0])).await.unwrap(), 0);
    soon(socket.write_all(&vec![0; 4 * MIB])).await.unwrap();
    socket.shutdown().await.unwrap();
    assert_eq!(soon(received.recv()).await, Some(4 * MIB as u64));
}

async fn rebuild(response: Response) -> Response {
    let status = response.status();
    (status, to_bytes(response.into_body(), MIB).await.unwrap()).into_response()
}

async fn remove_connection(mut response: Response) -> Response {
    response.headers_mut().remove("connection");
    response
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn without_the_layers_drain_a_client_with_expect_gets_its_response_whether_it_waits_or_not() {
    let headers = format!("expect: 100-continue\r\n{SIZED}");
    for (limit, status, text) in [(1, 413, "limit of 1 MiB"), (16, 401, "sign in")] {
        let app = Router::new()
            .fallback((StatusCode::UNAUTHORIZED, "sign in"))
            .layer(BodyLimitLayer::new(Limit::mib(limit)).without_linger());
        for app in [app.clone(), app.layer(map_response(rebuild))] {
            let (address, start) = (serve_lingering(app).await, format!("HTTP/1.1 {status}"));
            for _ in 0..5 {
                let mut waiting = TcpStream::connect(address).await.unwrap();
                let head = format!("POST / HTTP/1.1\r\nhost: x\r\n{headers}");
                waiting.write_all(head.as_bytes()).await.unwrap();
                let mut waited = String::new();
                soon(waiting.read_to_string(&mut waited)).await.unwrap();
                // The first status is the final one, so neither client was told to send its body.
                for response in [waited, write_then_read(address, &headers).await.unwrap()] {
                    assert!(response.starts_with(&start), "{response}");
                    assert!(response.contains(text), "{response}");
                }
            }
        }
    }
}

/// Skips a body when it gets a response in place of `100 Continue`, and sends another request on the
/// connection. Returns the paths that reached the handler.
async fn skip_and_reuse(layer: BodyLimitLayer) -> Vec<String> {
    // If this head is taken for the skipped body, its own body runs as a request.
    let next = "POST /next HTTP/1.1\r\nhost: x\r\ncontent-length: 42\r\n\r\n";
    let inner = "GET /inner HTTP/1.1\r\nconnection: close\r\n\r\n";
    let paths = Log::default();
    let log = paths.clone();
    let deny = move |request: Request<Body>| async move {
        log.lock().unwrap().push(request.uri().to_string());
        StatusCode::UNAUTHORIZED
    };
    let app = Router::new().fallback(deny).layer(layer);
    let address = serve_lingering(app.layer(map_response(remove_connection))).await;

    let mut socket = TcpStream::connect(address).await.unwrap();
    let head = format!(
        "POST /first HTTP/1.1\r\nexpect: 100-continue\r\ncontent-length: {}\r\n\r\n",
        next.len()
    );
    socket.write_all(head.as_bytes()).await.unwrap();
    assert!(read_head(&mut socket).await.starts_with("HTTP/1.1 401"));
    // hyper has a race of its own until it has seen that the body was dropped. It runs on this thread,
    // so it gets its turn during the pause.
    tokio::time::sleep(Duration::from_millis(10)).await;
    let requests = [next, inner].concat();
    socket.write_all(requests.as_bytes()).await.unwrap();
    soon(socket.read_to_end(&mut Vec::new())).await.unwrap();
    paths.lock().unwrap().clone()
}

#[tokio::test]
async fn without_the_layers_drain_removing_connection_does_not_misread_the_next_request() {
    let layer = BodyLimitLayer::new(Limit::mib(1));
    assert_eq!(skip_and_reuse(layer.clone()).await, ["/first", "/inner"]);
    assert_eq!(skip_and_reuse(layer.without_linger()).await, ["/first"]);
}
