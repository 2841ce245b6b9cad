//! The service that the layer makes, for tower and for hyper.

use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use http_body::Body;

use super::entry::{BodyWrapper, enter};
use super::future::BodyLimitFuture;
use super::policy::PreparedLayer;
use super::request::body::RequestBody;
use super::response::body::ResponseBody;
use crate::BoxError;

/// A service with a [`BodyLimitLayer`](crate::server::BodyLimitLayer) applied to it.
///
/// It implements tower's `Service` with the `tower` feature, and hyper's `Service` with the `hyper`
/// feature.
///
/// The request body must be `Send`, as hyper's and axum's bodies are. That is because a body that
/// is left unread moves to a task, which [reads and discards](crate::server::Linger) the remainder.
///
/// ```
/// # #[cfg(not(feature = "hyper"))] fn main() {}
/// # #[cfg(feature = "hyper")] #[tokio::main] async fn main() {
/// use body_limit::server::{BodyLimitLayer, RequestBody};
/// use http::{Request, Response};
/// use http_body_util::Full;
/// use hyper::service::{Service, service_fn};
///
/// let echo = service_fn(|request: Request<RequestBody<String>>| async {
///     let body = request.into_body().bytes().await?;
///     Ok::<_, body_limit::Error>(Response::new(Full::new(body)))
/// });
/// let service = BodyLimitLayer::new(4).wrap(echo);
///
/// let response = service.call(Request::new(String::from("hello"))).await.unwrap();
/// assert_eq!(response.status(), 413);
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct BodyLimit<S> {
    pub(crate) inner: S,
    pub(crate) prepared: Arc<PreparedLayer>,
}

impl<S> BodyLimit<S> {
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
impl<S, B, R> tower_service::Service<Request<B>> for BodyLimit<S>
where
    S: tower_service::Service<Request<RequestBody<B>>, Response = Response<R>>,
    B: Body<Data = Bytes> + Send + 'static,
    B::Error: Into<BoxError>,
{
    type Response = Response<ResponseBody<R>>;
    type Error = S::Error;
    type Future = BodyLimitFuture<S::Future>;

    fn poll_ready(
        &mut self,
        cx: &mut std::task::Context<'_>,
    ) -> std::task::Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let layer = BodyWrapper::Layer(&self.prepared);
        let (responder, handler) = enter(layer, request, |it| self.inner.call(it));
        // An error means that the request is already rejected. The responder has that error too.
        BodyLimitFuture::new(handler.ok(), responder)
    }
}

#[cfg(feature = "hyper")]
impl<S, B, R> hyper::service::Service<Request<B>> for BodyLimit<S>
where
    S: hyper::service::Service<Request<RequestBody<B>>, Response = Response<R>>,
    B: Body<Data = Bytes> + Send + 'static,
    B::Error: Into<BoxError>,
{
    type Response = Response<ResponseBody<R>>;
    type Error = S::Error;
    type Future = BodyLimitFuture<S::Future>;

    fn call(&self, request: Request<B>) -> Self::Future {
        let layer = BodyWrapper::Layer(&self.prepared);
        let (responder, handler) = enter(layer, request, |it| self.inner.call(it));
        BodyLimitFuture::new(handler.ok(), responder)
    }
}
