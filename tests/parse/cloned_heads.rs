//! The extractors in a request that goes on with a clone of its head, or after its answer.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use body_limit::Limit;
use body_limit::axum::Json;
use body_limit::server::{BodyLimitLayer, BufferBodyLayer};

use crate::support::MIB;
use crate::support::harness::{call, logging, with_cloned_head};
use crate::support::net::{post, upload};

#[tokio::test]
async fn the_layer_hears_of_an_extractors_refusal_behind_a_cloned_head() {
    let errors = Arc::new(Mutex::new(Vec::new()));
    let seen = errors.clone();
    let (layer, log) = logging(BodyLimitLayer::overridable(10));
    let layer = layer.observe(move |it, _| seen.lock().unwrap().push(it.error().is_some()));
    let app = with_cloned_head(Router::new().fallback(|_: Json<String>| async {})).layer(layer);

    assert_eq!(call(&app, upload("/", 11, true)).await.status(), 413);
    let heard = (log.lock().unwrap().len(), errors.lock().unwrap().clone());
    assert_eq!(heard, (1, vec![true]));
}

#[tokio::test]
async fn a_buffered_request_that_is_handled_after_its_202_keeps_its_limit() {
    let (sender, mut statuses) = tokio::sync::mpsc::channel(1);
    let later = from_fn(move |request: Request, next: Next| {
        let sender = sender.clone();
        tokio::spawn(async move { sender.send(next.run(request).await.status()).await });
        async { http::StatusCode::ACCEPTED }
    });
    let app = Router::new()
        .fallback(|_: Json<String>| async {})
        .layer(later)
        .layer(BufferBodyLayer)
        .layer(BodyLimitLayer::new(Limit::mib(4)));
    let request = post("/", format!("\"{}\"", "x".repeat(2 * MIB)));
    assert_eq!(call(&app, request).await.status(), 202);
    assert_eq!(statuses.recv().await.unwrap(), 200);
}
