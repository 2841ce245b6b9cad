//! Support for axum: [`protect()`], strict extractors, and `IntoResponse` for this crate's errors.
//!
//! This module needs the `axum` feature. The extractors also need `json` or `form`.
//!
//! An extractor that reads a body uses the limit of the route's
//! [`BodyLimitLayer`](crate::server::BodyLimitLayer), or 1 MiB if the route has no such layer. It
//! ignores axum's `DefaultBodyLimit`.
//!
//! The extractors report their errors as `application/problem+json`. When a body breaks a layer's
//! limit, however, the layer builds the response, and by default that is plain text. Call
//! `on_reject(Problem::render)` on the layer to get the same format for both.

use axum_core::body::Body;
use axum_core::response::{IntoResponse, Response};

#[cfg(feature = "json")]
pub use extract::Json;
#[cfg(feature = "form")]
pub use extract::{Form, Query};
pub use protect::protect;

use crate::{BodyTooLarge, Error};

#[cfg(any(feature = "json", feature = "form"))]
mod extract;
mod protect;

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        self.to_response().map(Body::new)
    }
}

impl IntoResponse for BodyTooLarge {
    fn into_response(self) -> Response {
        Error::from(self).into_response()
    }
}
