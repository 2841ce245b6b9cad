//! The public description of a record limit: which format to scan for, and what the limit is.

use http::HeaderMap;

use super::multipart::boundary::Boundary;
use super::multipart::limits::MultipartLimits;
use crate::body::encoded::is_encoded;
use crate::error::Undecoded;
use crate::{Error, Limit};

/// A limit on each record within a body or stream, such as each line, event or multipart part.
///
/// The constructor chooses the format and the limit. Apply the result with [`body`](Self::body) or
/// [`reader`](Self::reader). [The module's page](crate::records) shows how to apply it in a server
/// or to a reqwest response.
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
    /// Limits the size of each line, for formats such as NDJSON.
    ///
    /// The LF or CRLF that ends a line is not counted. A last line that has no ending is limited
    /// too.
    #[doc(alias = "NDJSON")]
    pub fn lines(limit: impl Into<Limit>) -> Self {
        Self(Format::Lines(limit.into()))
    }

    /// Limits the size of each server-sent event (`text/event-stream`).
    ///
    /// An event's size includes all of its lines and comments, with their LF, CRLF or CR endings.
    /// It does not include the blank line that ends the event.
    pub fn events(limit: impl Into<Limit>) -> Self {
        Self(Format::Events(limit.into()))
    }

    /// Limits the size of each gRPC message, not counting its 5-byte prefix.
    ///
    /// The prefix gives the length of the message. A message that is too large is rejected as soon
    /// as its prefix arrives, before the parser can reserve memory for it.
    ///
    /// For a compressed message, the prefix gives the compressed size, so keep tonic's own limit as
    /// well. With gRPC-Web, apply this limit inside `GrpcWebLayer`, where any base64 has already
    /// been decoded.
    pub fn grpc(limit: impl Into<Limit>) -> Self {
        Self(Format::Grpc(limit.into()))
    }

    /// Limits the number of JSON values in the whole body. This bounds the memory that the parsed
    /// result can take.
    ///
    /// Each string, key, number, `true`, `false`, `null`, array and object counts as one value. A
    /// body with more than `count` values fails with [`Error::TooManyValues`]. The JSON is not
    /// validated, so it is still up to your parser to reject malformed input.
    ///
    /// The values are counted on the assumption that the body is UTF-8. Do not decode the body from
    /// another charset afterwards, as reqwest's `text` may do.
    ///
    /// Some input could make a parser see values that the scanner cannot see. After any of the
    /// following, every remaining byte therefore counts as one value:
    ///
    /// - A NUL byte, which indicates UTF-16.
    /// - An unescaped line ending inside a string.
    /// - The key `$serde_json::private::RawValue`, because serde_json may parse the string that
    ///   follows it as JSON.
    ///
    /// ```
    /// use body_limit::records::Records;
    ///
    /// let json = br#"{"tags": ["a", "b"]}"#;
    /// let parse = |count| {
    ///     let reader = Records::json_values(count).reader(&json[..]);
    ///     serde_json::from_reader::<_, serde_json::Value>(reader)
    /// };
    ///
    /// // The object, its key, the array and the two strings make five values.
    /// assert!(parse(5).is_ok());
    /// let error = parse(4).unwrap_err();
    /// assert!(error.to_string().starts_with("JSON has more values than the limit of 4"));
    /// ```
    pub fn json_values(count: usize) -> Self {
        Self(Format::Json(count))
    }

    /// Limits the parts of a `multipart/form-data` body. `headers` are the headers of the request
    /// or response that the body belongs to.
    ///
    /// Returns `None` if the `Content-Type` is any other media type, since there are then no parts
    /// to limit.
    ///
    /// [`MultipartLimits`] has an example.
    ///
    /// # Errors
    ///
    /// Returns [`Error::BadMultipart`] if the headers do not give exactly one usable boundary.
    /// Returns [`Error::UnsupportedEncoding`] if their `Content-Encoding` says that the form is
    /// still encoded.
    pub fn multipart(limits: MultipartLimits, headers: &HeaderMap) -> Result<Option<Self>, Error> {
        let boundary = Boundary::of(headers, limits.is_strict).map_err(Error::BadMultipart)?;
        let Some(boundary) = boundary else {
            return Ok(None);
        };
        let is_encoded = is_encoded(headers);
        if is_encoded && limits.is_strict {
            return Err(Undecoded::Form.error());
        }
        Ok(Some(Self(Format::Multipart {
            limits,
            boundary,
            is_encoded,
        })))
    }

    /// Fails if `headers` say that the body is still encoded. The scanner cannot see the records in
    /// such a body, but later code might decode it and parse them.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(crate) fn unless_encoded(self, headers: &HeaderMap) -> Result<Self, Error> {
        if is_encoded(headers) {
            return Err(Undecoded::RequestRecords.error());
        }
        Ok(self)
    }
}
