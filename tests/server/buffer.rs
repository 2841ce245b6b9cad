//! `BufferBodyLayer`.

use std::convert::Infallible;

use axum::Router;
use axum::body::{Body, Bytes};
use body_limit::server::{BodyLimitLayer, BufferBodyLayer};
use body_limit::{BufferedBody, Limit};
use http::{Request, Response};
use hyper::service::service_fn;

use crate::support::MIB;
use crate::support::harness::{call, logging, panicking};
use crate::support::heap::measure;
use crate::support::net::{VERSIONS, post, send, serve, upload};
use crate::support::script::{Frames, Script, Step, data, drain, run};

fn describing() -> Router {
    let handler = |mut body: Body| async move {
        let seen = drain(&mut body).await;
        format!("{:?} {}", seen.frames, seen.trailers.is_some())
    };
    Router::new()
        .fallback(handler)
        .layer(BufferBodyLayer::new())
}

#[tokio::test]
async fn the_handler_gets_one_frame_and_the_trailers() {
    let app = describing().layer(BodyLimitLayer::new(5));
    let script = Script::new([data("ab"), Step::Wait, data("cde"), Step::Trailers]);
    assert_eq!(call(&app, post("/", script)).await.body(), "[5] true");
    assert_eq!(
        call(&app, post("/", Body::empty())).await.body(),
        "[] false"
    );
}

#[tokio::test]
async fn a_body_that_fails_is_rejected_without_the_handler() {
    let (layer, log) = logging(BodyLimitLayer::overridable(5));
    let unreachable = Router::new().fallback(panicking);
    let app = unreachable.layer(BufferBodyLayer::new()).layer(layer);
    assert_eq!(call(&app, upload("/", 6, true)).await.status(), 413);
    assert_eq!(call(&app, upload("/", 6, false)).await.status(), 413);
    assert_eq!(
        call(&app, post("/", Script::new([data("a"), Step::Fail])))
            .await
            .status(),
        400
    );
    assert_eq!(log.lock().unwrap().len(), 3);
}

#[tokio::test]
async fn it_takes_the_routes_limit_or_one_mebibyte() {
    let raised = describing()
        .layer(BodyLimitLayer::new(Limit::mib(3)))
        .layer(BodyLimitLayer::overridable(5));
    for (app, limit) in [(describing(), MIB), (raised, 3 * MIB)] {
        assert_eq!(call(&app, upload("/", limit, false)).await.status(), 200);
        assert_eq!(
            call(&app, upload("/", limit + 1, false)).await.status(),
            413
        );
    }
}

#[tokio::test]
async fn it_wraps_a_plain_hyper_service() {
    let echo = service_fn(|request: Request<BufferedBody>| async {
        Ok::<_, Infallible>(Response::new(request.into_body()))
    });
    let address = serve(BodyLimitLayer::new(3).wrap(BufferBodyLayer.wrap(echo))).await;
    for version in VERSIONS {
        assert_eq!(
            send(address, version, upload("/", 3, false)).await.body(),
            "xxx"
        );
        assert_eq!(
            send(address, version, upload("/", 4, false)).await.status(),
            413
        );
    }
}

#[test]
fn tiny_frames_cost_axums_extractor_no_more_than_their_size() {
    let app = Router::new().fallback(|body: Bytes| async move { body.len().to_string() });
    let app = app
        .layer(BufferBodyLayer::new())
        .layer(BodyLimitLayer::new(Limit::mib(1)));
    let request = post("/", Frames::new(vec![0; MIB], 1));
    let (response, heap) = measure(|| run(call(&app, request)));
    assert_eq!(response.body(), "1048576");
    assert!(heap.peak < MIB + 16_384, "{heap:?}");
}
