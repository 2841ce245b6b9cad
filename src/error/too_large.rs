//! The error for input over a limit.

use std::error::Error as StdError;
use std::num::NonZeroU64;
use std::{fmt, io};

use bytes::Bytes;
use http::Response;
use http_body_util::Full;

use super::causes;
use crate::{Error, Limit};

/// The error for input that is larger than its limit. In HTTP, that is 413 Payload Too Large.
///
/// Other libraries often wrap this error in their own before it reaches you. [`BodyTooLarge::find`]
/// gets it back out.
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
#[derive(Clone, Copy, Eq)]
#[doc(alias("Payload Too Large", "413", "LengthLimitError"))]
pub struct BodyTooLarge(Excess);

/// Says which limit a [`BodyTooLarge`] exceeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cap {
    /// The size of a body or stream that is not being decompressed.
    Size,
    /// The size of the input before decompression, as it is "on the wire".
    Wire,
    /// The size of the output after decompression. It also applies to input that turned out not to be
    /// compressed.
    Decoded,
    /// The ratio of the decompressed size to the compressed size.
    Ratio,
    /// The window, which is the memory that a compressed stream asks its decoder to keep.
    Window,
    /// The memory that a server allows for all uploads together. This one body is larger than all of it.
    Budget,
    /// The size of one line.
    Line,
    /// The size of one server-sent event.
    Event,
    /// The size of one gRPC message.
    Message,
    /// The headers of one part of a multipart form.
    PartHead,
    /// The size of one multipart part that has no filename.
    Field,
    /// The size of one multipart part that has a filename.
    File,
    /// The text before the first part of a multipart form.
    Preamble,
    /// The text after the last part of a multipart form.
    Epilogue,
    /// The total of a [`Quota`](crate::Quota), which several streams share.
    Quota,
}

impl BodyTooLarge {
    /// Makes an error for input that is over `limit`. Use it in tests, or for a check of your own.
    pub fn new(limit: impl Into<Limit>, cap: Cap) -> Self {
        Self(Excess {
            limit: limit.into(),
            declared: None,
            record: None,
            cap,
        })
    }

    /// Sets the size that the input [announced](Self::declared). A `size` of zero means that it announced none.
    #[must_use]
    pub const fn with_declared(mut self, size: u64) -> Self {
        self.0.declared = NonZeroU64::new(size);
        self
    }

    /// Sets the number of the [record](Self::record). Zero means that there is none.
    #[cfg(feature = "records")]
    pub(crate) const fn in_record(mut self, number: u64) -> Self {
        self.0.record = NonZeroU64::new(number);
        self
    }

    /// Returns the limit that was exceeded. For [`Cap::Ratio`], it is the decompressed size that the
    /// ratio allowed.
    pub const fn limit(&self) -> Limit {
        self.0.limit
    }

    /// Returns the `Content-Length` or the body's size hint, if the body was rejected because of that.
    /// Returns `None` if the body was rejected because too many bytes arrived.
    ///
    /// A `Content-Length` that is too large for a `u64` gives `u64::MAX`.
    pub fn declared(&self) -> Option<u64> {
        self.0.declared.map(NonZeroU64::get)
    }

    /// Returns which kind of limit was exceeded.
    pub const fn cap(&self) -> Cap {
        self.0.cap
    }

    /// Returns the number of the line, event, gRPC message or multipart part that was too large, counted
    /// from 1. Returns `None` for every other limit.
    ///
    /// - Each LF or CRLF ends a line, so blank lines count.
    /// - Comments that are followed by a blank line count as one event. Extra blank lines do not count.
    /// - The parts of a form are numbered together, whether they are fields or files. A part has its
    ///   number if either its headers or its data are too large.
    ///
    /// The error's message gives the number too. Two errors that differ only in this number are equal.
    ///
    /// ```
    /// # #[cfg(feature = "records")] {
    /// use body_limit::{BodyTooLarge, Cap, records::Records};
    ///
    /// let lines = Records::lines(5).reader(&b"one\n\neleven\n"[..]);
    /// let error = BodyTooLarge::find(&std::io::read_to_string(lines).unwrap_err()).unwrap();
    ///
    /// assert_eq!(error.record(), Some(3));
    /// assert_eq!(error.to_string(), "line 3 is larger than the limit of 5 bytes");
    /// assert_eq!(error, BodyTooLarge::new(5, Cap::Line));
    /// # }
    /// ```
    pub fn record(&self) -> Option<u64> {
        self.0.record.map(NonZeroU64::get)
    }

    /// Builds a 413 response with this error's message as plain text. It says `Connection: close`, which
    /// [`Error::to_response`] explains.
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
    /// It looks inside boxes, [`io::Error`], `#[error(transparent)]`, and the errors of hyper, axum,
    /// reqwest and serde_json. For a `Box<dyn Error>` or an `anyhow::Error`, pass `&*error`.
    /// [`Error::find`] also finds this crate's other limit errors.
    ///
    /// If a body fails while hyper is *sending* it over HTTP/2, hyper discards the error and reports only
    /// a reset, so there is nothing to find. A proxy that forwards uploads should therefore use the server
    /// layer, which responds with 413 whatever the handler does about that reset.
    pub fn find(error: &(dyn StdError + 'static)) -> Option<Self> {
        causes(error).find_map(|cause| cause.downcast_ref().copied().map(Self))
    }
}

/// Two errors are equal whichever [record](BodyTooLarge::record) they are about.
impl PartialEq for BodyTooLarge {
    fn eq(&self, other: &Self) -> bool {
        let compared = |it: &Self| (it.limit(), it.declared(), it.cap());
        compared(self) == compared(other)
    }
}

impl fmt::Display for BodyTooLarge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.cap() {
            Cap::Size | Cap::Budget => "body",
            Cap::Wire => "input",
            Cap::Decoded | Cap::Ratio => "uncompressed data",
            Cap::Window => "compression window",
            Cap::Quota => "total of all streams",
            Cap::Line => "line",
            Cap::Event => "event",
            Cap::Message => "gRPC message",
            Cap::PartHead if self.record().is_some() => "head of multipart part",
            Cap::PartHead => "head of a multipart part",
            Cap::Field => "multipart field",
            Cap::File => "multipart file",
            Cap::Preamble => "text before the first multipart boundary",
            Cap::Epilogue => "text after the last multipart boundary",
        })?;
        match (self.cap(), self.record()) {
            (Cap::Field | Cap::File, Some(number)) => write!(f, " in part {number}")?,
            (_, Some(number)) => write!(f, " {number}")?,
            (_, None) => {}
        }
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
            .field("record", &self.record())
            .finish()
    }
}

impl StdError for BodyTooLarge {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(&self.0)
    }
}

/// The `io::Error` has the kind [`io::ErrorKind::FileTooLarge`], and holds the `BodyTooLarge`.
impl From<BodyTooLarge> for io::Error {
    #[cold]
    fn from(error: BodyTooLarge) -> Self {
        Self::new(io::ErrorKind::FileTooLarge, error)
    }
}

/// The fields of a [`BodyTooLarge`], which it also returns as its `source`.
///
/// Some wrappers (serde_json's error, `Box<E>`, `#[error(transparent)]`) never expose the error that
/// they hold, but only that error's source. `find` therefore looks for this type, which stays visible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the byte count may not exceed {}", limit.as_u64())]
struct Excess {
    limit: Limit,
    declared: Option<NonZeroU64>,
    record: Option<NonZeroU64>,
    cap: Cap,
}
