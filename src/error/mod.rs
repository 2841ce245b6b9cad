//! Why a body could not be read, and how to tell a client.

mod too_large;

use std::error::Error as StdError;
use std::{io, iter};

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HeaderValue};
use http::{Response, StatusCode};
use http_body_util::{Full, LengthLimitError};

pub use too_large::{BodyTooLarge, Cap};

/// Any error, boxed: what a body's own error must convert to.
pub type BoxError = Box<dyn StdError + Send + Sync>;

/// Why a body could not be read.
///
/// ```
/// use body_limit::{Error, LimitedBody};
///
/// # #[tokio::main] async fn main() {
/// let error = LimitedBody::new(String::from("hello"), 4).bytes().await.unwrap_err();
///
/// assert!(matches!(error, Error::TooLarge(_)));
/// assert_eq!(error.to_response().status(), 413);
/// # }
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The body was larger than its limit: 413.
    #[error(transparent)]
    TooLarge(#[from] BodyTooLarge),
    /// The wrapped body failed, for instance because the peer went away: 400.
    ///
    /// If that failure was `http_body_util::Limited` reaching its own limit, 413.
    #[error("body could not be read")]
    Body(#[source] BoxError),
}

impl Error {
    /// The status with which a server should answer a request whose body failed this way.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Body(error) if causes(&**error).any(|cause| cause.is::<LengthLimitError>()) => {
                StatusCode::PAYLOAD_TOO_LARGE
            }
            Self::Body(_) => StatusCode::BAD_REQUEST,
        }
    }

    /// A plain-text response with [this status](Self::status) and this error's message.
    ///
    /// The message never repeats the client's text or the details of an [`Error::Body`].
    pub fn to_response(&self) -> Response<Full<Bytes>> {
        let mut response: Response<Full<Bytes>> = Response::new(format!("{self}\n").into());
        *response.status_mut() = self.status();
        let plain: HeaderValue = HeaderValue::from_static("text/plain; charset=utf-8");
        response.headers_mut().insert(CONTENT_TYPE, plain);
        response
    }

    /// Wraps the error of an inner body. A refusal by an adapter further in keeps its identity.
    #[cold]
    pub(crate) fn from_body(error: impl Into<BoxError>) -> Self {
        match error.into().downcast::<Self>() {
            Ok(ours) => *ours,
            Err(error) => BodyTooLarge::find(&*error).map_or(Self::Body(error), Self::TooLarge),
        }
    }
}

/// The kind is [`io::ErrorKind::FileTooLarge`] for [`Error::TooLarge`].
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::TooLarge(error) => error.into(),
            Error::Body(_) => Self::other(error),
        }
    }
}

/// `error` and everything under it.
fn causes<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    iter::successors(Some(error), |&error| {
        match error.downcast_ref::<io::Error>() {
            // `io::Error::source` skips the payload.
            Some(io) => io.get_ref().map(|payload| payload as _),
            None => error.source(),
        }
    })
}
