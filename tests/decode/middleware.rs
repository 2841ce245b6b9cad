//! The decoding layer among retries, other decoding layers and broken connections.

use std::convert::Infallible;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use body_limit::Limit;
use body_limit::decode::{Coding, Decoding};
use body_limit::server::{BodyLimitLayer, RequestBody};
use futures_util::StreamExt;
use http::Response;
use http_body_util::BodyExt;
use tower::{Layer, ServiceExt};

use crate::support::compress::Format;
use crate::support::harness::call;
use crate::support::net::{text, upload, with_header};
use crate::support::script::{Script, Step, data};
use crate::{all_codings, encoded};

fn echo(layer: BodyLimitLayer) -> Router {
    Router::new()
        .fallback(|body: Bytes| async { body })
        .layer(layer)
}

async fn send(app: &Router, format: Format, body: &[u8]) -> Response<String> {
    let request = encoded(format.header(), Body::from(format.compress(body)));
    text(app.clone().oneshot(request).await.unwrap()).await
}

#[tokio::test]
async fn every_attempt_with_a_cloned_head_is_decoded() {
    let thrice = from_fn(|request: Request, next: Next| async move {
        let (head, body) = request.into_parts();
        let (body, mut answers) = (body.collect().await.unwrap().to_bytes(), Vec::new());
        for head in [head.clone(), head.clone(), head].into_iter().rev() {
            let response = next
                .clone()
                .run(Request::from_parts(head, body.clone().into()))
                .await;
            answers.push(text(response).await.into_body());
        }
        answers.join(" ")
    });
    let app = echo(BodyLimitLayer::new(99).decode(all_codings(9))).layer(thrice);
    let app = app.layer(BodyLimitLayer::overridable(99));
    assert_eq!(send(&app, Format::Gzip, b"hi").await.body(), "hi hi hi");
}

#[tokio::test]
async fn an_encoded_item_of_a_decoded_batch_is_decoded() {
    let layer = BodyLimitLayer::new(99).decode(all_codings(99));
    let items = echo(layer.clone());
    let batch = |head: http::request::Parts, body: Bytes| async move {
        let mut item = encoded("zstd", Body::from(body));
        *item.extensions_mut() = head.extensions;
        items.oneshot(item).await
    };
    let app = Router::new().fallback(batch).layer(layer);
    assert_eq!(
        send(&app, Format::Gzip, &Format::Zstd.compress(b"hi"))
            .await
            .body(),
        "hi"
    );
}

#[tokio::test]
async fn the_innermost_codings_win_under_a_ceiling_too() {
    let only = |coding| BodyLimitLayer::new(99).decode(Decoding::new([coding], 99));
    let app = echo(only(Coding::Deflate)).layer(only(Coding::Gzip));
    assert_eq!(send(&app, Format::Zlib, b"hi").await.body(), "hi");
    for format in [Format::Gzip, Format::Zstd] {
        let response = send(&app, format, b"hi").await;
        assert_eq!(response.status(), 415);
        assert_eq!(response.headers()["accept-encoding"], "deflate, identity");
    }
    let unread = Router::new().fallback("unread").layer(only(Coding::Gzip));
    assert_eq!(send(&unread, Format::Zstd, b"hi").await.status(), 415);
}

#[tokio::test]
async fn a_loop_that_skips_errors_ends_when_the_client_has_gone() {
    let handler = |body: Body| async {
        body.into_data_stream()
            .take(100_000)
            .count()
            .await
            .to_string()
    };
    let app = Router::new()
        .fallback(handler)
        .layer(BodyLimitLayer::new(99).decode(all_codings(9)));
    let body = Script::new([data(&Format::Gzip.compress(b"hi")[..5]), Step::Fail]);
    assert_eq!(
        text(app.oneshot(encoded("gzip", body)).await.unwrap())
            .await
            .body(),
        "128"
    );
}

#[tokio::test]
async fn the_bodys_limit_stays_the_decoded_one_after_a_refusal() {
    let handler = tower::service_fn(|request: http::Request<RequestBody<Script>>| async {
        let mut body = request.into_body();
        assert_eq!(body.limit(), Limit::bytes(9));
        while body.frame().await.unwrap().is_ok() {}
        assert_eq!(body.limit(), Limit::bytes(9));
        Ok::<_, Infallible>(Response::new(String::new()))
    });
    let service = BodyLimitLayer::new(99)
        .decode(all_codings(9))
        .layer(handler);
    let request = encoded("gzip", Script::of(Format::Gzip.compress(&[0; 10])));
    assert_eq!(service.oneshot(request).await.unwrap().status(), 413);
}

#[tokio::test]
async fn an_observer_outside_the_decoding_layer_gets_both_counts() {
    let (sender, seen) = std::sync::mpsc::channel();
    let outer = BodyLimitLayer::new(99).observe(move |it, _| {
        sender
            .send((it.wire_bytes(), it.decoded_bytes(), it.limit().as_u64()))
            .unwrap();
    });
    let app = echo(BodyLimitLayer::new(99).decode(all_codings(5000))).layer(outer);
    send(&app, Format::Gzip, &[0; 1000]).await;
    let wire = Format::Gzip.compress(&[0; 1000]).len() as u64;
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), [(wire, 1000, 5000)]);
}

#[tokio::test]
async fn a_coding_that_no_layer_could_accept_does_not_reach_the_handler_under_a_ceiling() {
    let (sender, mut calls) = tokio::sync::mpsc::unbounded_channel();
    let app = Router::new()
        .fallback(move || async move { sender.send(()).unwrap() })
        .layer(BodyLimitLayer::new(99).decode(Decoding::new([Coding::Gzip], 99)));
    let request = with_header(upload("/", 5, true), "content-encoding", "compress");
    let status = call(&app, request).await.status().as_u16();
    assert_eq!((status, calls.try_recv().is_ok()), (415, false));
}
