//! The one line.

use crate::Limit;
use crate::records::MultipartLimits;
use crate::server::{BodyLimitLayer, Pace};

/// Protects every route of an axum app from bodies that are too large or too slow.
///
/// It is [`BodyLimitLayer::overridable`] with [`Pace::standard`], so a route can have other limits
/// with a layer of its own, and every builder method still applies. It sets no
/// [`Budget`](crate::server::Budget), since no size suits every server.
///
/// A route may never parse a `multipart/form-data` body, so of those it refuses only what would cost
/// a parser dearly: a 1,001st part, 16 KiB of a part's headers, 16 KiB with no boundary in it, and a
/// boundary that is ambiguous, empty or over 128 bytes, whose parts could not be counted.
/// [`MultipartLimits`] that you set also refuse any other form that they cannot check.
///
/// axum's extractors have a limit of their own, 2 MiB by default. Here it follows the limit in force,
/// through nested layers too. It is not turned off, so it still caps a body that other middleware
/// expands. To raise a route's limit, use a `BodyLimitLayer` and not axum's `DefaultBodyLimit`.
///
/// Give it a `.layer` call of its own after the last route, since axum leaves later routes out. It
/// changes the body's type, so axum's `from_fn` cannot follow it in the same `ServiceBuilder`. The
/// runtime must have timers. For a limit that is a `usize`, use [`Limit::from_usize`].
///
/// ```
/// use axum::{Router, body::{Body, Bytes}, http::Request, routing::post};
/// use body_limit::{Limit, axum::protect, server::BodyLimitLayer};
/// use tower::ServiceExt;
///
/// # #[tokio::main] async fn main() {
/// let len = |body: Bytes| async move { body.len().to_string() };
/// let app = Router::new()
///     .route("/comment", post(len))
///     .route("/photo", post(len).layer(BodyLimitLayer::new(Limit::mib(10))))
///     .layer(protect(Limit::mib(1)));
///
/// let send = |path| app.clone().oneshot(Request::post(path).body(Body::from(vec![0; 5 << 20])).unwrap());
/// assert_eq!(send("/comment").await.unwrap().status(), 413);
/// assert_eq!(send("/photo").await.unwrap().status(), 200);
/// # }
/// ```
#[doc(alias = "DefaultBodyLimit")]
pub fn protect(limit: impl Into<Limit>) -> BodyLimitLayer {
    BodyLimitLayer::overridable(limit)
        .pace(Pace::standard())
        .multipart(MultipartLimits::lenient())
        .setting_axum_limit()
}
