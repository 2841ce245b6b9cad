//! [`protect`] for an axum app, strict extractors, and `IntoResponse` for our errors.
//!
//! Needs the `axum` feature, and `json` or `form` for the extractors. Those that read a body use the
//! limit of the route's [`BodyLimitLayer`](crate::server::BodyLimitLayer), or 1 MiB where there is
//! none, and take no notice of axum's `DefaultBodyLimit`. When a layer's limit trips, it is the layer
//! that answers: give it `on_reject(Problem::render)` to have that answer in the same shape.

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
