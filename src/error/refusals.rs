//! The reasons, other than its size, for which a body is refused.

use std::time::Duration;

use http::HeaderValue;

use crate::{Error, Limit};

/// The rule of the server's pace that a body broke.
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

/// The bodies of the requests in flight had used up the server's budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("request bodies in flight are at the server's limit of {limit}; try again later")]
pub struct OverBudget {
    pub(crate) limit: Limit,
    pub(crate) retry_after_secs: u64,
}

impl OverBudget {
    /// The size of the budget.
    pub const fn limit(&self) -> Limit {
        self.limit
    }

    /// How long the client is asked to wait.
    pub const fn retry_after(&self) -> Duration {
        Duration::from_secs(self.retry_after_secs)
    }
}

/// The body has a content coding that is not accepted, or more than one coding.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem}; use exactly one of: {}", String::from_utf8_lossy(accepted.as_bytes()))]
pub struct UnsupportedEncoding {
    /// Both are thin pointers, to keep `Error`, which travels with every frame, small.
    pub(crate) accepted: Box<HeaderValue>,
    problem: &'static &'static str,
}

impl UnsupportedEncoding {
    #[allow(dead_code, reason = "only some features need it")]
    pub(crate) fn new(accepted: HeaderValue) -> Self {
        Self {
            accepted: Box::new(accepted),
            problem: &"unsupported Content-Encoding",
        }
    }

    #[cfg(feature = "records")]
    pub(crate) fn of_form() -> Self {
        Self {
            problem: &"multipart form is still encoded where its parts are counted, so its \
                       Content-Encoding is unsupported",
            ..Self::new(HeaderValue::from_static("identity"))
        }
    }

    #[cfg(all(feature = "records", any(feature = "tower", feature = "hyper")))]
    pub(crate) fn of_records() -> Self {
        Self {
            problem: &"body is still encoded where its records or values are counted, so its \
                       Content-Encoding is unsupported",
            ..Self::of_form()
        }
    }

    /// The codings that are accepted, as a value for `Accept-Encoding`.
    pub fn accepted(&self) -> &HeaderValue {
        &self.accepted
    }
}

/// What is wrong with a compressed body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Corrupt {
    /// The data is not in the coding that it claims, or fails its checksum.
    #[error("compressed body is corrupt, or not in its declared Content-Encoding")]
    Invalid,
    /// The body ended before the compressed stream did.
    #[error("compressed body is cut off")]
    CutOff,
    /// The body went on after the compressed stream ended.
    #[error("compressed body has trailing data")]
    TrailingData,
}

/// A `multipart/form-data` body has more parts than are allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("multipart form has more parts than the limit of {}", self.limit())]
pub struct TooManyParts(#[source] Count);

impl TooManyParts {
    /// The most parts that are allowed.
    pub const fn limit(&self) -> usize {
        self.0.limit()
    }
}

/// A JSON body has more values than are allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("JSON has more values than the limit of {}", self.limit())]
pub struct TooManyValues(#[source] Count);

impl TooManyValues {
    /// The most values that are allowed.
    pub const fn limit(&self) -> usize {
        self.0.limit()
    }
}

/// The limit on a count, offered as its refusal's source for the reason that `Excess` gives.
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

    pub(crate) fn refusal(self) -> Error {
        match self {
            Self::Parts(_) => Error::TooManyParts(TooManyParts(self)),
            Self::Values(_) => Error::TooManyValues(TooManyValues(self)),
        }
    }
}

/// Why it is not certain where the parts of a `multipart/form-data` body begin and end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadMultipart {
    /// Content-Type has no `boundary` parameter.
    #[error("multipart Content-Type has no boundary parameter")]
    NoBoundary,
    /// Content-Type has several that differ.
    #[error("multipart Content-Type has more than one boundary parameter")]
    SeveralBoundaries,
    /// The boundary is empty, over 128 bytes or not ASCII, or has an escape or a stray quote, comma or
    /// space.
    #[error(
        "multipart boundary must be 1 to 128 plain characters, quoted if it has a space or comma"
    )]
    InvalidBoundary,
    /// There are Content-Type lines that differ.
    #[error("multipart form has more than one Content-Type")]
    SeveralContentTypes,
    /// A part has no headers, so not the Content-Disposition that it needs.
    #[error("multipart part has no headers")]
    PartWithoutHeaders,
    /// A boundary follows a part's blank line with no line end of its own.
    #[error("multipart part has no line end between its data and the next boundary")]
    PartWithoutEnd,
    /// The first boundary is followed by LF alone, which only some parsers take for a line end.
    #[error("multipart form has lines that end in LF, and needs CRLF")]
    BareLineFeed,
}
