//! The layer and its settings.

use std::sync::Arc;

use bytes::Bytes;
use http::Response;
use http::request::Parts;
use http_body::Body;

use super::guards::{budget::Budget, linger::Linger, pace::Pace};
use super::outcome::Outcome;
use super::policy::PreparedLayer;
use super::policy::settings::{Hook, Kind, LayerSettings, Render, Setting};
use super::rejection::RejectionBody;
use super::service::BodyLimit;
use crate::{BoxError, Error, Limit};

/// Limits request bodies, and sees to it that the client gets the right answer.
///
/// If a limit trips, the layer replaces whatever the handler returns, even a 200 or an error, with
/// the rejection. Of the handler's headers it keeps those for CORS (`Access-Control-*` and `Vary`).
/// If the response has already begun, it is aborted. HTTP/1 rejections carry `Connection: close`, and
/// a refused `Expect: 100-continue` gets no 100. After any early answer, the rest of the upload is
/// [read and thrown away](Linger), so that the client can read that answer.
///
/// Requests with no body, upgrades among them, pass without an allocation.
///
/// It limits requests only. Around a client it compiles, but limits nothing that comes back: for
/// that, map each response with [`LimitedBody::from_response`](crate::LimitedBody::from_response).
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
/// A request made from a *clone* of the extensions, such as a retry or one item of a batch, is one of
/// its own. It is under the layers that the clone had passed and those that it meets itself, and its
/// rejection does not touch the others. If it reads the original body, its route can raise that body's
/// limit as usual, unless another task relays the body to it.
///
/// # With gRPC
///
/// A request whose Content-Type is `application/grpc` is refused with a gRPC status that has our
/// message: `RESOURCE_EXHAUSTED` for a size, `UNAVAILABLE` for the budget and `DEADLINE_EXCEEDED` for
/// the pace. If the response has begun, the status is in its trailers. gRPC-Web gets the same status
/// in its own content type, though a response that has begun is aborted. What
/// [`on_reject`](Self::on_reject) returns is used if it has a `grpc-status` header, and otherwise only
/// its CORS headers are.
///
/// # With axum
///
/// axum's own extractors have a separate limit of 2 MiB. [`protect`](crate::axum::protect()) makes it
/// follow this one. Without that, add `DefaultBodyLimit::disable()` to allow more.
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("RequestBodyLimitLayer", "MaxBytesHandler"))]
pub struct BodyLimitLayer {
    prepared: Arc<PreparedLayer>,
}

impl BodyLimitLayer {
    /// A ceiling, which no nested layer can raise. A declared excess never reaches the handler.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self::from_settings(LayerSettings {
            limit: limit.into(),
            ..LayerSettings::default()
        })
    }

    /// A default, which a nested layer may raise.
    ///
    /// The limit is not known until the request has passed every layer, so a declared excess is
    /// refused at the first read. A handler that drops the body unread keeps its own answer.
    pub fn overridable(limit: impl Into<Limit>) -> Self {
        Self::new(limit).with(|settings| settings.kind = Kind::Overridable)
    }

    /// Has `choose` give each request's limit in place of this layer's own, which `None` keeps.
    ///
    /// It is called for each request that has a body, and sees the extensions, so it can go by what
    /// an authentication layer further out has found. The limit that it gives nests like any other:
    /// it replaces an overridable one, and never raises a ceiling outside this layer. With `decode`,
    /// it is the cap on wire bytes: to limit decoded bytes, choose in a layer inside the one that decodes.
    ///
    /// A header is the client's word. Do not let one raise a limit unless something has checked it.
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

    /// Tells `observer` how the body of each request ended, for metrics and logs. [`Outcome`] has an
    /// example.
    ///
    /// It is called exactly once for each request that reaches this layer with a body, whether that
    /// was read, refused, dropped or cut off, and also if the handler was cancelled or panicked. The
    /// call comes once the handler has responded and dropped the body, on whichever task is last,
    /// so it should not block.
    ///
    /// Nested layers do not replace it, and it cannot change the response, even by panicking. Setting
    /// it costs a clone of the head, which [`on_reject`](Self::on_reject) shares.
    pub fn observe<F>(self, observer: F) -> Self
    where
        F: Fn(&Outcome, &Parts) + Send + Sync + 'static,
    {
        self.with(|settings| settings.observer = Some(Hook(Arc::new(observer))))
    }

    /// Builds rejections with `render`. The default is [`Error::to_response`].
    ///
    /// It is called once for each rejection with the request's method, URI, headers and extensions.
    /// A nested layer's replaces it, so for logs and metrics use [`observe`](Self::observe). If the
    /// response had already begun, it is still called and what it returns is dropped.
    /// `Retry-After` and `Accept-Encoding` are added where
    /// they belong unless it set them. Setting it costs a clone of the head of each request that
    /// has a body.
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

    /// Sets how much of an unread upload is read and thrown away. The default is [`Linger::new`].
    pub fn linger(self, linger: Linger) -> Self {
        self.with(|settings| settings.inherited.linger = Setting::On(linger))
    }

    /// Drains no upload. A client that is still sending may lose the response, and on HTTP/1 a chunked
    /// upload that is not read to its end closes the connection.
    pub fn without_linger(self) -> Self {
        self.with(|settings| settings.inherited.linger = Setting::Off)
    }

    /// Refuses bodies that arrive too slowly, with a 408. Off by default. It replaces any earlier pace,
    /// so to add a rule to that of `protect`, start from [`Pace::standard`].
    pub fn pace(self, pace: Pace) -> Self {
        self.with(|settings| settings.inherited.pace = Setting::On(pace))
    }

    /// Turns off the pace of an outer layer, for a route whose request is a long-lived stream.
    pub fn without_pace(self) -> Self {
        self.with(|settings| settings.inherited.pace = Setting::Off)
    }

    /// Charges bodies to `budget`, and answers 503 when it is used up. Off by default.
    pub fn budget(self, budget: Budget) -> Self {
        self.with(|settings| settings.inherited.budget = Setting::On(budget))
    }

    /// Turns off the budget of an outer layer, for a route that does not keep the body in memory.
    pub fn without_budget(self) -> Self {
        self.with(|settings| settings.inherited.budget = Setting::Off)
    }

    /// Decodes request bodies before the handler sees them. Off by default.
    ///
    /// This layer's limit, like that of any layer outside it, then caps the wire bytes, and `decoding`
    /// caps the decoded ones. Decoded bytes count against the budget. A coding that is not accepted
    /// is a 415 and a bad stream a 400, answered like any other rejection.
    ///
    /// Nested layers see decoded bytes. One that overrides this layer replaces both caps with its
    /// limit, or with its own two if it has a `decoding` too. The codings accepted are those of
    /// the innermost `decoding`, so a coding that some could accept is checked at the first read, or
    /// when the handler answers. A body is never decoded twice.
    ///
    /// ```
    /// # #[cfg(feature = "gzip")] {
    /// use body_limit::decode::{Coding, Decoding};
    /// use body_limit::{Limit, server::BodyLimitLayer};
    ///
    /// let layer = BodyLimitLayer::new(Limit::mib(1)).decode(Decoding::new([Coding::Gzip], Limit::mib(8)));
    /// # }
    /// ```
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

    /// Limits each line, event or gRPC message, or JSON values, as well as the total. Off by default.
    ///
    /// It replaces any earlier one, and applies whatever the Content-Type says. A body that is still
    /// encoded is a 415, so decode it in or outside this layer. For an endless stream, make the total
    /// [`Limit::UNLIMITED`] and add `without_budget`, and `without_pace` if it can fall silent.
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

    /// Turns off the record limit of an outer layer.
    #[cfg(feature = "records")]
    pub fn without_records(self) -> Self {
        self.with(|settings| settings.inherited.records = Setting::Off)
    }

    /// Limits the parts of `multipart/form-data` requests, as well as the total. Other media types
    /// pass. Off by default, and on under `axum::protect`.
    ///
    /// It sees decoded bytes where a layer decodes. A form that is still encoded is a 415, so other
    /// middleware that decompresses forms must go outside this layer.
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

    /// Turns off the multipart limits of an outer layer, for a route that does not parse the form.
    #[cfg(feature = "records")]
    pub fn without_multipart(self) -> Self {
        self.with(|settings| settings.inherited.multipart = Setting::Off)
    }

    /// Applies the layer to a hyper or tower service, with no need for tower's `Layer` trait.
    pub fn wrap<S>(&self, inner: S) -> BodyLimit<S> {
        BodyLimit {
            inner,
            prepared: self.prepared.clone(),
        }
    }

    /// Keeps axum's own limit equal to the one in force, here and at every nested layer.
    #[cfg(feature = "axum")]
    pub(crate) fn setting_axum_limit(self) -> Self {
        self.with(|settings| settings.inherited.sets_axum_limit = true)
    }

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
