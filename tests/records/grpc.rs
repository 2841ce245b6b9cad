//! A real tonic server and client, with messages that are plain bytes.

use std::convert::Infallible;
use std::time::Duration;

use body_limit::Limit;
use body_limit::records::Records;
use body_limit::server::{BodyLimitLayer, Budget, Linger, Pace};
use bytes::{Buf, BufMut, Bytes};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http::uri::PathAndQuery;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Server};
use tonic::{Code, Request, Response, Status, Streaming};
use tower::service_fn;

use crate::support::budget::occupy;
use crate::support::net::{listen, soon};

struct Raw;

impl Codec for Raw {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Raw {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, item: Bytes, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put(item);
        Ok(())
    }
}

impl Decoder for Raw {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, input: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(input.copy_to_bytes(input.remaining())))
    }
}

/// Echoes one message, the last of a stream, or each of a stream.
async fn echo<B>(request: http::Request<B>) -> Result<http::Response<tonic::body::Body>, Infallible>
where
    B: http_body::Body<Error: Into<axum::BoxError> + Send> + Send + 'static,
{
    let one = |it: Request<Bytes>| async { Ok(Response::new(it.into_inner())) };
    let last = |it: Request<Streaming<Bytes>>| async {
        let last = it
            .into_inner()
            .try_fold(Bytes::new(), |_, next| async { Ok(next) });
        last.await.map(Response::new)
    };
    let each = |it: Request<Streaming<Bytes>>| async { Ok(Response::new(it.into_inner())) };
    let mut grpc = tonic::server::Grpc::new(Raw);
    Ok(match request.uri().path() {
        "/one" => grpc.unary(service_fn(one), request).await,
        "/last" => grpc.client_streaming(service_fn(last), request).await,
        _ => grpc.streaming(service_fn(each), request).await,
    })
}

async fn connect(layer: BodyLimitLayer) -> tonic::client::Grpc<Channel> {
    let (listener, address) = listen().await;
    let server = Server::builder().layer(layer);
    tokio::spawn(server.serve_with_incoming(
        service_fn(echo),
        TcpIncoming::from(listener).with_nodelay(Some(true)),
    ));
    let channel = Channel::from_shared(format!("http://{address}")).unwrap();
    tonic::client::Grpc::new(channel.connect().await.unwrap())
}

/// The sizes of the answers, and the status.
async fn call(
    client: &mut tonic::client::Grpc<Channel>,
    path: &'static str,
    sizes: impl Stream<Item = usize> + Send + 'static,
) -> (Vec<usize>, Code, String) {
    let (request, mut answers) = (
        Request::new(sizes.map(|len| vec![0; len].into())),
        Vec::new(),
    );
    client.ready().await.unwrap();
    let result: Result<(), Status> = soon(async {
        let mut stream = client
            .streaming(request, PathAndQuery::from_static(path), Raw)
            .await?
            .into_inner();
        while let Some(answer) = stream.message().await? {
            answers.push(answer.len());
        }
        Ok(())
    })
    .await;
    let status = result.err().unwrap_or(Status::ok(""));
    (answers, status.code(), status.message().to_owned())
}

#[tokio::test]
async fn every_kind_of_call_gets_our_status_and_message() {
    let budget = Budget::new(1000);
    let _held = occupy(&budget, 900).await;
    let roomy = || BodyLimitLayer::new(Limit::UNLIMITED);
    let pace = Pace::new().idle_timeout(Duration::from_millis(300));
    for (layer, code, message) in [
        (
            roomy().records(Records::grpc(99)),
            Code::ResourceExhausted,
            "gRPC message 1 is larger than the limit of 99 bytes (declared 100 bytes)",
        ),
        (
            BodyLimitLayer::new(99),
            Code::ResourceExhausted,
            "body is larger than the limit of 99 bytes",
        ),
        (
            roomy().budget(budget),
            Code::Unavailable,
            "request bodies in flight are at the server's limit of 1000 bytes; try again later",
        ),
        (
            roomy().pace(pace),
            Code::DeadlineExceeded,
            "body stalled for longer than the limit of 300ms",
        ),
    ] {
        let mut client = connect(layer).await;
        for path in ["/one", "/last", "/each"] {
            let (_, got, said) = call(
                &mut client,
                path,
                stream::iter([100]).chain(stream::pending()),
            )
            .await;
            assert_eq!((got, &said[..]), (code, message), "{path}");
            assert_eq!(
                call(&mut client, path, stream::iter([9])).await,
                (vec![9], Code::Ok, String::new())
            );
        }
    }
}

#[tokio::test]
async fn a_long_stream_runs_until_a_message_is_too_large_and_loses_no_answer() {
    let mut client =
        connect(BodyLimitLayer::new(Limit::UNLIMITED).records(Records::grpc(1000))).await;
    let (answers, code, _) = call(
        &mut client,
        "/each",
        stream::repeat(1000).take(5000).chain(stream::iter([1001])),
    )
    .await;
    assert_eq!((answers.len(), code), (5000, Code::ResourceExhausted));
}

#[tokio::test]
async fn the_message_is_percent_encoded_and_a_hooks_own_status_stands() {
    let hasty = BodyLimitLayer::new(99).pace(Pace::new().idle_timeout(Duration::from_micros(5)));
    let plain = hasty.clone().on_reject(|error, _| error.to_response());
    let own = hasty.on_reject(|_, _| Status::aborted("no").into_http::<String>());
    for (layer, code, message) in [
        (
            plain,
            Code::DeadlineExceeded,
            "body stalled for longer than the limit of 5µs",
        ),
        (own, Code::Aborted, "no"),
    ] {
        let mut client = connect(layer).await;
        for path in ["/last", "/each"] {
            assert_eq!(
                call(&mut client, path, stream::pending()).await,
                (vec![], code, message.into())
            );
        }
    }
}

#[tokio::test]
async fn calls_that_the_server_ends_hold_no_stream_and_stop_their_senders() {
    let (listener, address) = listen().await;
    let end = |_| async { Ok::<_, Infallible>(Status::not_found("").into_http::<String>()) };
    // A drain would hold the only stream for longer than the test waits.
    let hour = Duration::from_secs(3600);
    let linger = Linger::new().idle_timeout(hour).deadline(hour);
    let server = Server::builder().max_concurrent_streams(1);
    let server = server.layer(BodyLimitLayer::new(Limit::UNLIMITED).linger(linger));
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    tokio::spawn(server.serve_with_incoming(service_fn(end), incoming));
    let channel = Channel::from_shared(format!("http://{address}")).unwrap();
    let mut client = tonic::client::Grpc::new(channel.connect().await.unwrap());
    for _ in 0..450 {
        let (sender, mut receiver) = tokio::sync::mpsc::channel(1);
        sender.send(9).await.unwrap();
        let messages = stream::poll_fn(move |cx| receiver.poll_recv(cx));
        assert_eq!(call(&mut client, "/each", messages).await.1, Code::NotFound);
        soon(sender.closed()).await;
    }
}

#[tokio::test]
async fn grpc_web_gets_a_status_in_its_own_content_type() {
    use tower::{Layer, ServiceExt};
    let binary = crate::message(100);
    let text = ["AAAAAGR4", &"eHh4".repeat(33)].concat().into_bytes();
    let roomy = || BodyLimitLayer::overridable(Limit::UNLIMITED);
    for (outside, inside, says) in [
        (BodyLimitLayer::new(99), roomy(), "body is larger"),
        (
            body_limit::axum::protect(999),
            BodyLimitLayer::new(99),
            "body is larger",
        ),
        (
            body_limit::axum::protect(999),
            roomy().records(Records::grpc(99)),
            "gRPC message 1 is larger",
        ),
    ] {
        let web = tonic_web::GrpcWebLayer::new().layer(inside.layer(service_fn(echo)));
        let service = outside.layer(web);
        for (content_type, body) in [
            ("application/grpc-web+proto", &binary),
            ("application/grpc-web-text+proto", &text),
        ] {
            let request = http::Request::post("/one")
                .header("content-type", content_type)
                .header("accept", content_type)
                .body(crate::support::script::Script::of(body));
            let response = service.clone().oneshot(request.unwrap()).await.unwrap();
            let header = |name| response.headers()[name].to_str().unwrap();
            assert_eq!(response.status(), 200);
            assert_eq!(
                (header("content-type"), header("grpc-status")),
                (content_type, "8")
            );
            assert!(header("grpc-message").starts_with(says), "{response:?}");
        }
    }
}

#[tokio::test]
async fn grpc_web_keeps_the_cors_headers_that_on_reject_sets() {
    use crate::support::net::{upload, with_header};
    let layer = BodyLimitLayer::new(9).on_reject(|error, _| {
        let mut response = error.to_response();
        let headers = response.headers_mut();
        headers.insert("access-control-allow-origin", "*".parse().unwrap());
        response
    });
    let request = with_header(
        upload("/", 10, true),
        "content-type",
        "application/grpc-web",
    );
    let response =
        crate::support::harness::call(&crate::support::harness::app(layer), request).await;
    assert_eq!(response.headers()["grpc-status"], "8");
    assert_eq!(response.headers()["content-type"], "application/grpc-web");
    assert_eq!(response.headers()["access-control-allow-origin"], "*");
}
