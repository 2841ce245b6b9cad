//! A limit for each request.

use std::convert::Infallible;

use axum::{Extension, Router};
use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, RequestBody};
use http::{Request, Response};
use tower::{ServiceExt, service_fn};

use crate::support::harness::{app, call};
use crate::support::net::{post, text, upload};

fn by_extension(layer: BodyLimitLayer) -> BodyLimitLayer {
    layer.limit_with(|head| head.extensions.get::<Limit>().copied())
}

#[tokio::test]
async fn the_chosen_limit_nests_like_any_other() {
    let (ceiling, default) = (BodyLimitLayer::new, BodyLimitLayer::overridable);
    let plan = |app: Router, limit| app.layer(Extension(Limit::bytes(limit)));
    let chooser = || app(by_extension(ceiling(10)));
    for (app, limit) in [
        (chooser(), 10),
        (plan(chooser(), 5), 5),
        (plan(chooser(), 50), 50),
        (plan(chooser(), 50).layer(default(20)), 50),
        (plan(chooser(), 50).layer(ceiling(20)), 20),
        (
            plan(app(ceiling(99)).layer(by_extension(ceiling(10))), 50),
            50,
        ),
        (
            plan(app(ceiling(99)).layer(by_extension(default(10))), 50),
            99,
        ),
    ] {
        for declared in [true, false] {
            assert_eq!(call(&app, upload("/", limit, declared)).await.status(), 200);
            let refused = call(&app, upload("/", limit + 1, declared)).await;
            assert!(refused.body().contains(&format!("limit of {limit} bytes")));
        }
    }
}

#[tokio::test]
async fn a_request_with_no_body_reports_the_innermost_layers_own_limit() {
    let report = service_fn(|request: Request<RequestBody<_>>| async move {
        Ok::<_, Infallible>(Response::new(request.body().limit().to_string()))
    });
    let chooser = BodyLimitLayer::new(30).limit_with(|_| Some(Limit::bytes(20)));
    let service = BodyLimitLayer::new(10).wrap(chooser.wrap(report));
    for (body, limit) in [("x", "10 bytes"), ("", "30 bytes")] {
        let response = service.clone().oneshot(post("/", body.to_owned())).await;
        assert_eq!(text(response.unwrap()).await.body(), limit);
    }
}
