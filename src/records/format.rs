//! Which records, and how large.

use http::HeaderMap;

use super::multipart::boundary::Boundary;
use super::multipart::limits::MultipartLimits;
use crate::body::declared::content_codings;
use crate::body::encoded::says_encoded;
use crate::{Error, Limit, UnsupportedEncoding};

/// A format, and a limit on each of its records.
///
/// ```
/// use std::io::BufRead;
/// use body_limit::{BodyTooLarge, Cap, records::Records};
///
/// let mut lines = Records::lines(5).reader(&b"one\r\nthree\neleven\n"[..]).lines();
///
/// assert_eq!(lines.next().unwrap()?, "one");
/// assert_eq!(lines.next().unwrap()?, "three");
/// let error = lines.next().unwrap().unwrap_err();
/// assert_eq!(BodyTooLarge::find(&error).unwrap().cap(), Cap::Line);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Records(pub(super) Format);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Lines(Limit),
    Events(Limit),
    Grpc(Limit),
    Json(usize),
    Multipart {
        limits: MultipartLimits,
        boundary: Boundary,
        is_encoded: bool,
    },
}

impl Records {
    /// Limits each line, as of NDJSON, not counting its LF or CRLF. One with no ending is limited too.
    #[doc(alias = "NDJSON")]
    pub fn lines(limit: impl Into<Limit>) -> Self {
        Self(Format::Lines(limit.into()))
    }

    /// Limits each server-sent event (`text/event-stream`): all its lines and comments with their
    /// LF, CRLF or CR endings, up to the blank line.
    pub fn events(limit: impl Into<Limit>) -> Self {
        Self(Format::Events(limit.into()))
    }

    /// Limits each gRPC message, not counting its 5-byte prefix.
    ///
    /// A message is refused on that prefix, before the parser can reserve memory for it. For a
    /// compressed message this is the size on the wire, so keep tonic's own limit as well.
    /// With gRPC-Web, apply it inside `GrpcWebLayer`, where base64 has been decoded.
    pub fn grpc(limit: impl Into<Limit>) -> Self {
        Self(Format::Grpc(limit.into()))
    }

    /// Limits the JSON values in the whole body, and so the memory that it is parsed into.
    ///
    /// Each string, key, number, `true`, `false`, `null`, array and object counts one. Nothing is
    /// validated: malformed JSON is the parser's to refuse. One too many is [`Error::TooManyValues`].
    ///
    /// The count is of UTF-8, so do not decode the body from another charset afterwards, as reqwest's
    /// `text` may. Where values could hide, each later byte counts as one: after a NUL byte, which
    /// means UTF-16, after a raw line end in a string, and after the key `$serde_json::private::RawValue`,
    /// whose string serde_json may parse again.
    ///
    /// ```
    /// use body_limit::records::Records;
    ///
    /// let json = br#"{"tags": ["a", "b"]}"#;
    /// let parse = |count| serde_json::from_reader::<_, serde_json::Value>(Records::json_values(count).reader(&json[..]));
    /// assert!(parse(5).is_ok());
    /// assert!(parse(4).unwrap_err().to_string().starts_with("JSON has more values than the limit of 4"));
    /// ```
    pub fn json_values(count: usize) -> Self {
        Self(Format::Json(count))
    }

    /// Limits the parts of the `multipart/form-data` body that has `headers`. For any other media
    /// type there is nothing to limit, which gives `None`.
    ///
    /// [`MultipartLimits`] has an example.
    ///
    /// # Errors
    ///
    /// [`Error::BadMultipart`] unless the headers give exactly one usable boundary, or
    /// [`Error::UnsupportedEncoding`] if they say that the form has not been decoded.
    pub fn multipart(limits: MultipartLimits, headers: &HeaderMap) -> Result<Option<Self>, Error> {
        let boundary = Boundary::of(headers, limits.is_strict).map_err(Error::BadMultipart)?;
        let Some(boundary) = boundary else {
            return Ok(None);
        };
        let is_encoded = content_codings(headers).any(says_encoded);
        if is_encoded && limits.is_strict {
            return Err(Error::UnsupportedEncoding(UnsupportedEncoding::of_form()));
        }
        Ok(Some(Self(Format::Multipart {
            limits,
            boundary,
            is_encoded,
        })))
    }

    /// Records cannot be seen in a body that something further on may decode.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(crate) fn unless_encoded(self, headers: &HeaderMap) -> Result<Self, Error> {
        if content_codings(headers).any(says_encoded) {
            return Err(Error::UnsupportedEncoding(UnsupportedEncoding::of_records()));
        }
        Ok(self)
    }
}
