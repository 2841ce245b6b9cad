//! Handlers and bodies for tests of the layer.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::middleware::map_request;
use body_limit::server::BodyLimitLayer;
use futures_util::{StreamExt, stream};
use http::{Request, Response};
use tokio::sync::mpsc;
use tower::ServiceExt;

use super::net::{soon, text};

/// Reads until the end or an error, and answers 200 with the count either way.
pub async fn careless(body: Body) -> String {
    let (mut chunks, mut total) = (body.into_data_stream(), 0);
    while let Some(Ok(chunk)) = chunks.next().await {
        total += chunk.len();
    }
    total.to_string()
}

pub fn app(layer: BodyLimitLayer) -> Router {
    Router::new().fallback(careless).layer(layer)
}

/// Puts middleware outside `app` that forwards a clone of the head, with the original body.
pub fn with_cloned_head(app: Router) -> Router {
    app.layer(map_request(|request: Request<Body>| async {
        let (head, body) = request.into_parts();
        Request::from_parts(head.clone(), body)
    }))
}

/// Puts middleware outside `app` that reads the first frame, and then passes the whole body on.
pub fn with_peek(app: Router) -> Router {
    app.layer(map_request(|request: Request<Body>| async {
        let (head, body) = request.into_parts();
        let mut rest = body.into_data_stream();
        let whole = stream::iter(rest.next().await).chain(rest);
        Request::from_parts(head, Body::from_stream(whole))
    }))
}

/// Calls `app` with no socket in between.
pub async fn call<B>(app: &Router, request: Request<B>) -> Response<String>
where
    B: http_body::Body<Data = Bytes, Error: Into<axum::BoxError>> + Send + 'static,
{
    text(app.clone().oneshot(request).await.unwrap()).await
}

/// A body that the test feeds. It ends when the feed is dropped.
pub fn fed() -> (Feed, Body) {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    (
        Feed(sender),
        Body::from_stream(stream::poll_fn(move |cx| receiver.poll_recv(cx))),
    )
}

pub struct Feed(mpsc::UnboundedSender<Result<Vec<u8>, Infallible>>);

impl Feed {
    /// Sends `len` bytes, and says whether the body is still there to take them.
    pub fn send(&self, len: usize) -> bool {
        self.0.send(Ok(vec![b'x'; len])).is_ok()
    }

    pub fn is_dropped(&self) -> bool {
        self.0.is_closed()
    }

    pub async fn dropped(&self) {
        soon(self.0.closed()).await;
    }
}

/// `count` frames of `len` bytes, each after `gap_ms`.
pub fn trickle(count: usize, len: usize, gap_ms: u64) -> Body {
    let (feed, body) = fed();
    tokio::spawn(async move {
        for _ in 0..count {
            tokio::time::sleep(Duration::from_millis(gap_ms)).await;
            feed.send(len);
        }
    });
    body
}

pub type Log = Arc<Mutex<Vec<String>>>;

/// Adds an `on_reject` that logs what it is given.
pub fn logging(layer: BodyLimitLayer) -> (BodyLimitLayer, Log) {
    let log = Log::default();
    let lines = log.clone();
    let layer = layer.on_reject(move |error, request| {
        let id = request.headers.get("x-id");
        let line = format!(
            "{} {} {id:?} {}",
            request.method,
            request.uri,
            error.status().as_u16()
        );
        lines.lock().unwrap().push(line);
        error.to_response()
    });
    (layer, log)
}

/// Fails the request's task, without the noise of a panic message.
pub async fn panicking(_: Bytes) {
    std::panic::resume_unwind(Box::new("the handler was given a whole body"));
}
