//! Requests made from a clone of another's head.

use std::future::ready;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::middleware::{Next, from_fn, map_request};
use axum::{Router, routing};
use body_limit::server::{BodyLimitLayer, Budget, Pace};
use futures_util::StreamExt;
use http::request::Parts;
use http_body_util::BodyExt;

use crate::support::harness::{
    app, call, careless, logging, panicking, trickle, with_cloned_head, with_peek,
};
use crate::support::net::{post, upload, with_header};
use crate::support::script::Frames;

fn items() -> Router {
    let limited = |limit| routing::post(careless).layer(BodyLimitLayer::new(limit));
    Router::new()
        .route("/small", limited(5))
        .route("/large", limited(50))
        .route("/huge", limited(500))
}

async fn item(head: &Parts, path: &str, len: usize) -> u16 {
    let mut request = upload(path, len, false);
    *request.extensions_mut() = head.extensions.clone();
    let response = call(&items(), request).await;
    assert!(!response.headers().contains_key("connection"));
    response.status().as_u16()
}

#[tokio::test]
async fn each_item_of_a_batch_has_the_limits_of_its_own_route() {
    let batch = |head: Parts, body: Body| async move {
        let mut statuses = Vec::new();
        for (path, len) in [
            ("/small", 5),
            ("/large", 50),
            ("/small", 6),
            ("/large", 50),
            ("/huge", 100),
            ("/huge", 101),
        ] {
            statuses.push(item(&head, path, len).await);
        }
        format!("{statuses:?} {}", careless(body).await)
    };
    let (ceiling, log) = logging(BodyLimitLayer::new(100));
    let app = Router::new()
        .fallback(batch)
        .layer(BodyLimitLayer::overridable(20))
        .layer(ceiling);
    let response = call(&app, upload("/", 20, false)).await;
    assert_eq!(response.body(), "[200, 200, 413, 200, 200, 413] 20");
    assert_eq!(
        *log.lock().unwrap(),
        ["POST /small None 413", "POST /huge None 413"]
    );
    assert_eq!(call(&app, upload("/", 21, false)).await.status(), 413);
}

#[tokio::test(start_paused = true)]
async fn a_route_keeps_its_say_when_middleware_forwards_a_cloned_head() {
    let budget = Budget::new(30);
    let pace = Pace::new().idle_timeout(std::time::Duration::from_secs(1));
    let (outer, log) = logging(
        BodyLimitLayer::overridable(10)
            .budget(budget.clone())
            .pace(pace),
    );
    let stack = |route| {
        with_cloned_head(with_cloned_head(app(route)).layer(BodyLimitLayer::overridable(1)))
            .layer(outer.clone())
    };

    let raised = stack(BodyLimitLayer::new(30));
    for declared in [true, false] {
        assert_eq!(call(&raised, upload("/", 30, declared)).await.body(), "30");
        let response = call(&raised, upload("/", 31, declared)).await;
        assert_eq!(response.status(), 413);
        assert_eq!(log.lock().unwrap().drain(..).count(), 1);
    }
    assert_eq!(
        call(&raised, post("/", trickle(2, 1, 5000))).await.status(),
        408
    );
    let free = stack(BodyLimitLayer::new(99).without_budget().without_pace());
    assert_eq!(
        call(&free, post("/", trickle(3, 33, 5000))).await.body(),
        "99"
    );
    assert_eq!(budget.used(), 0);
}

#[tokio::test]
async fn a_cloned_head_does_not_let_a_cut_body_pass_as_whole() {
    let hide_errors = map_request(|request: Request| async {
        request.map(|body| {
            Body::from_stream(body.into_data_stream().take_while(|it| ready(it.is_ok())))
        })
    });
    let route = Router::new()
        .fallback(panicking)
        .layer(BodyLimitLayer::new(20));
    let app = with_cloned_head(route)
        .layer(hide_errors)
        .layer(BodyLimitLayer::new(10));
    for frame in [4, 11] {
        assert_eq!(
            call(&app, post("/", Frames::new(vec![0; 11], frame)))
                .await
                .status(),
            413
        );
    }
}

#[tokio::test]
async fn a_second_attempt_is_not_charged_for_the_same_bytes_again() {
    let again = |head: Parts, body: Bytes| async move {
        item(&head, "/large", body.len()).await.to_string()
    };
    let app = Router::new()
        .fallback(again)
        .layer(BodyLimitLayer::new(99).budget(Budget::new(50)));
    assert_eq!(call(&app, upload("/", 50, true)).await.body(), "200");
}

#[tokio::test]
async fn a_route_raises_the_limit_behind_a_cloned_head_and_a_peek() {
    let inner = with_peek(app(BodyLimitLayer::new(100))).layer(BodyLimitLayer::overridable(10));
    let app = with_cloned_head(inner).layer(BodyLimitLayer::overridable(10));
    let response = call(&app, post("/", Frames::new(vec![0; 50], 5))).await;
    assert_eq!(response.body(), "50");
}

#[tokio::test]
async fn a_head_cloned_further_out_does_not_raise_a_ceiling() {
    let keep_head = map_request(|request: Request| async {
        let (mut head, body) = request.into_parts();
        head.extensions.insert(head.clone());
        Request::from_parts(head, body)
    });
    let forward = |axum::Extension(head): axum::Extension<Parts>, body: Body| async move {
        let route = app(BodyLimitLayer::new(100));
        call(&route, Request::from_parts(head, body)).await
    };
    let app = Router::new()
        .fallback(forward)
        .layer(BodyLimitLayer::new(10))
        .layer(keep_head)
        .layer(BodyLimitLayer::overridable(100));
    assert_eq!(call(&app, upload("/", 50, false)).await.status(), 413);
}

#[tokio::test(start_paused = true)]
async fn a_cloned_head_does_not_restart_the_deadline() {
    let late = map_request(|request: Request| async {
        tokio::time::sleep(std::time::Duration::from_secs(8)).await;
        request
    });
    let paced =
        BodyLimitLayer::new(99).pace(Pace::new().deadline(std::time::Duration::from_secs(10)));
    let app = with_cloned_head(app(BodyLimitLayer::new(99)))
        .layer(late)
        .layer(paced);
    assert_eq!(
        call(&app, post("/", trickle(1, 1, 11_000))).await.status(),
        408
    );
}

#[test]
fn a_cloned_head_costs_no_allocation_for_each_frame() {
    use crate::support::script::{Script, Step, run};
    let allocations = |frames| {
        let body = Script::new(vec![Step::Data(Bytes::from_static(&[0; 4096])); frames]);
        let app = with_cloned_head(app(BodyLimitLayer::new(1 << 20)))
            .layer(BodyLimitLayer::overridable(1));
        crate::support::heap::measure(|| run(call(&app, post("/", body))))
            .1
            .allocations
    };
    assert_eq!(allocations(10), allocations(20));
}

#[tokio::test(start_paused = true)]
async fn making_sub_requests_does_not_restart_the_clients_clock() {
    let batch = |head: Parts, mut body: Body| async move {
        while let Some(Ok(_)) = body.frame().await {
            item(&head, "/small", 1).await;
        }
    };
    let pace = Pace::new().min_rate(240, std::time::Duration::from_secs(5));
    let app = Router::new()
        .fallback(batch)
        .layer(BodyLimitLayer::new(99).pace(pace));
    assert_eq!(
        call(&app, post("/", trickle(20, 1, 1000))).await.status(),
        408
    );
}

#[tokio::test]
async fn an_item_that_streams_from_the_batch_does_not_lower_its_limit() {
    let batch = |head: Parts, body: Body| async move {
        let rest = std::sync::Arc::new(tokio::sync::Mutex::new(body));
        let source = rest.clone();
        let first = futures_util::stream::once(async move {
            let frame = source.lock().await.frame().await.unwrap();
            frame.map(|it| it.into_data().unwrap())
        });
        let mut item = post("/small", Body::from_stream(first));
        *item.extensions_mut() = head.extensions;
        let answer = call(&items(), item).await.into_body();
        format!(
            "{answer} {}",
            careless(std::mem::take(&mut *rest.lock().await)).await
        )
    };
    let app = Router::new()
        .fallback(batch)
        .layer(BodyLimitLayer::overridable(20));
    assert_eq!(
        call(&app, post("/", Frames::new(vec![0; 20], 5)))
            .await
            .body(),
        "5 15"
    );
}

#[tokio::test]
async fn a_sub_requests_rejection_does_not_refuse_a_request_whose_route_allows_it() {
    let mirror = |request: Request, next: Next| async {
        let (head, body) = request.into_parts();
        let audit = Router::new().fallback(()).layer(BodyLimitLayer::new(10));
        // The copy has the original's Content-Length, and its answer is of no interest.
        call(&audit, Request::from_parts(head.clone(), Body::empty())).await;
        next.run(Request::from_parts(head, body)).await
    };
    let app = Router::new()
        .fallback(|body: Bytes| async move { body.len().to_string() })
        .layer(BodyLimitLayer::new(100))
        .layer(from_fn(mirror))
        .layer(BodyLimitLayer::overridable(10));
    let request = with_header(upload("/", 50, true), "content-length", "50");
    assert_eq!(call(&app, request).await.body(), "50");
}
