//! Why a body could not be read, and how to tell a client.

mod refusals;
mod too_large;

use std::error::Error as StdError;
use std::{io, iter};

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use http::{Response, StatusCode};
use http_body_util::{Full, LengthLimitError};

pub(crate) use refusals::Count;
pub use refusals::{
    BadMultipart, Corrupt, OverBudget, TooManyParts, TooManyValues, TooSlow, UnsupportedEncoding,
};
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
    /// The body arrived too slowly for the server's pace: 408.
    #[error(transparent)]
    TooSlow(#[from] TooSlow),
    /// The server's shared budget had no room for the body: 503.
    #[error(transparent)]
    OverBudget(#[from] OverBudget),
    /// The body's Content-Encoding is not accepted: 415.
    #[error(transparent)]
    UnsupportedEncoding(#[from] UnsupportedEncoding),
    /// The body is not valid in its Content-Encoding: 400.
    #[error(transparent)]
    Corrupt(#[from] Corrupt),
    /// The wrapped body failed, for instance because the peer went away: 400.
    ///
    /// If that failure was `http_body_util::Limited` reaching its own limit, 413.
    #[error("body could not be read")]
    Body(#[source] BoxError),
    /// A multipart form had more parts than its limit: 413.
    #[error(transparent)]
    TooManyParts(#[from] TooManyParts),
    /// A multipart form could be split into parts in more than one way: 400.
    #[error(transparent)]
    BadMultipart(#[from] BadMultipart),
    /// A JSON body had more values than its limit: 413.
    #[error(transparent)]
    TooManyValues(#[from] TooManyValues),
}

impl Error {
    /// The status with which a server should answer a request whose body failed this way.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::TooLarge(_) | Self::TooManyParts(_) | Self::TooManyValues(_) => {
                StatusCode::PAYLOAD_TOO_LARGE
            }
            Self::TooSlow(_) => StatusCode::REQUEST_TIMEOUT,
            Self::OverBudget(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::UnsupportedEncoding(_) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::Body(error) if is_over_other_limit(&**error) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Corrupt(_) | Self::BadMultipart(_) | Self::Body(_) => StatusCode::BAD_REQUEST,
        }
    }

    /// A plain-text response with [this status](Self::status) and this error's message.
    ///
    /// A 503 carries `Retry-After`, and a 415 `Accept-Encoding`. The message never repeats the
    /// client's text or the details of an [`Error::Body`].
    pub fn to_response(&self) -> Response<Full<Bytes>> {
        let mut response = Response::new(format!("{self}\n").into());
        *response.status_mut() = self.status();
        let plain = HeaderValue::from_static("text/plain; charset=utf-8");
        response.headers_mut().insert(CONTENT_TYPE, plain);
        self.add_headers(response.headers_mut());
        response
    }

    /// Looks for any refusal of ours in `error` and its causes. It never gives an [`Error::Body`].
    ///
    /// It sees as far as [`BodyTooLarge::find`] does. serde_json's error and `#[error(transparent)]`
    /// hide the error that they hold, so behind those only a size or a count is found.
    ///
    /// ```
    /// use body_limit::{Error, io::LimitedReader};
    ///
    /// let parse = |json: &str| serde_json::from_reader::<_, Vec<u8>>(LimitedReader::new(json.as_bytes(), 4));
    ///
    /// assert_eq!(Error::find(&parse("[1, 2]").unwrap_err()).unwrap().status(), 413);
    /// assert!(Error::find(&parse("[x]").unwrap_err()).is_none());
    /// ```
    pub fn find(error: &(dyn StdError + 'static)) -> Option<Self> {
        let refusal = causes(error).find_map(|cause| {
            let whole = cause.downcast_ref().and_then(Self::refusal);
            whole
                .or_else(|| cause.downcast_ref().copied().map(Count::refusal))
                .or_else(|| cause.downcast_ref().copied().map(Self::TooSlow))
                .or_else(|| cause.downcast_ref().copied().map(Self::OverBudget))
                .or_else(|| cause.downcast_ref().cloned().map(Self::UnsupportedEncoding))
                .or_else(|| cause.downcast_ref().copied().map(Self::Corrupt))
                .or_else(|| cause.downcast_ref().copied().map(Self::BadMultipart))
        });
        refusal.or_else(|| BodyTooLarge::find(error).map(Self::TooLarge))
    }

    /// Takes out the wrapped body's own error, if this is an [`Error::Body`] that holds an `E`.
    ///
    /// One that was caused by a refusal of ours, from an adapter further in, has become that refusal.
    ///
    /// # Errors
    ///
    /// Any other error is given back as it is.
    ///
    /// # Examples
    ///
    /// ```
    /// use std::io;
    /// use body_limit::Error;
    ///
    /// let error = Error::Body(io::Error::from(io::ErrorKind::TimedOut).into());
    /// assert_eq!(error.downcast::<io::Error>().unwrap().kind(), io::ErrorKind::TimedOut);
    /// ```
    pub fn downcast<E: StdError + Send + Sync + 'static>(self) -> Result<E, Self> {
        match self {
            Self::Body(error) => error.downcast().map(|own| *own).map_err(Self::Body),
            other => Err(other),
        }
    }

    /// Adds the headers that belong with this error's status, unless they are there already.
    pub(crate) fn add_headers(&self, headers: &mut HeaderMap) {
        let (name, value) = match self {
            Self::OverBudget(error) => (RETRY_AFTER, error.retry_after_secs.into()),
            Self::UnsupportedEncoding(error) => (ACCEPT_ENCODING, (*error.accepted).clone()),
            _ => return,
        };
        headers.entry(name).or_insert(value);
    }

    /// A copy of this error if it is one of our refusals, and not a failure of the wrapped body.
    pub(crate) fn refusal(&self) -> Option<Self> {
        Some(match self {
            Self::TooLarge(error) => Self::TooLarge(*error),
            Self::TooSlow(error) => Self::TooSlow(*error),
            Self::OverBudget(error) => Self::OverBudget(*error),
            Self::UnsupportedEncoding(error) => Self::UnsupportedEncoding(error.clone()),
            Self::Corrupt(error) => Self::Corrupt(*error),
            Self::TooManyParts(error) => Self::TooManyParts(*error),
            Self::BadMultipart(error) => Self::BadMultipart(*error),
            Self::TooManyValues(error) => Self::TooManyValues(*error),
            Self::Body(_) => return None,
        })
    }

    /// This error for a later read. The wrapped body's own cannot be copied, so it leaves its text, its
    /// status and its I/O kind.
    pub(crate) fn repeated(&self) -> Self {
        self.refusal().unwrap_or_else(|| {
            let stand_in = StandIn {
                text: self.source().map(ToString::to_string).unwrap_or_default(),
                is_over_limit: is_over_other_limit(self),
            };
            Self::Body(match io_kind(self) {
                // These ask for another try, and a loop that obeyed would never end.
                None | Some(io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock) => {
                    stand_in.into()
                }
                Some(kind) => io::Error::new(kind, stand_in).into(),
            })
        })
    }

    /// Wraps the error of an inner body. A refusal by an adapter further in keeps its identity.
    #[cold]
    pub(crate) fn from_body(error: impl Into<BoxError>) -> Self {
        match error.into().downcast::<Self>() {
            Ok(ours) => *ours,
            Err(other) => Self::find(&*other).unwrap_or(Self::Body(other)),
        }
    }
}

/// A limit error gets the kind `FileTooLarge`, `TimedOut` or `InvalidData`, where one of those fits.
///
/// An [`Error::Body`] gets the kind of the first `io::Error` among its causes, with one exception.
/// Many readers take `UnexpectedEof` for a normal end, so that kind is kept only if the wrapped body's
/// error is itself that `io::Error`. If it is inside another library's error, as it is when hyper
/// reports a truncated body, the kind is `Other`.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::TooLarge(error) => return error.into(),
            Error::TooSlow(_) => io::ErrorKind::TimedOut,
            Error::TooManyParts(_) | Error::TooManyValues(_) => io::ErrorKind::FileTooLarge,
            Error::UnsupportedEncoding(_) | Error::Corrupt(_) | Error::BadMultipart(_) => {
                io::ErrorKind::InvalidData
            }
            Error::OverBudget(_) | Error::Body(_) => {
                io_kind(&error).unwrap_or(io::ErrorKind::Other)
            }
        };
        Self::new(kind, error)
    }
}

/// What later reads are given for a wrapped body's own error.
#[derive(Debug, thiserror::Error)]
#[error("{text}")]
struct StandIn {
    text: String,
    is_over_limit: bool,
}

/// Whether `error` comes from `http_body_util::Limited`.
fn is_over_other_limit(error: &(dyn StdError + 'static)) -> bool {
    causes(error).any(|cause| {
        let stand_in = cause.downcast_ref::<StandIn>();
        cause.is::<LengthLimitError>() || stand_in.is_some_and(|it| it.is_over_limit)
    })
}

/// The I/O kind of the wrapped body's error, if it has one that is safe to pass on.
fn io_kind(error: &Error) -> Option<io::ErrorKind> {
    let Error::Body(source) = error else {
        return None;
    };
    let kind = causes(&**source).find_map(|cause| cause.downcast_ref().map(io::Error::kind))?;
    (kind != io::ErrorKind::UnexpectedEof || source.is::<io::Error>()).then_some(kind)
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
