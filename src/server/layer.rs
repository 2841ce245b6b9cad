//! The layer and its settings.

use std::sync::Arc;

use bytes::Bytes;
use http::Response;
use http::request::Parts;
use http_body::Body;

use super::response_body::Rejection;
use super::settings::{OnReject, Options, Settings};
use super::{BodyLimit, Budget, Linger, Pace};
use crate::{BoxError, Error, Limit};

/// Limits request bodies, and sees to it that the client gets the right answer.
///
/// If a limit trips, the layer replaces whatever the handler returns, even a 200 or an error, with
/// the rejection. If the response has already begun, it is aborted. HTTP/1 rejections carry
/// `Connection: close`, and a refused `Expect: 100-continue` gets no 100. The rest of the upload is
/// then [read and thrown away](Linger), so that the client can read its answer.
///
/// Requests with no body, upgrades among them, pass without an allocation.
///
/// ```
/// # #[cfg(not(feature = "tower"))] fn main() {}
/// # #[cfg(feature = "tower")] #[tokio::main] async fn main() {
/// use axum::{Router, body::Body, http::Request, routing::post};
/// use body_limit::{Limit, server::BodyLimitLayer};
/// use tower::ServiceExt;
///
/// let count = |body: String| async move { body.len().to_string() };
/// let app = Router::new()
///     .route("/comment", post(count))
///     .route("/essay", post(count).layer(BodyLimitLayer::new(Limit::kib(64))))
///     .layer(BodyLimitLayer::overridable(Limit::kib(1)));
///
/// let send = |path| app.clone().oneshot(Request::post(path).body(Body::from(vec![b'x'; 2000])).unwrap());
/// assert_eq!(send("/comment").await.unwrap().status(), 413);
/// assert_eq!(send("/essay").await.unwrap().status(), 200);
/// # }
/// ```
///
/// # Nesting
///
/// A nested layer always counts the bytes that it sees itself. It replaces the size limit of an
/// [overridable](Self::overridable) layer outside it, and can only tighten a [ceiling](Self::new).
/// Every other setting is that of the innermost layer that sets it. Layers find each other through
/// the request's extensions, so middleware between them must keep those.
///
/// # With axum
///
/// axum's own extractors have a separate limit of 2 MiB. To allow more, also add
/// `DefaultBodyLimit::disable()`.
#[derive(Clone, Debug)]
#[must_use]
pub struct BodyLimitLayer {
    settings: Settings,
}

impl BodyLimitLayer {
    /// A ceiling, which no nested layer can raise. A declared excess never reaches the handler.
    pub fn new(limit: impl Into<Limit>) -> Self {
        let settings: Settings = Settings {
            limit: Some(limit.into()),
            ..Settings::INHERIT
        };
        Self { settings }
    }

    /// A default, which a nested layer may raise.
    ///
    /// The limit is not known until the request has passed every layer, so a declared excess is
    /// refused at the first read. A handler that drops the body unread keeps its own answer.
    pub fn overridable(limit: impl Into<Limit>) -> Self {
        let mut layer: Self = Self::new(limit);
        layer.settings.overridable = true;
        layer
    }

    /// Builds rejections with `render`. The default is [`Error::to_response`].
    ///
    /// It is called once for each rejection with the request's method, URI, headers and extensions,
    /// so it also serves for logs and metrics. If the response had already begun, it is still
    /// called and what it returns is dropped. `Retry-After` and `Accept-Encoding` are added where
    /// they belong unless it set them. Setting it costs a clone of the head of each request that
    /// has a body.
    ///
    /// ```
    /// use body_limit::{Limit, server::BodyLimitLayer};
    ///
    /// let layer = BodyLimitLayer::new(Limit::mib(1)).on_reject(|error, request| {
    ///     eprintln!("{} {}: {error}", request.method, request.uri);
    ///     error.to_response()
    /// });
    /// ```
    pub fn on_reject<F, B>(self, render: F) -> Self
    where
        F: Fn(&Error, &Parts) -> Response<B> + Send + Sync + 'static,
        B: Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        let hook: OnReject = OnReject(Arc::new(move |error, request| {
            render(error, request).map(Rejection::new)
        }));
        self.with(|options| options.on_reject = Some(hook))
    }

    /// Sets how much of a refused upload is read and thrown away. The default is [`Linger::new`].
    pub fn linger(self, linger: Linger) -> Self {
        self.with(|options| options.linger = Some(Some(linger)))
    }

    /// Drops a refused upload at once. A client that is still sending may lose the response.
    pub fn without_linger(self) -> Self {
        self.with(|options| options.linger = Some(None))
    }

    /// Refuses bodies that arrive too slowly, with a 408. Off by default.
    pub fn pace(self, pace: Pace) -> Self {
        self.with(|options| options.pace = Some(Some(pace)))
    }

    /// Turns off the pace of an outer layer, for a route whose request is a long-lived stream.
    pub fn without_pace(self) -> Self {
        self.with(|options| options.pace = Some(None))
    }

    /// Charges bodies to `budget`, and refuses with a 503 when it is used up. Off by default.
    pub fn budget(self, budget: Budget) -> Self {
        self.with(|options| options.budget = Some(Some(budget)))
    }

    /// Turns off the budget of an outer layer, for a route that does not keep the body in memory.
    pub fn without_budget(self) -> Self {
        self.with(|options| options.budget = Some(None))
    }

    /// Decodes request bodies before the handler sees them. Off by default.
    ///
    /// This layer's limit, like that of any layer outside it, then caps the wire bytes, and `decoding`
    /// caps the decoded ones. Decoded bytes count against the budget. A coding that is not accepted
    /// is a 415 and a bad stream a 400, answered like any other rejection.
    ///
    /// Nested layers see decoded bytes. One that overrides this layer replaces both caps with its
    /// limit, or with its own two if it has a `decoding` too. A body is never decoded twice.
    ///
    /// ```
    /// # #[cfg(feature = "gzip")] {
    /// use body_limit::decode::{Coding, Decoding};
    /// use body_limit::{Limit, server::BodyLimitLayer};
    ///
    /// let layer = BodyLimitLayer::new(Limit::mib(1)).decode(Decoding::new([Coding::Gzip], Limit::mib(8)));
    /// # }
    /// ```
    #[cfg(any(feature = "gzip", feature = "brotli", feature = "zstd"))]
    pub fn decode(self, decoding: crate::decode::Decoding) -> Self {
        self.with(|options| options.decoding = Some(decoding))
    }

    /// Applies the layer to a hyper or tower service, with no need for tower's `Layer` trait.
    pub fn wrap<S>(&self, inner: S) -> BodyLimit<S> {
        BodyLimit {
            inner,
            settings: self.settings.clone(),
        }
    }

    fn with(mut self, set: impl FnOnce(&mut Options)) -> Self {
        set(Arc::make_mut(self.settings.options.get_or_insert_default()));
        self
    }
}

#[cfg(feature = "tower")]
impl<S> tower_layer::Layer<S> for BodyLimitLayer {
    type Service = BodyLimit<S>;

    fn layer(&self, inner: S) -> BodyLimit<S> {
        self.wrap(inner)
    }
}
