//! A limit for each request.

use axum::{Extension, Router};
use body_limit::Limit;
use body_limit::server::BodyLimitLayer;

use crate::support::harness::{app, call};
use crate::support::net::upload;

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
