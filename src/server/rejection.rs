//! The extension that marks a rejection, and the body of that response.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::StatusCode;
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;

use super::sync::Mutex;
use crate::{BoxError, Error};

/// A response extension that says why a request was rejected.
///
/// The layer adds it to every rejection that it builds. Middleware further out can use it to tell a
/// rejection from a handler's own response.
///
/// ```
/// # #[cfg(feature = "tower")] {
/// use axum::{Router, middleware::map_response, response::Response};
/// use body_limit::{Limit, server::{BodyLimitLayer, Rejection}};
///
/// async fn log(response: Response) -> Response {
///     if let Some(rejection) = response.extensions().get::<Rejection>() {
///         eprintln!("rejected: {}", rejection.error());
///     }
///     response
/// }
///
/// let app: Router = Router::new()
///     .layer(BodyLimitLayer::new(Limit::mib(1)))
///     .layer(map_response(log));
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Rejection {
    pub(super) error: Arc<Error>,
    /// The status that the response was built with. An outer layer compares the two to learn
    /// whether middleware has changed the status.
    pub(super) status: StatusCode,
}

impl Rejection {
    /// Returns the reason that the request was rejected.
    pub fn error(&self) -> &Error {
        &self.error
    }
}

/// The body of a rejection.
///
/// `on_reject` may return a body that is not `Sync`. The mutex is there only so that `ResponseBody`
/// can still be `Sync`.
pub(crate) struct RejectionBody(Mutex<UnsyncBoxBody<Bytes, BoxError>>);

impl RejectionBody {
    pub(super) fn new<B>(body: B) -> Self
    where
        B: Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        Self(Mutex::new(body.map_err(Into::into).boxed_unsync()))
    }
}

impl Body for RejectionBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        Pin::new(&mut *self.0.lock()).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.0.lock().is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.0.lock().size_hint()
    }
}
