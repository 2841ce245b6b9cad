//! The error for input over a limit.

use std::error::Error as StdError;
use std::num::NonZeroU64;
use std::{fmt, io};

use bytes::Bytes;
use http::Response;
use http_body_util::Full;

use super::causes;
use crate::{Error, Limit};

/// The input was larger than its limit: in HTTP, 413 Payload Too Large.
///
/// Libraries wrap this error in their own on its way to you; [`BodyTooLarge::find`] gets it back.
///
/// ```
/// use body_limit::{BodyTooLarge, Limit, io::LimitedReader};
///
/// let reader = LimitedReader::new(&b"[1, 2, 3, 4]"[..], 8);
/// let error = serde_json::from_reader::<_, Vec<u8>>(reader).unwrap_err();
///
/// let too_large = BodyTooLarge::find(&error).unwrap();
/// assert_eq!(too_large.limit(), Limit::bytes(8));
/// assert_eq!(too_large.to_string(), "body is larger than the limit of 8 bytes");
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
#[doc(alias("Payload Too Large", "413", "LengthLimitError"))]
pub struct BodyTooLarge(Excess);

/// Which cap a [`BodyTooLarge`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cap {
    /// The size of a body or stream, where nothing is being decoded.
    Size,
    /// The size of a body before decoding.
    Wire,
    /// The size of a body after decoding.
    Decoded,
    /// The ratio of decoded bytes to wire bytes.
    Ratio,
    /// The memory that a compressed stream asks its decoder to keep.
    Window,
    /// The whole of a server's budget for the bodies in flight.
    Budget,
    /// One line.
    Line,
    /// One server-sent event.
    Event,
    /// One gRPC message.
    Message,
    /// The headers of one part of a multipart form.
    PartHead,
    /// One part of a multipart form that has no filename.
    Field,
    /// One part of a multipart form that has a filename.
    File,
    /// The text before the first part of a multipart form.
    Preamble,
    /// The text after the last part of a multipart form.
    Epilogue,
    /// The total of a [`Quota`](crate::Quota), which several streams share.
    Quota,
}

impl BodyTooLarge {
    /// An error for input over `limit`, such as one to test a hook with.
    pub fn new(limit: impl Into<Limit>, cap: Cap) -> Self {
        Self(Excess {
            limit: limit.into(),
            declared: None,
            cap,
        })
    }

    /// The same error, for input that [declared](Self::declared) `size` bytes. Zero means none.
    #[must_use]
    pub const fn with_declared(mut self, size: u64) -> Self {
        self.0.declared = NonZeroU64::new(size);
        self
    }

    /// The limit that was exceeded. For [`Cap::Ratio`], the decoded size that the ratio allowed.
    pub const fn limit(&self) -> Limit {
        self.0.limit
    }

    /// The size that Content-Length or a size hint announced, if that is what got the body refused.
    ///
    /// A Content-Length too large for a `u64` gives `u64::MAX`.
    pub fn declared(&self) -> Option<u64> {
        self.0.declared.map(NonZeroU64::get)
    }

    /// Which cap was exceeded.
    pub const fn cap(&self) -> Cap {
        self.0.cap
    }

    /// Builds a 413 response with this error's message as plain text, as [`Error::to_response`] does.
    ///
    /// ```
    /// use body_limit::LimitedBody;
    ///
    /// let request = http::Request::new(String::from("hello"));
    /// let too_large = LimitedBody::from_request(request, 4).unwrap_err();
    /// assert_eq!(too_large.to_response().status(), 413);
    /// ```
    pub fn to_response(&self) -> Response<Full<Bytes>> {
        Error::TooLarge(*self).to_response()
    }

    /// Looks for this error in `error` and its causes, at any depth.
    ///
    /// It sees through boxes, [`io::Error`], `#[error(transparent)]`, and the errors of hyper, axum,
    /// reqwest and serde_json. For a `Box<dyn Error>` or an `anyhow::Error`, pass `&*error`.
    /// [`Error::find`](crate::Error::find) finds our other refusals too.
    ///
    /// When a body is *sent* over HTTP/2, hyper drops its error and reports only a reset, so there is
    /// nothing to find. A proxy that forwards uploads should use the server layer, which answers 413
    /// whatever the handler makes of that reset.
    pub fn find(error: &(dyn StdError + 'static)) -> Option<Self> {
        causes(error).find_map(|cause| cause.downcast_ref().copied().map(Self))
    }
}

impl fmt::Display for BodyTooLarge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.cap() {
            Cap::Size | Cap::Budget => "body",
            Cap::Wire => "body on the wire",
            Cap::Decoded | Cap::Ratio => "decoded body",
            Cap::Window => "compression window",
            Cap::Quota => "total of all streams",
            Cap::Line => "line",
            Cap::Event => "event",
            Cap::Message => "gRPC message",
            Cap::PartHead => "head of a multipart part",
            Cap::Field => "multipart field",
            Cap::File => "multipart file",
            Cap::Preamble => "text before the first multipart boundary",
            Cap::Epilogue => "text after the last multipart boundary",
        })?;
        let shared = if self.cap() == Cap::Quota {
            "shared "
        } else {
            ""
        };
        write!(f, " is larger than the {shared}limit of {}", self.limit())?;
        if self.cap() == Cap::Budget {
            f.write_str(" that the server has for all bodies together")?;
        }
        match (self.cap(), self.declared()) {
            (Cap::Ratio, _) => f.write_str(" that the compression ratio allows"),
            (Cap::Preamble, _) => {
                f.write_str(": the boundary was not found, so check the one in Content-Type")
            }
            (_, Some(u64::MAX)) => write!(f, " (declared {} bytes or more)", u64::MAX),
            (_, Some(1)) => f.write_str(" (declared 1 byte)"),
            (_, Some(declared)) => write!(f, " (declared {declared} bytes)"),
            (_, None) => Ok(()),
        }
    }
}

impl fmt::Debug for BodyTooLarge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BodyTooLarge")
            .field("limit", &self.limit())
            .field("declared", &self.declared())
            .field("cap", &self.cap())
            .finish()
    }
}

impl StdError for BodyTooLarge {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(&self.0)
    }
}

/// The kind is [`io::ErrorKind::FileTooLarge`], and the payload is the error itself.
impl From<BodyTooLarge> for io::Error {
    #[cold]
    fn from(error: BodyTooLarge) -> Self {
        Self::new(io::ErrorKind::FileTooLarge, error)
    }
}

/// The facts of a [`BodyTooLarge`], offered as its source.
///
/// Some wrappers (serde_json's error, `Box<E>`, `#[error(transparent)]`) never show the error that
/// they hold, only that error's source. Being one level down is what lets `find` see through them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the byte count may not exceed {}", limit.as_u64())]
struct Excess {
    limit: Limit,
    declared: Option<NonZeroU64>,
    cap: Cap,
}
