//! Loops that skip errors come to an end.

use axum::Router;
use axum::body::Body;
use body_limit::server::{BodyLimitLayer, Budget};
use futures_util::{StreamExt, stream};
use http_body_util::BodyExt;
use tower::ServiceExt;

use crate::support::harness::call;
use crate::support::net::{post, soon, until};
use crate::support::script::{Frames, Script, Step, data};

/// The errors skipped before the end.
async fn skip_errors(body: Body) -> usize {
    let errors = body
        .into_data_stream()
        .filter(|chunk| std::future::ready(chunk.is_err()));
    errors.take(100_000).count().await
}

#[tokio::test]
async fn a_loop_in_a_task_of_its_own_ends_and_gives_its_budget_back() {
    for answers_first in [false, true] {
        let (budget, (sender, mut skipped)) = (Budget::new(100), tokio::sync::mpsc::channel(1));
        let handler = move |body| async move {
            let task = tokio::spawn(async move { sender.send(skip_errors(body).await).await });
            if !answers_first {
                task.await.unwrap().unwrap();
                unreachable!("the handler is cancelled before the loop ends");
            }
        };
        let layer = BodyLimitLayer::new(10).budget(budget.clone());
        let app = Router::new().fallback(handler).layer(layer);
        let response = call(&app, post("/", Frames::new(vec![0; 11], 5))).await;
        assert_eq!(response.status(), if answers_first { 200 } else { 413 });
        assert_eq!(soon(skipped.recv()).await, Some(128));
        let tasks = || {
            tokio::runtime::Handle::current()
                .metrics()
                .num_alive_tasks()
        };
        until(|| (budget.used(), tasks()) == (0, 0)).await;
    }
}

#[tokio::test]
async fn a_loop_over_a_connection_that_fails_for_ever_ends() {
    let app = Router::new()
        .fallback(|body| async { skip_errors(body).await.to_string() })
        .layer(BodyLimitLayer::new(1000));
    let broken = stream::repeat_with(|| Err::<Vec<u8>, _>(std::io::Error::other("reset")));
    assert_eq!(
        call(&app, post("/", Body::from_stream(broken)))
            .await
            .body(),
        "128"
    );

    let flaky = Script::new(std::iter::repeat_n([Step::Fail, data("x")], 200).flatten());
    assert_eq!(call(&app, post("/", flaky)).await.body(), "200");
}

#[tokio::test]
async fn a_response_that_skips_errors_is_aborted() {
    let echo = |body: Body| async {
        Body::from_stream(
            body.into_data_stream()
                .filter(|it| std::future::ready(it.is_ok())),
        )
    };
    let app = Router::new().fallback(echo).layer(BodyLimitLayer::new(10));
    let response = app
        .oneshot(post("/", Frames::new(vec![0; 11], 5)))
        .await
        .unwrap();
    soon(response.collect()).await.unwrap_err();
}
