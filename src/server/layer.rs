//! `BodyLimitLayer` and its builder methods.

use std::sync::Arc;

use bytes::Bytes;
use http::Response;
use http::request::Parts;
use http_body::Body;

use super::guards::{budget::Budget, linger::Linger, pace::Pace};
use super::outcome::Outcome;
use super::policy::PreparedLayer;
use super::policy::settings::{Hook, LayerSettings, LimitMode, Render, Setting};
use super::rejection::RejectionBody;
use super::service::BodyLimit;
use crate::{BoxError, Error, Limit};

/// Middleware that limits request bodies, and makes sure that the client is told why its request
/// was rejected.
///
/// Apply it to a hyper service with [`wrap`](Self::wrap), or to a tower service as a `Layer`. The
/// inner service receives a request whose body is a [`RequestBody`](crate::server::RequestBody).
/// Reading that body fails once it goes over the limit.
///
/// [One table](crate::manual::recipes#three-ways-to-make-the-layer) compares the three ways to make this
/// layer, which are [`new`](Self::new), [`overridable`](Self::overridable) and [`protect`](crate::axum::protect()).
///
/// # When a body breaks a limit
///
/// The layer replaces whatever the handler returns, even a 200 or an error, with a rejection such
/// as `413 Payload Too Large`. Of the handler's headers, it keeps only those for CORS
/// (`Access-Control-*` and `Vary`). If the response has already begun, the layer aborts it.
///
/// On HTTP/1, a rejection carries `Connection: close`. A handler's response, including one from
/// [`Error::to_response`], gets that header only if the upload
/// [may be unfinished](crate::manual::protection#a-response-can-say-connection-close).
///
/// A client that sent `Expect: 100-continue`
/// with a `Content-Length` over the limit gets the rejection instead of `100 Continue`.
///
/// A client that is still uploading would lose the response if the connection closed at once. So
/// after a rejection, or any other early response, the layer reads and discards the remainder of
/// the upload. This is on by default, and [`Linger`] describes it.
///
/// # With hyper
///
/// Turn on the `hyper` feature and wrap your service. The handler must take a
/// `Request<RequestBody<Incoming>>`, and its response body must yield `Bytes`. The code below also
/// needs hyper's `http1` and `server` features, hyper-util's `tokio` feature, http-body-util and tokio.
/// Call `serve` for each socket that you accept, as the `hyper_server` example does.
///
/// Turn a failed read into a response, and do not pass it on with `?`. The layer responds for its own
/// limits only. For any other error, such as a malformed chunk or the error of a `LimitedBody` that the
/// handler made, hyper would close the connection with no response.
///
/// ```
/// # #[cfg(feature = "hyper")] {
/// use std::convert::Infallible;
///
/// use body_limit::Limit;
/// use body_limit::server::{BodyLimitLayer, Pace, RequestBody};
/// use http_body_util::Full;
/// use hyper::body::{Bytes, Incoming};
/// use hyper::{Request, Response, server::conn::http1, service::service_fn};
/// use hyper_util::rt::{TokioIo, TokioTimer};
///
/// async fn handle(request: Request<RequestBody<Incoming>>) -> Result<Response<Full<Bytes>>, Infallible> {
///     Ok(match request.into_body().bytes().await {
///         Ok(body) => Response::new(format!("received {} bytes\n", body.len()).into()),
///         Err(error) => error.to_response(),
///     })
/// }
///
/// async fn serve(socket: tokio::net::TcpStream) -> hyper::Result<()> {
///     // `Pace` is optional. It responds with 408 if a body stalls or arrives very slowly.
///     let layer = BodyLimitLayer::new(Limit::mib(1)).pace(Pace::standard());
///     let service = layer.wrap(service_fn(handle));
///     http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(socket), service).await
/// }
/// # }
/// ```
///
/// # With axum
///
/// axum's own extractors have a separate limit of 2 MiB. [`protect`](crate::axum::protect()) keeps
/// that limit equal to this one. If you do not use `protect` and want to allow more than 2 MiB,
/// also add axum's `DefaultBodyLimit::disable()`.
///
/// In this app, one route has a higher limit than the others:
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
/// let send = |path, len| {
///     let request = Request::post(path).body(Body::from(vec![b'x'; len])).unwrap();
///     app.clone().oneshot(request)
/// };
/// for (path, limit) in [("/comment", 1024), ("/essay", 64 * 1024)] {
///     assert_eq!(send(path, limit).await.unwrap().status(), 200);
///     assert_eq!(send(path, limit + 1).await.unwrap().status(), 413);
/// }
/// # }
/// ```
///
/// # Nesting
///
/// A request can pass through several of these layers. The *outer* layer sees it first, and is usually
/// around the whole app. The *inner* layer is usually on one route. Which size limit applies depends on
/// how the outer layer was made:
///
/// - If it was made with `protect` or [`overridable`](Self::overridable), the inner limit applies. An
///   outer 1 MiB and an inner 10 MiB allow 10 MiB.
/// - If it was made with [`new`](Self::new), the lower limit applies. An outer 1 MiB and an inner
///   10 MiB allow 1 MiB.
///
/// **If the outer layer [decodes](Self::decode), the inner limit counts the decompressed bytes.** If the
/// outer layer was made with `new`, the inner limit can only lower the limit on those bytes. Otherwise it
/// replaces both of the outer layer's limits. For example, if `protect` allows 4 MiB as sent and 32 MiB after
/// decompression, an inner layer has these effects:
///
/// | The inner layer | The limit as sent | The limit after decompression |
/// |---|---|---|
/// | None | 4 MiB | 32 MiB |
/// | `new(4 MiB)` | 4 MiB | 4 MiB |
/// | `new(2 GiB)` | 2 GiB | 2 GiB |
/// | `new(8 MiB)` with a `decode` of 16 MiB | 8 MiB | 16 MiB |
///
/// An inner layer cannot turn decompression off, so put `decode` on the routes that need it, and not
/// around the whole app. A layer *outside* the one that decodes limits only the bytes as they are sent.
///
/// For every other setting, the innermost layer that sets it wins. The exception is
/// [`observe`](Self::observe), since every layer's observer is called. Layers find each other
/// through the request's extensions, so middleware between them must keep the extensions.
///
/// ## Retries and batches
///
/// A request that is made from a *clone* of the extensions, such as a retry or one item of a batch,
/// counts as a separate request. The copy keeps the limits that the original had at that moment,
/// and also gets those of the layers that it passes through afterwards. Rejecting one copy does not
/// affect the other requests.
///
/// If such a request reads the original body, its route can raise the limit on that body as usual.
/// That does not work if another task reads the original body and passes the data on, for example
/// through a channel.
///
/// # With gRPC
///
/// A request whose `Content-Type` is `application/grpc` is rejected with a gRPC status, which
/// carries the error's message. The status is `RESOURCE_EXHAUSTED` for a size limit, `UNAVAILABLE`
/// when the [memory budget](Budget) is full, and `DEADLINE_EXCEEDED` for a body that is [too
/// slow](Pace). If the response has already begun, the status is sent in its trailers.
///
/// A gRPC-Web request gets the same status in its own content type. If its response has already
/// begun, that response is aborted.
///
/// A response from [`on_reject`](Self::on_reject) is used for these requests only if it has a
/// `grpc-status` header. Otherwise the layer keeps only its CORS headers.
///
/// # What the layer leaves alone
///
/// A request with no body, such as a WebSocket upgrade, passes through without an allocation.
///
/// The layer limits requests only. You can wrap a client in it and the code will compile, but the
/// responses will not be limited. To limit those, pass each one to
/// [`LimitedBody::from_response`](crate::LimitedBody::from_response).
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("RequestBodyLimitLayer", "MaxBytesHandler"))]
pub struct BodyLimitLayer {
    prepared: Arc<PreparedLayer>,
}

impl BodyLimitLayer {
    /// Creates a layer whose limit is a maximum that inner layers cannot raise.
    ///
    /// A request whose `Content-Length` is over the limit is rejected before the handler is called.
    /// Any other body is counted as the handler reads it. That includes a body that an outer layer
    /// decompresses, since it no longer has a `Content-Length`. A body of exactly `limit` bytes is allowed.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self::from_settings(LayerSettings {
            limit: limit.into(),
            ..LayerSettings::default()
        })
    }

    /// Creates a layer whose limit is a default, which an inner layer may raise or lower.
    ///
    /// The final limit is not known until the request has passed every layer. So a request whose
    /// `Content-Length` is over the limit still reaches the handler, and is rejected when the
    /// handler first reads the body. It is also rejected if the handler has moved the unread body
    /// into a task or into its response. A handler that drops the body without reading it responds
    /// normally.
    pub fn overridable(limit: impl Into<Limit>) -> Self {
        Self::new(limit).with(|settings| settings.mode = LimitMode::Overridable)
    }

    /// Chooses the limit for each request. If `choose` returns `None`, the layer's own limit
    /// applies.
    ///
    /// `choose` is called for each request that has a body. It can see the request's extensions, so
    /// it can use what an authentication layer further out has found. The chosen limit
    /// [nests](Self#nesting) like any other: it replaces the limit of an outer
    /// [`overridable`](Self::overridable) layer, and never raises that of an outer layer made with
    /// [`new`](Self::new).
    ///
    /// If this layer also has `decode`, the chosen limit applies to the compressed bytes. To choose
    /// a limit on the decoded bytes, call this method on a layer inside the one that decodes.
    ///
    /// The client controls the request's headers. Do not let a header raise the limit unless
    /// something has verified it.
    ///
    /// ```
    /// use body_limit::{Limit, server::BodyLimitLayer};
    ///
    /// #[derive(Clone)]
    /// struct Account { max_upload: Limit }
    ///
    /// let layer = BodyLimitLayer::new(Limit::kib(64))
    ///     .limit_with(|head| Some(head.extensions.get::<Account>()?.max_upload));
    /// ```
    pub fn limit_with<F>(self, choose: F) -> Self
    where
        F: Fn(&Parts) -> Option<Limit> + Send + Sync + 'static,
    {
        self.with(|settings| settings.choose_limit = Some(Hook(Arc::new(choose))))
    }

    /// Calls `observer` with the [`Outcome`] of each request's body, for metrics and logs.
    /// `Outcome` has an example. There is no observer by default.
    ///
    /// The observer is called exactly once for each request that reaches this layer with a body.
    /// That holds whether the body was read, rejected, dropped or interrupted, and also if the
    /// handler was cancelled or panicked. The call comes once the handler has responded and the
    /// body is finished or dropped. It runs on one of the request's own tasks, so it should not
    /// block.
    ///
    /// An inner layer's observer does not replace this one. An observer cannot change the response,
    /// even by panicking. Setting one costs a clone of each request's `Parts`, and
    /// [`on_reject`](Self::on_reject) shares that clone.
    pub fn observe<F>(self, observer: F) -> Self
    where
        F: Fn(&Outcome, &Parts) + Send + Sync + 'static,
    {
        self.with(|settings| settings.observer = Some(Hook(Arc::new(observer))))
    }

    /// Builds the response to a rejected request with `render`. The default is
    /// [`Error::to_response`].
    ///
    /// `render` is called once for each rejection, with the error and the request's method, URI,
    /// headers and extensions. If the handler's response has already begun, `render` is still
    /// called, but the response that it returns cannot be sent.
    ///
    /// The layer adds `Retry-After` when the memory budget is full, and `Accept-Encoding` when the
    /// coding is not accepted, unless `render` has set that header. The layer decides on the
    /// `Connection` header itself.
    ///
    /// An inner layer's `on_reject` replaces this one, so use [`observe`](Self::observe) for logs
    /// and metrics. Setting it costs a clone of the `Parts` of each request that has a body.
    ///
    /// ```
    /// use body_limit::{Limit, server::BodyLimitLayer};
    ///
    /// let layer = BodyLimitLayer::new(Limit::mib(1)).on_reject(|error, _request| {
    ///     error.to_response().map(|_| format!("Sorry: {error}"))
    /// });
    /// ```
    pub fn on_reject<F, B>(self, render: F) -> Self
    where
        F: Fn(&Error, &Parts) -> Response<B> + Send + Sync + 'static,
        B: Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        let hook: Hook<Render> = Hook(Arc::new(move |error, request| {
            render(error, request).map(RejectionBody::new)
        }));
        self.with(|settings| settings.inherited.on_reject = Some(hook))
    }

    /// Sets how much of an unread upload the layer reads and discards, so that a client which is
    /// still uploading can receive its response.
    ///
    /// The default is [`Linger::new`]. It stops after 64 MiB, after 30 seconds, or after 5 seconds
    /// of silence from the client, whichever comes first.
    pub fn linger(self, linger: Linger) -> Self {
        self.with(|settings| settings.inherited.linger = Setting::On(linger))
    }

    /// Stops the layer from reading and discarding unread uploads.
    ///
    /// A client that is still uploading may then lose its response, unless it uses HTTP/1 and its
    /// socket is a [`LingerSocket`](crate::server::LingerSocket). On HTTP/1, a chunked upload that is
    /// not read to its end also closes the connection.
    pub fn without_linger(self) -> Self {
        self.with(|settings| settings.inherited.linger = Setting::Off)
    }

    /// Rejects a body that arrives more slowly than `pace` allows, with a 408. This is off by
    /// default, and `protect` sets [`Pace::standard`].
    ///
    /// The new pace replaces any earlier one as a whole. To add a rule to the pace that `protect`
    /// sets, start from `Pace::standard()`.
    pub fn pace(self, pace: Pace) -> Self {
        self.with(|settings| settings.inherited.pace = Setting::On(pace))
    }

    /// Turns off the [`Pace`] that an outer layer set. Use it for a route whose request body is a
    /// long-lived stream.
    pub fn without_pace(self) -> Self {
        self.with(|settings| settings.inherited.pace = Setting::Off)
    }

    /// Counts request bodies against `budget`, a limit on the memory that all requests use
    /// together. When the budget is full, a request is rejected with a 503. This is off by default.
    pub fn budget(self, budget: Budget) -> Self {
        self.with(|settings| settings.inherited.budget = Setting::On(budget))
    }

    /// Turns off the [`Budget`] that an outer layer set. Use it for a route that does not keep the
    /// body in memory.
    pub fn without_budget(self) -> Self {
        self.with(|settings| settings.inherited.budget = Setting::Off)
    }

    /// Decompresses request bodies before the handler sees them. This is off by default.
    ///
    /// There are then two limits. The limit of this layer, and of any layer outside it, applies to
    /// the compressed bytes. The limit in `decoding` applies to the decoded bytes. The decoded
    /// bytes also count against the memory [`Budget`].
    ///
    /// A body in a coding that `decoding` does not accept is rejected with a 415, and a damaged
    /// stream is rejected with a 400. Both are sent like any other rejection.
    ///
    /// ```
    /// # #[cfg(feature = "gzip")] {
    /// use body_limit::decode::{Coding, Decoding};
    /// use body_limit::{Limit, server::BodyLimitLayer};
    ///
    /// let gzip = Decoding::new([Coding::Gzip], Limit::mib(8));
    /// let layer = BodyLimitLayer::new(Limit::mib(1)).decode(gzip);
    /// # }
    /// ```
    ///
    /// # With nested layers
    ///
    /// A body is never decoded twice. The limit of an inner layer counts the decoded bytes, as
    /// [Nesting](Self#nesting) describes.
    ///
    /// The innermost `decode` decides which codings are accepted. So a coding that an inner layer
    /// might accept is not rejected at once. It is checked when the handler first reads the body,
    /// or when the handler responds.
    #[cfg(feature = "__decode")]
    #[cfg_attr(
        docsrs,
        doc(cfg(any(feature = "gzip", feature = "brotli", feature = "zstd")))
    )]
    pub fn decode(self, decoding: crate::decode::Decoding) -> Self {
        self.with(|settings| {
            settings.decoded_limit = Some(decoding.limit);
            settings.inherited.decoding = Some(decoding);
        })
    }

    /// Limits each record in the body, in addition to the total size. This is off by default.
    ///
    /// [`Records`](crate::records::Records) names a format and a limit. It can limit the size of
    /// each line, server-sent event or gRPC message, or the number of values in a JSON body. It
    /// replaces any earlier record limit, and applies whatever the `Content-Type` says.
    ///
    /// Records cannot be seen in compressed bytes, so a body that is still compressed is rejected
    /// with a 415. Decode it in this layer or outside it.
    ///
    /// For a stream that never ends, set the total limit to [`Limit::UNLIMITED`] and call
    /// [`without_budget`](Self::without_budget). If the stream can fall silent, also call
    /// [`without_pace`](Self::without_pace).
    ///
    /// ```
    /// use body_limit::{Limit, records::Records, server::BodyLimitLayer};
    ///
    /// let layer = BodyLimitLayer::new(Limit::mib(100)).records(Records::lines(Limit::kib(64)));
    /// ```
    #[cfg(feature = "records")]
    pub fn records(self, records: crate::records::Records) -> Self {
        self.with(|settings| settings.inherited.records = Setting::On(records))
    }

    /// Turns off the record limit that an outer layer set.
    #[cfg(feature = "records")]
    pub fn without_records(self) -> Self {
        self.with(|settings| settings.inherited.records = Setting::Off)
    }

    /// Limits the parts of `multipart/form-data` requests, in addition to the total size. Requests
    /// of other media types are not affected. This is off by default, and `axum::protect` turns it
    /// on.
    ///
    /// If a layer decodes the body, these limits apply to the decoded bytes. A form that is still
    /// compressed is rejected with a 415, so any other middleware that decompresses forms must go
    /// outside this layer.
    ///
    /// ```
    /// use body_limit::{Limit, records::MultipartLimits, server::BodyLimitLayer};
    ///
    /// let form = MultipartLimits::new().field(Limit::kib(64)).file(Limit::mib(4));
    /// let layer = BodyLimitLayer::new(Limit::mib(16)).multipart(form);
    /// ```
    #[cfg(feature = "records")]
    pub fn multipart(self, limits: crate::records::MultipartLimits) -> Self {
        self.with(|settings| settings.inherited.multipart = Setting::On(limits))
    }

    /// Turns off the multipart limits that an outer layer set. Use it for a route that does not
    /// parse the form.
    #[cfg(feature = "records")]
    pub fn without_multipart(self) -> Self {
        self.with(|settings| settings.inherited.multipart = Setting::Off)
    }

    /// Applies the layer to a hyper or tower service. It does not need tower's `Layer` trait.
    ///
    /// This only clones an `Arc`, so you can build the layer once and call `wrap` for each
    /// connection. [With hyper](Self#with-hyper) has an example.
    pub fn wrap<S>(&self, inner: S) -> BodyLimit<S> {
        BodyLimit {
            inner,
            prepared: self.prepared.clone(),
        }
    }

    /// Keeps axum's `DefaultBodyLimit` equal to the limit in force, here and at every inner layer.
    #[cfg(feature = "axum")]
    pub(crate) fn setting_axum_limit(self) -> Self {
        self.with(|settings| settings.inherited.sets_axum_limit = true)
    }

    /// Changes a setting. Clones of the layer share the old settings, so this makes new ones.
    fn with(self, set: impl FnOnce(&mut LayerSettings)) -> Self {
        let mut settings = self.prepared.settings.clone();
        set(&mut settings);
        Self::from_settings(settings)
    }

    fn from_settings(settings: LayerSettings) -> Self {
        Self {
            prepared: Arc::new(PreparedLayer::new(settings)),
        }
    }
}

#[cfg(feature = "tower")]
impl<S> tower_layer::Layer<S> for BodyLimitLayer {
    type Service = BodyLimit<S>;

    fn layer(&self, inner: S) -> BodyLimit<S> {
        self.wrap(inner)
    }
}
