//! Reads the whole body before the handler is called.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response};
use http_body::Body;

use super::entry::{Entrant, enter};
use super::future::BodyLimitFuture;
use super::request::body::RequestBody;
use super::response::body::ResponseBody;
use crate::body::collect::Collect;
use crate::{BoxError, BufferedBody};

/// Reads the whole request body, then calls the handler with it as one frame.
///
/// Use it so that the handler is never called for a body that fails, or to keep a body charged to a
/// [`Budget`](crate::server::Budget). It collects as [`LimitedBody::bytes`](crate::LimitedBody::bytes)
/// does, which makes a busy server no smaller or faster.
///
/// Nest it inside the [`BodyLimitLayer`](crate::server::BodyLimitLayer)s of its route, whose limit and
/// settings it takes. With none outside it, the limit is 1 MiB.
///
/// ```
/// # #[cfg(not(feature = "tower"))] fn main() {}
/// # #[cfg(feature = "tower")] #[tokio::main] async fn main() {
/// use axum::{Router, body::{Body, Bytes}, http::Request, routing::post};
/// use body_limit::server::{BodyLimitLayer, BufferBodyLayer};
/// use tower::ServiceExt;
///
/// let app = Router::new()
///     .route("/", post(|body: Bytes| async { body }).layer(BufferBodyLayer::new()))
///     .layer(BodyLimitLayer::new(5));
///
/// let request = Request::post("/").body(Body::from("hello")).unwrap();
/// assert_eq!(app.oneshot(request).await.unwrap().status(), 200);
/// # }
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct BufferBodyLayer;

impl BufferBodyLayer {
    /// The layer. It has no settings of its own.
    pub const fn new() -> Self {
        Self
    }

    /// Applies the layer to a hyper or tower service, with no need for tower's `Layer` trait.
    pub fn wrap<S>(&self, inner: S) -> BufferBody<S> {
        BufferBody { inner }
    }
}

#[cfg(feature = "tower")]
impl<S> tower_layer::Layer<S> for BufferBodyLayer {
    type Service = BufferBody<S>;

    fn layer(&self, inner: S) -> BufferBody<S> {
        self.wrap(inner)
    }
}

/// The service that a [`BufferBodyLayer`] makes. The body that it hands on is a [`BufferedBody`].
#[derive(Clone, Debug)]
pub struct BufferBody<S> {
    inner: S,
}

impl<S> BufferBody<S> {
    /// The wrapped service.
    pub fn get_ref(&self) -> &S {
        &self.inner
    }

    /// The wrapped service.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.inner
    }

    /// Gives back the wrapped service.
    pub fn into_inner(self) -> S {
        self.inner
    }
}

#[cfg(feature = "tower")]
impl<S, B, R> tower_service::Service<Request<B>> for BufferBody<S>
where
    S: tower_service::Service<Request<BufferedBody>, Response = Response<R>> + Clone,
    B: Body<Data = Bytes> + Send + Unpin + 'static,
    B::Error: Into<BoxError>,
{
    type Response = Response<ResponseBody<R>>;
    type Error = S::Error;
    type Future = BufferBodyFuture<S, B, S::Future>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        // It is this value that is ready, not its clone.
        let clone = self.inner.clone();
        let ready = std::mem::replace(&mut self.inner, clone);
        BufferBodyFuture::start(request, ready, |mut inner, request| inner.call(request))
    }
}

#[cfg(feature = "hyper")]
impl<S, B, R> hyper::service::Service<Request<B>> for BufferBody<S>
where
    S: hyper::service::Service<Request<BufferedBody>, Response = Response<R>> + Clone,
    B: Body<Data = Bytes> + Send + Unpin + 'static,
    B::Error: Into<BoxError>,
{
    type Response = Response<ResponseBody<R>>;
    type Error = S::Error;
    type Future = BufferBodyFuture<S, B, S::Future>;

    fn call(&self, request: Request<B>) -> Self::Future {
        BufferBodyFuture::start(request, self.inner.clone(), |inner, request| {
            inner.call(request)
        })
    }
}

pin_project_lite::pin_project! {
    /// The response future of [`BufferBody`].
    #[must_use = "a future does nothing until it is polled"]
    pub struct BufferBodyFuture<S, B, F> {
        reading: Option<Reading<S, B, F>>,
        #[pin]
        responding: BodyLimitFuture<F>,
    }
}

type Call<S, F> = fn(S, Request<BufferedBody>) -> F;

struct Reading<S, B, F> {
    head: Parts,
    whole: Collect<RequestBody<B>, Bytes, BufferedBody>,
    inner: S,
    call: Call<S, F>,
}

impl<S, B, F> BufferBodyFuture<S, B, F>
where
    B: Body<Data = Bytes> + Send + Unpin + 'static,
    B::Error: Into<BoxError>,
{
    fn start(request: Request<B>, inner: S, call: Call<S, F>) -> Self {
        let (responder, reading) = enter(Entrant::Collector, request, |request| {
            let (head, body) = request.into_parts();
            let whole = body.buffer(RequestBody::attach_charge);
            Reading {
                head,
                whole,
                inner,
                call,
            }
        });
        Self {
            reading: reading.ok(),
            responding: BodyLimitFuture::new(None, responder),
        }
    }
}

impl<S, B, F, R, E> Future for BufferBodyFuture<S, B, F>
where
    B: Body<Data = Bytes> + Unpin,
    B::Error: Into<BoxError>,
    F: Future<Output = Result<Response<R>, E>>,
{
    type Output = Result<Response<ResponseBody<R>>, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if let Some(mut reading) = this.reading.take() {
            let responding = this.responding.as_mut();
            match Pin::new(&mut reading.whole).poll(cx) {
                Poll::Ready(Ok(whole)) => {
                    let request = Request::from_parts(reading.head, whole);
                    responding.set_handler((reading.call)(reading.inner, request));
                }
                Poll::Ready(Err(error)) => responding.reject(&reading.head, error),
                Poll::Pending => {
                    *this.reading = Some(reading);
                    return Poll::Pending;
                }
            }
        }
        this.responding.poll(cx)
    }
}

impl<S, B, F> fmt::Debug for BufferBodyFuture<S, B, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufferBodyFuture").finish_non_exhaustive()
    }
}
