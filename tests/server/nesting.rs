//! Layers inside layers.

use std::future::ready;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::error_handling::HandleErrorLayer;
use axum::extract::Request;
use axum::middleware::{map_request, map_response};
use axum::response::Response;
use body_limit::server::BodyLimitLayer;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::StatusCode;

use crate::support::harness::{app, call, careless, logging, panicking};
use crate::support::net::{post, upload};
use crate::support::script::Frames;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Ceiling(usize),
    Default(usize),
}

impl Kind {
    const ALL: [Self; 6] = [
        Self::Ceiling(10),
        Self::Ceiling(20),
        Self::Ceiling(40),
        Self::Default(10),
        Self::Default(20),
        Self::Default(40),
    ];

    fn layer(self) -> BodyLimitLayer {
        match self {
            Self::Ceiling(limit) => BodyLimitLayer::new(limit as u64),
            Self::Default(limit) => BodyLimitLayer::overridable(limit as u64),
        }
    }
}

/// The design in one sentence: the innermost limit holds, under every ceiling.
fn in_force(outermost_first: &[Kind]) -> usize {
    let (Kind::Ceiling(innermost) | Kind::Default(innermost)) = *outermost_first.last().unwrap();
    outermost_first
        .iter()
        .fold(innermost, |limit, kind| match *kind {
            Kind::Ceiling(ceiling) => limit.min(ceiling),
            Kind::Default(_) => limit,
        })
}

async fn assert_takes_exactly(app: &Router, limit: usize, case: impl std::fmt::Debug) {
    for declared in [true, false] {
        for (len, status) in [(limit, 200), (limit + 1, 413)] {
            let request = post(
                "/",
                Frames {
                    rest: vec![0; len].into(),
                    frame: 2,
                    declared,
                },
            );
            assert_eq!(
                call(app, request).await.status(),
                status,
                "{case:?}, {len} bytes, declared: {declared}"
            );
        }
    }
}

#[tokio::test]
async fn every_stack_of_up_to_three_layers_has_the_designed_limit() {
    let mut stacks = vec![vec![]];
    for _ in 0..3 {
        stacks = stacks
            .iter()
            .flat_map(|stack| Kind::ALL.map(|kind| [&stack[..], &[kind]].concat()))
            .collect();
        for stack in &stacks {
            let app = stack
                .iter()
                .rev()
                .fold(Router::new().fallback(careless), |app, kind| {
                    app.layer(kind.layer())
                });
            assert_takes_exactly(&app, in_force(stack), stack).await;
        }
    }
}

#[tokio::test]
async fn each_layer_counts_what_it_sees_of_a_body_that_changes_between_them() {
    let double: fn(Bytes) -> Bytes = |chunk| chunk.repeat(2).into();
    let halve: fn(Bytes) -> Bytes = |chunk| chunk.slice(..chunk.len() / 2);
    for outer in Kind::ALL {
        for inner in Kind::ALL {
            let limit = in_force(&[outer, inner]);
            let wire_limit = if let Kind::Ceiling(ceiling) = outer {
                ceiling
            } else {
                limit
            };
            for (change, most) in [(double, limit / 2), (halve, wire_limit.min(2 * limit + 1))] {
                let between = map_request(move |request: Request| async move {
                    request.map(|body| Body::from_stream(body.into_data_stream().map_ok(change)))
                });
                assert_takes_exactly(
                    &app(inner.layer()).layer(between).layer(outer.layer()),
                    most,
                    (outer, inner),
                )
                .await;
            }
        }
    }
}

#[tokio::test]
async fn a_route_raises_the_limit_across_a_task_boundary() {
    let queue = (
        HandleErrorLayer::new(|_| async { StatusCode::BAD_GATEWAY }),
        tower::buffer::BufferLayer::new(4),
    );
    let app = app(BodyLimitLayer::new(20))
        .layer(queue)
        .layer(BodyLimitLayer::overridable(10));
    assert_takes_exactly(&app, 20, "buffered").await;
}

#[tokio::test]
async fn a_route_changes_the_limit_after_middleware_has_read_a_frame() {
    let peek = map_request(|request: Request| async {
        let (head, body) = request.into_parts();
        let mut rest = body.into_data_stream();
        Request::from_parts(
            head,
            Body::from_stream(stream::iter(rest.next().await).chain(rest)),
        )
    });
    for (limit, len, status) in [(20, 20, 200), (20, 21, 413), (3, 4, 413)] {
        let app = app(BodyLimitLayer::new(limit))
            .layer(peek.clone())
            .layer(BodyLimitLayer::overridable(10));
        assert_eq!(
            call(&app, post("/", Frames::new(vec![0; len], 4)))
                .await
                .status(),
            status
        );
    }
}

#[tokio::test]
async fn middleware_between_layers_cannot_pass_a_cut_body_off_as_whole() {
    let hide_errors = map_request(|request: Request| async {
        request.map(|body| {
            Body::from_stream(
                body.into_data_stream()
                    .take_while(|chunk| ready(chunk.is_ok())),
            )
        })
    });
    let app = Router::new()
        .fallback(panicking)
        .layer(BodyLimitLayer::new(20))
        .layer(hide_errors)
        .layer(BodyLimitLayer::new(10));
    assert_eq!(call(&app, upload("/", 11, false)).await.status(), 413);
}

#[tokio::test]
async fn middleware_between_layers_may_decorate_a_rejection_but_not_undo_it() {
    for (status, decorated) in [
        (StatusCode::PAYLOAD_TOO_LARGE, true),
        (StatusCode::OK, false),
    ] {
        let between = map_response(move |response: Response| async move {
            (status, [("x-seen", "yes")], response)
        });
        let (outer, log) = logging(BodyLimitLayer::new(20));
        let response = call(
            &app(BodyLimitLayer::new(10)).layer(between).layer(outer),
            upload("/", 11, false),
        )
        .await;
        assert_eq!(response.status(), 413);
        assert_eq!(response.headers().contains_key("x-seen"), decorated);
        assert_eq!(log.lock().unwrap().len(), 1);
    }
}

#[tokio::test]
async fn the_innermost_on_reject_answers() {
    let (outer, outer_log) = logging(BodyLimitLayer::new(10));
    let (inner, inner_log) = logging(BodyLimitLayer::new(20));
    call(&app(inner).layer(outer), upload("/", 11, false)).await;
    assert_eq!(
        (
            outer_log.lock().unwrap().len(),
            inner_log.lock().unwrap().len()
        ),
        (0, 1)
    );
}
