//! The limit errors other than `BodyTooLarge`.

use std::fmt;
use std::time::Duration;

use http::HeaderValue;

use crate::{Error, Limit};

/// The error for a body that arrived too slowly. It says which rule the body broke, out of those that
/// the server set with a [`Pace`](crate::server::Pace).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TooSlow {
    /// Nothing arrived for this long.
    #[error("body stalled for longer than the limit of {0:?}")]
    IdleTimeout(Duration),
    /// Fewer than this many bytes a second arrived.
    #[error("body is slower than the minimum of {} a second", Limit::bytes(*.0))]
    MinRate(u64),
    /// The body was not complete after this long.
    #[error("body took longer than the limit of {0:?}")]
    Deadline(Duration),
}

/// The error for a request that did not fit in the server's [`Budget`](crate::server::Budget), which is
/// the memory limit that all the uploads in progress share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("request bodies in flight are at the server's limit of {limit}; try again later")]
pub struct OverBudget {
    pub(crate) limit: Limit,
    pub(crate) retry_after_secs: u64,
}

impl OverBudget {
    /// Returns the size of the whole budget.
    pub const fn limit(&self) -> Limit {
        self.limit
    }

    /// Returns how long the `Retry-After` header asks the client to wait.
    pub const fn retry_after(&self) -> Duration {
        Duration::from_secs(self.retry_after_secs)
    }
}

/// The error for a body whose `Content-Encoding` is not accepted, or names more than one coding. It is also
/// the error for a body that is still compressed when its records are checked, and for a 206 that has only
/// a part of a compressed body.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnsupportedEncoding {
    /// The box keeps `Error` small, which matters because every read returns a `Result` that has
    /// space for one.
    pub(crate) accepted: Box<HeaderValue>,
    reason: Undecoded,
}

/// The reason why a body was left encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "each needs some feature")]
pub(crate) enum Undecoded {
    NotAccepted,
    Form,
    RequestRecords,
    ResponseRecords,
    PartialResponse,
    ResponseToHead,
}

#[allow(dead_code, reason = "only some features need it")]
impl Undecoded {
    /// Returns the error for a body that would have been accepted if it were not encoded.
    pub(crate) fn error(self) -> Error {
        self.error_accepting(HeaderValue::from_static("identity"))
    }

    pub(crate) fn error_accepting(self, accepted: HeaderValue) -> Error {
        Error::UnsupportedEncoding(UnsupportedEncoding {
            accepted: Box::new(accepted),
            reason: self,
        })
    }
}

impl fmt::Display for UnsupportedEncoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A request's sender reads the message and can choose another coding. A response's sender cannot.
        let accepted = String::from_utf8_lossy(self.accepted.as_bytes());
        let advice = |f: &mut fmt::Formatter<'_>, problem: &str| {
            write!(f, "{problem}; use exactly one of: {accepted}")
        };
        match self.reason {
            Undecoded::NotAccepted => advice(f, "unsupported Content-Encoding"),
            Undecoded::Form => advice(
                f,
                "multipart form is still encoded where its parts are counted, so its \
                 Content-Encoding is unsupported",
            ),
            Undecoded::RequestRecords => advice(
                f,
                "body is still encoded where its records or values are counted, so its \
                 Content-Encoding is unsupported",
            ),
            Undecoded::ResponseRecords => f.write_str(
                "response is still compressed, as its Content-Encoding says, so its records \
                 cannot be limited; decompress it first",
            ),
            Undecoded::PartialResponse => f.write_str(
                "response is a 206 with only a part of a compressed body, and such a range \
                 cannot be decompressed",
            ),
            Undecoded::ResponseToHead => f.write_str(
                "response to a HEAD request has a compressed body, which was not decompressed",
            ),
        }
    }
}

impl UnsupportedEncoding {
    /// Returns the codings that are accepted, as a value for the `Accept-Encoding` header.
    pub fn accepted(&self) -> &HeaderValue {
        &self.accepted
    }
}

/// The error for a compressed body or file that cannot be decompressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Corrupt {
    /// The data is damaged, fails its checksum, or is not in the expected format.
    #[error("compressed data is corrupt, or is not in the expected format")]
    Invalid,
    /// The data is truncated: the input ended in the middle of the compressed stream.
    #[error("compressed data is truncated")]
    CutOff,
    /// There is more input after the end of the compressed stream.
    #[error("compressed data is followed by other data")]
    TrailingData,
}

/// The error for a `multipart/form-data` body that has more parts than are allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("multipart form has more parts than the limit of {}", self.limit())]
pub struct TooManyParts(#[source] Count);

impl TooManyParts {
    /// Returns the largest number of parts that is allowed.
    pub const fn limit(&self) -> usize {
        self.0.limit()
    }
}

/// The error for a JSON body that has more values than are allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("JSON has more values than the limit of {}", self.limit())]
pub struct TooManyValues(#[source] Count);

impl TooManyValues {
    /// Returns the largest number of values that is allowed.
    pub const fn limit(&self) -> usize {
        self.0.limit()
    }
}

/// The limit inside a `TooManyParts` or a `TooManyValues`. They return it as their `source`, so that
/// `Error::find` can see it through a wrapper that hides them. `Excess` does the same for `BodyTooLarge`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the count may not exceed {}", self.limit())]
#[allow(dead_code, reason = "only some features count")]
pub(crate) enum Count {
    Parts(usize),
    Values(usize),
}

impl Count {
    const fn limit(self) -> usize {
        let (Self::Parts(limit) | Self::Values(limit)) = self;
        limit
    }

    pub(crate) fn limit_error(self) -> Error {
        match self {
            Self::Parts(_) => Error::TooManyParts(TooManyParts(self)),
            Self::Values(_) => Error::TooManyValues(TooManyValues(self)),
        }
    }
}

/// The error for a `multipart/form-data` body whose parts cannot be checked, because different parsers
/// could disagree about where the parts begin and end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadMultipart {
    /// The `Content-Type` has no `boundary` parameter.
    #[error("multipart Content-Type has no boundary parameter")]
    NoBoundary,
    /// The `Content-Type` has several `boundary` parameters with different values.
    #[error("multipart Content-Type has more than one boundary parameter")]
    SeveralBoundaries,
    /// The boundary is empty, longer than 128 bytes or not ASCII. Or it contains a backslash escape, a
    /// stray quote, or an unquoted comma or space.
    #[error(
        "multipart boundary must be 1 to 128 plain characters, quoted if it has a space or comma"
    )]
    InvalidBoundary,
    /// The request has several `Content-Type` headers with different values.
    #[error("multipart form has more than one Content-Type")]
    SeveralContentTypes,
    /// A part has no headers, although every part needs a `Content-Disposition`.
    #[error("multipart part has no headers")]
    PartWithoutHeaders,
    /// A boundary comes directly after the blank line that ends a part's headers. Even an empty part
    /// needs another line end before the boundary.
    #[error("multipart part has no line end between its data and the next boundary")]
    PartWithoutEnd,
    /// The first boundary is followed by LF instead of CRLF. Only some parsers accept that as a line end.
    #[error("multipart form has lines that end in LF, and needs CRLF")]
    BareLineFeed,
}
