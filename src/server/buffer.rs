//! Middleware that reads the whole body before it calls the handler.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response};
use http_body::Body;

use super::entry::{BodyWrapper, enter};
use super::future::BodyLimitFuture;
use super::request::body::RequestBody;
use super::response::body::ResponseBody;
use crate::body::collect::Collect;
use crate::{BoxError, BufferedBody};

/// Middleware that reads the whole request body, and then calls the handler with the body as a
/// single frame.
///
/// Use it when the handler must never be called for a body that fails. It also keeps the body
/// counted against the memory [`Budget`](crate::server::Budget) for as long as the buffer lives. It
/// collects the body in the same way as [`LimitedBody::bytes`](crate::LimitedBody::bytes), so do
/// not expect it to make a busy server faster or to reduce its memory use.
///
/// Put it inside every [`BodyLimitLayer`](crate::server::BodyLimitLayer) of its route, because it
/// uses their limit and settings. If there is no such layer outside it, the limit is 1 MiB.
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
    /// Creates the layer. It has no settings of its own.
    pub const fn new() -> Self {
        Self
    }

    /// Applies the layer to a hyper or tower service. It does not need tower's `Layer` trait.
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

/// A service with a [`BufferBodyLayer`] applied to it. The inner service receives a request whose
/// body is a [`BufferedBody`].
#[derive(Clone, Debug)]
pub struct BufferBody<S> {
    inner: S,
}

impl<S> BufferBody<S> {
    /// Returns a reference to the wrapped service.
    pub fn get_ref(&self) -> &S {
        &self.inner
    }

    /// Returns a mutable reference to the wrapped service.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.inner
    }

    /// Returns the wrapped service.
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
        // The future needs its own service, to call once the body has been read. `poll_ready` made
        // `self.inner` ready and not its clone, so the future takes the original.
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
        // This is `None` once the body has been read or the request has been rejected.
        reading: Option<Reading<S, B, F>>,
        #[pin]
        responding: BodyLimitFuture<F>,
    }
}

/// Calls the inner service. A function pointer lets tower and hyper share one future type.
type Call<S, F> = fn(S, Request<BufferedBody>) -> F;

/// The body that is being collected, and everything needed to call the handler afterwards.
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
        let (responder, reading) = enter(BodyWrapper::Collector, request, |request| {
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
