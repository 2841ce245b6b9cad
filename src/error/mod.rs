//! The errors of this crate, and the responses that tell a client about them.

mod limit_errors;
mod too_large;

use std::error::Error as StdError;
use std::{io, iter};

use bytes::Bytes;
use http::header::{
    ACCEPT_ENCODING, CONNECTION, CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER,
};
use http::{Response, StatusCode};
use http_body_util::{Full, LengthLimitError};

pub use limit_errors::{
    BadMultipart, Corrupt, OverBudget, TooManyParts, TooManyValues, TooSlow, UnsupportedEncoding,
};
#[allow(unused_imports, reason = "only some features need `Undecoded`")]
pub(crate) use limit_errors::{Count, Undecoded};
pub use too_large::{BodyTooLarge, Cap};

/// A boxed error of any type. The error of a body that this crate wraps must convert to it.
pub type BoxError = Box<dyn StdError + Send + Sync>;

/// The reason why a body could not be read.
///
/// [`Error::Body`] means that the wrapped body itself failed. Every other variant means that this crate
/// rejected the input, for its size or for another reason. These docs call those *limit errors*. Each variant's docs give the HTTP status for it.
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
    /// The body was larger than its limit (413).
    #[error(transparent)]
    TooLarge(#[from] BodyTooLarge),
    /// The body arrived more slowly than the server allows (408).
    #[error(transparent)]
    TooSlow(#[from] TooSlow),
    /// The memory that the server allows for all uploads together was used up (503).
    #[error(transparent)]
    OverBudget(#[from] OverBudget),
    /// The body's `Content-Encoding` is not one that is accepted (415).
    #[error(transparent)]
    UnsupportedEncoding(#[from] UnsupportedEncoding),
    /// The compressed data is damaged, truncated or followed by other data (400).
    #[error(transparent)]
    Corrupt(#[from] Corrupt),
    /// The wrapped body failed, for example because the connection was closed (400).
    ///
    /// [`Error::downcast`] gives that body's own error back. If the failure came from an
    /// `http_body_util::Limited` that reached its own limit, the status is 413.
    #[error("body could not be read")]
    Body(#[source] BoxError),
    /// A multipart form had more parts than its limit (413).
    #[error(transparent)]
    TooManyParts(#[from] TooManyParts),
    /// A multipart form could be split into parts in more than one way (400).
    #[error(transparent)]
    BadMultipart(#[from] BadMultipart),
    /// A JSON body had more values than its limit (413).
    #[error(transparent)]
    TooManyValues(#[from] TooManyValues),
    /// The memory that decompression needed could not be allocated (503). The data may well be valid.
    ///
    /// This is reported for zstd's window, which can be very large, and when the result of `decompress`
    /// cannot grow. If another allocation fails, the process aborts as any Rust program does, except that
    /// the gzip decoder panics.
    #[error("ran out of memory while decompressing")]
    OutOfMemory,
}

impl Error {
    /// Returns the status that a server should respond with if a request's body fails in this way.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::TooLarge(_) | Self::TooManyParts(_) | Self::TooManyValues(_) => {
                StatusCode::PAYLOAD_TOO_LARGE
            }
            Self::TooSlow(_) => StatusCode::REQUEST_TIMEOUT,
            Self::OverBudget(_) | Self::OutOfMemory => StatusCode::SERVICE_UNAVAILABLE,
            Self::UnsupportedEncoding(_) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::Body(error) if is_over_other_limit(&**error) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Corrupt(_) | Self::BadMultipart(_) | Self::Body(_) => StatusCode::BAD_REQUEST,
        }
    }

    /// Builds a response that has this error's [status](Self::status), and its message as plain text.
    ///
    /// An [`Error::OverBudget`] gets a `Retry-After` header, and a 415 gets `Accept-Encoding`. The message never
    /// includes text that the client sent, or the details of an [`Error::Body`].
    ///
    /// The response says `Connection: close`. An error can leave part of the body unread, and an HTTP/1
    /// server then closes the connection, so the client must not send its next request on it.
    ///
    /// HTTP/2 and HTTP/3 forbid that header. hyper removes it on HTTP/2, and the connection stays open.
    /// If you send the response through the `h2` or `h3` crate directly, remove the header yourself.
    pub fn to_response(&self) -> Response<Full<Bytes>> {
        let mut response = Response::new(format!("{self}\n").into());
        *response.status_mut() = self.status();
        let plain = HeaderValue::from_static("text/plain; charset=utf-8");
        response.headers_mut().insert(CONTENT_TYPE, plain);
        self.add_headers(response.headers_mut());
        close_connection(response.headers_mut());
        response
    }

    /// Looks in `error` and its causes for an error from this crate. It can return any variant except
    /// [`Error::Body`].
    ///
    /// It looks inside the same wrappers as [`BodyTooLarge::find`]. Two of them, serde_json's error and
    /// `#[error(transparent)]`, hide the error that they hold. Inside those, it can find only
    /// [`Error::TooLarge`], [`Error::TooManyParts`] and [`Error::TooManyValues`].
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
        let limit_error = causes(error).find_map(|cause| {
            let whole = cause.downcast_ref().and_then(Self::limit_error);
            whole
                .or_else(|| Self::from_variant_type(cause))
                .or_else(|| cause.downcast_ref().copied().map(Count::limit_error))
        });
        limit_error.or_else(|| BodyTooLarge::find(error).map(Self::TooLarge))
    }

    /// Returns the wrapped body's own error, if this is an [`Error::Body`] that holds an `E`.
    ///
    /// If one limit from this crate wraps another, the inner one's error keeps its own variant, such as
    /// [`Error::TooLarge`]. This method then returns `Err`.
    ///
    /// # Errors
    ///
    /// Returns `self` unchanged in every other case.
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

    /// Makes a copy of this error for a later read. The wrapped body's own error cannot be copied, so
    /// it is replaced by one that has the same text, status and I/O kind.
    pub(crate) fn repeated(&self) -> Self {
        self.limit_error().unwrap_or_else(|| {
            let stand_in = StandIn {
                text: self.source().map(ToString::to_string).unwrap_or_default(),
                is_over_limit: is_over_other_limit(self),
            };
            Self::Body(match io_kind(self) {
                // These kinds tell a reader to try again, so repeating one would make it loop for ever.
                None | Some(io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock) => {
                    stand_in.into()
                }
                Some(kind) => io::Error::new(kind, stand_in).into(),
            })
        })
    }

    /// Wraps the error of an inner body. If a limit from this crate caused it, that limit error is
    /// returned instead, so that nested limits do not turn a 413 into a 400.
    #[cold]
    pub(crate) fn from_body(error: impl Into<BoxError>) -> Self {
        match error.into().downcast::<Self>() {
            Ok(ours) => *ours,
            Err(other) => Self::find(&*other).unwrap_or(Self::Body(other)),
        }
    }
}

/// Tells an HTTP/1 client not to reuse the connection, because its request's body may be unread.
pub(crate) fn close_connection(headers: &mut HeaderMap) {
    headers.insert(CONNECTION, HeaderValue::from_static("close"));
}

/// Implements the two methods that need a list of the limit errors. The `match` in the first makes the
/// compiler reject a list that lacks a variant, so [`Error::find`] cannot miss a new one.
macro_rules! limit_errors {
    ($($variant:ident),*) => {
        impl Error {
            /// Returns a copy of this error if it is a limit error, and `None` if the wrapped body failed.
            pub(crate) fn limit_error(&self) -> Option<Self> {
                match self {
                    $(Self::$variant(error) => Some(Self::$variant(Clone::clone(error))),)*
                    Self::OutOfMemory => Some(Self::OutOfMemory),
                    Self::Body(_) => None,
                }
            }

            /// Converts `error` if it has the type that one of the variants holds, such as `TooSlow`.
            fn from_variant_type(error: &(dyn StdError + 'static)) -> Option<Self> {
                None$(.or_else(|| error.downcast_ref().cloned().map(Self::$variant)))*
            }
        }
    };
}

limit_errors!(
    TooLarge,
    TooSlow,
    OverBudget,
    UnsupportedEncoding,
    Corrupt,
    TooManyParts,
    BadMultipart,
    TooManyValues
);

/// A limit error gets the kind `FileTooLarge` for a size or a count, `TimedOut` for a slow body,
/// `InvalidData` for a bad encoding or form, `OutOfMemory` for [`Error::OutOfMemory`], and `Other` for
/// [`Error::OverBudget`].
///
/// An [`Error::Body`] gets the kind of the first `io::Error` among its causes, with one exception.
/// Many callers treat `UnexpectedEof` as a normal end, so that kind is kept only if the wrapped body's
/// error is itself that `io::Error`. If it is inside another library's error, as it is when hyper
/// reports a truncated body, the kind is `Other`.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::TooLarge(error) => return error.into(),
            Error::TooSlow(_) => io::ErrorKind::TimedOut,
            Error::OutOfMemory => io::ErrorKind::OutOfMemory,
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

/// The `source` of a wrapper whose own message already includes that of our error. [`Error::find`] looks
/// inside it, and a report that lists the sources does not print that message twice.
#[derive(Debug, thiserror::Error)]
#[error("the body failed a check of the body-limit crate")]
pub(crate) struct Carrier(pub(crate) Error);

/// The error that later reads are given in place of a wrapped body's own error.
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

/// Iterates over `error`, its cause, the cause of that, and so on.
fn causes<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    iter::successors(Some(error), |&error| {
        if let Some(Carrier(carried)) = error.downcast_ref() {
            return Some(carried as _);
        }
        match error.downcast_ref::<io::Error>() {
            // `io::Error::source` would skip the error that the `io::Error` holds.
            Some(io) => io.get_ref().map(|payload| payload as _),
            None => error.source(),
        }
    })
}
