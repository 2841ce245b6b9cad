//! Requests through hyper.

use std::convert::Infallible;
use std::fmt::Debug;
use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use body_limit::axum::protect;
use body_limit::server::{BodyLimitLayer, Budget, Linger, Pace};
use body_limit::{BoxError, Limit, LimitedBody};
use bytes::Bytes;
use http::{Request, Response};
use http_body::Body;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tower::{Layer, Service, service_fn};
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::timeout::RequestBodyTimeoutLayer;

use super::scripted::Scripted;
use super::support::{KIB, MIB};

pub async fn handle(
    request: Request<impl Body<Error: Debug>>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    std::hint::black_box(request.into_body().collect().await.unwrap().to_bytes());
    Ok(Response::new("ok".into()))
}

/// The same handler with `LimitedBody`, for a server that has no layer.
async fn handle_limited(request: Request<Incoming>) -> Result<Response<Full<Bytes>>, Infallible> {
    let request = LimitedBody::from_request(request, Limit::mib(1)).unwrap();
    std::hint::black_box(request.into_body().bytes().await.unwrap());
    Ok(Response::new("ok".into()))
}

/// Sends `count` POSTs of 1 KiB on one connection, to the named server behind the named limiter.
pub fn posts(server: &str, limiter: &str, count: usize) {
    let ours = BodyLimitLayer::new(Limit::mib(1));
    let peer = RequestBodyLimitLayer::new(MIB);
    let timeout = RequestBodyTimeoutLayer::new(Duration::from_secs(60));
    let app: Router = Router::new().route("/", axum::routing::post(|_: Bytes| async { "ok" }));
    let request = [head("content-length: 1024"), "x".repeat(KIB)].concat();
    let client = Scripted::new(vec![request.into()], count);
    match (server, limiter) {
        ("axum", "none") => drive(app, client),
        ("axum", "peer") => drive(app.layer(peer), client),
        ("axum", "ours") => drive(app.layer(ours), client),
        ("axum", "peer, paced") => {
            let limited: Router = app.layer(peer).layer(timeout);
            drive(limited.layer(DefaultBodyLimit::disable()), client)
        }
        ("axum", "ours, paced") => drive(app.layer(protect(Limit::mib(1))), client),
        (_, "none") => drive(service_fn(handle), client),
        (_, "peer") => drive(peer.layer(service_fn(handle)), client),
        (_, "ours") => drive(ours.layer(service_fn(handle)), client),
        (_, "body") => drive(service_fn(handle_limited), client),
        (_, "body, socket") => drive(service_fn(handle_limited), Linger::new().socket(client)),
        (_, "peer, paced") => drive((peer, timeout).layer(service_fn(handle)), client),
        _ => drive(
            ours.pace(Pace::standard()).layer(service_fn(handle)),
            client,
        ),
    }
}

/// Sends `count` chunks of 8 KiB to an axum handler that streams them. hyper hands over one frame at
/// a time, so the handler has to wait for each.
pub fn chunks(limiter: &str, count: usize) {
    let stream = |mut body: axum::body::Body| async move {
        while let Some(frame) = body.frame().await {
            std::hint::black_box(frame.unwrap());
        }
        "ok"
    };
    let app: Router = Router::new().route("/", axum::routing::post(stream));
    let app = match limiter {
        "none" => app,
        "peer" => app
            .layer(RequestBodyLimitLayer::new(usize::MAX))
            .layer(RequestBodyTimeoutLayer::new(Duration::from_secs(60))),
        "ours" => app.layer(protect(Limit::UNLIMITED)),
        _ => app.layer(protect(Limit::UNLIMITED).budget(Budget::new(Limit::UNLIMITED))),
    };
    let chunk = Bytes::from(format!("2000\r\n{}\r\n", "x".repeat(8 * KIB)));
    let mut packets: Vec<Bytes> = vec![head("transfer-encoding: chunked").into()];
    packets.extend(std::iter::repeat_n(chunk, count));
    packets.push("0\r\n\r\n".into());
    drive(app, Scripted::new(packets, 1));
}

fn head(framing: &str) -> String {
    format!(
        "POST / HTTP/1.1\r\nhost: localhost\r\nuser-agent: bench\r\naccept: */*\r\n\
         content-type: text/plain\r\n{framing}\r\n\r\n"
    )
}

fn drive<S, B>(service: S, client: impl AsyncRead + AsyncWrite + Unpin)
where
    S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible> + Clone,
    B: Body<Data = Bytes, Error: Into<BoxError>> + 'static,
{
    let service = TowerToHyperService::new(service);
    let connection = http1::Builder::new().serve_connection(TokioIo::new(client), service);
    super::runtime().block_on(connection).unwrap();
}
