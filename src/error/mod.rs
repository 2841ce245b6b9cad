//! The errors of this crate. This file has `Error` itself, and how it is wrapped and repeated.

pub(crate) mod connection;
mod find;
mod io;
mod limit_errors;
mod response;
mod too_large;

use std::error::Error as StdError;
use std::io::ErrorKind;

use http_body_util::LengthLimitError;

use self::find::causes;
use self::io::io_kind;
#[allow(unused_imports, reason = "only some features need it")]
pub(crate) use find::FindableSource;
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
                None | Some(ErrorKind::Interrupted | ErrorKind::WouldBlock) => stand_in.into(),
                Some(kind) => std::io::Error::new(kind, stand_in).into(),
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
