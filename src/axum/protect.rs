//! `protect`, which builds a layer with the usual settings for an axum app.

use crate::Limit;
use crate::records::MultipartLimits;
use crate::server::{BodyLimitLayer, Pace};

/// Protects every route of an axum app from request bodies that are too large or too slow.
///
/// A body over `limit` is rejected with a 413 when the handler reads it.
/// [One table](crate::manual::recipes#three-ways-to-make-the-layer) compares that with the other ways to make
/// the layer. If your limit is a `usize`, convert it with [`Limit::from_usize`].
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
/// let send = |path, len| {
///     let request = Request::post(path).body(Body::from(vec![0; len])).unwrap();
///     app.clone().oneshot(request)
/// };
/// for (path, limit) in [("/comment", 1 << 20), ("/photo", 10 << 20)] {
///     assert_eq!(send(path, limit).await.unwrap().status(), 200);
///     assert_eq!(send(path, limit + 1).await.unwrap().status(), 413);
/// }
/// # }
/// ```
///
/// # Where to put it
///
/// Add it after the last route, because axum does not apply a layer to routes that are added later.
/// Give it a `.layer` call of its own. It changes the type of the request body, so axum's `from_fn`
/// cannot follow it in the same `ServiceBuilder`.
///
/// The tokio runtime must have timers enabled, as it does under `#[tokio::main]`.
///
/// # What it sets
///
/// It returns a [`BodyLimitLayer::overridable`], so a route can set a higher or lower limit with a
/// layer of its own. You can call any builder method on the result.
///
/// It sets [`Pace::standard`], which limits how slowly a body may arrive. A body gets a 408 after
/// 60 seconds of silence, or if it averages under 240 bytes a second once the handler has waited
/// for 60 seconds in total.
///
/// It does not set a [`Budget`](crate::server::Budget), which limits the memory of all requests
/// together, because no one size suits every server.
///
/// # Multipart forms
///
/// A route might never parse a `multipart/form-data` body, so `protect` rejects only the forms that
/// would be expensive to parse:
///
/// - The form has more than 1,000 parts.
/// - The headers of one part are over 16 KiB.
/// - More than 16 KiB arrives before the first boundary.
/// - The boundary is ambiguous, empty or over 128 bytes long, so the parts cannot be counted.
///
/// [`MultipartLimits`] that you set yourself are stricter. They also reject a form that they cannot
/// check, such as one that is still compressed or has no boundary.
///
/// # axum's own limit
///
/// axum's extractors have a limit of their own, which is 2 MiB by default. `protect` keeps it equal
/// to the limit in force, also where an inner layer changes that limit. axum's limit stays on, so
/// it also covers a body that middleware inside the layer has decompressed.
///
/// To raise the limit of one route, give that route a `BodyLimitLayer`. Raising axum's
/// `DefaultBodyLimit` does not raise this layer's limit.
#[doc(alias = "DefaultBodyLimit")]
pub fn protect(limit: impl Into<Limit>) -> BodyLimitLayer {
    BodyLimitLayer::overridable(limit)
        .pace(Pace::standard())
        .multipart(MultipartLimits::lenient())
        .setting_axum_limit()
}
