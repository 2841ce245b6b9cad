//! The limits on a form.

use crate::Limit;

/// Limits on the parts of a `multipart/form-data` body. A form that goes over any of them is
/// rejected with a 413.
///
/// Pass them to [`BodyLimitLayer::multipart`](crate::server::BodyLimitLayer::multipart) to limit
/// the requests to a server, or to [`Records::multipart`] to limit one body.
///
/// ```
/// use body_limit::{Limit, records::{MultipartLimits, Records}};
/// use http_body_util::BodyExt;
///
/// # #[tokio::main] async fn main() -> Result<(), body_limit::BoxError> {
/// let limits = MultipartLimits::new().parts(10).field(4).file(Limit::mib(4));
/// let form = "--b\r\nContent-Disposition: form-data; name=a\r\n\r\nhello\r\n--b--\r\n";
/// let request = http::Request::post("/")
///     .header("content-type", "multipart/form-data; boundary=b")
///     .body(form.to_owned())?;
///
/// let records = Records::multipart(limits, request.headers())?.unwrap();
/// let error = records.body(request.into_body()).collect().await.unwrap_err();
/// assert_eq!(error.to_string(), "multipart field in part 1 is larger than the limit of 4 bytes");
/// # Ok(()) }
/// ```
///
/// A form is also rejected if its parts cannot be measured. If different parsers would split it
/// into parts in different ways, the status is 400, and the error names the
/// [cause](crate::BadMultipart). If the form is still encoded, according to its `Content-Encoding`,
/// the status is 415.
///
/// [`Records::multipart`]: crate::records::Records::multipart
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct MultipartLimits {
    pub(super) parts: usize,
    pub(super) head: Limit,
    pub(super) field: Limit,
    pub(super) file: Limit,
    /// Whether a form is rejected when these limits cannot be checked.
    pub(in crate::records) is_strict: bool,
}

impl MultipartLimits {
    /// Creates the default limits: at most 1,000 parts, and 16 KiB for the headers of each part.
    /// Fields and files may have any size.
    pub const fn new() -> Self {
        Self {
            parts: 1000,
            head: Limit::kib(16),
            field: Limit::UNLIMITED,
            file: Limit::UNLIMITED,
            is_strict: true,
        }
    }

    /// Creates the limits that `protect` uses. They have the default values, but they reject only a
    /// form that would be expensive to parse, or whose boundary parsers could read differently. A
    /// part that merely cannot be measured is accepted, since the route may not parse the form at
    /// all.
    #[cfg(feature = "axum")]
    pub(crate) const fn lenient() -> Self {
        Self {
            is_strict: false,
            ..Self::new()
        }
    }

    /// Sets the largest number of parts, counting fields and files together. The default is 1,000.
    pub const fn parts(mut self, count: usize) -> Self {
        self.parts = count;
        self
    }

    /// Sets the limit on the head of each part. The default is 16 KiB.
    ///
    /// The head is everything between a boundary and the data of its part: padding, headers and
    /// line endings. The same limit applies to any text before the first part, and to any text
    /// after the last part.
    pub fn head(mut self, limit: impl Into<Limit>) -> Self {
        self.head = limit.into();
        self
    }

    /// Sets the limit on the data of each part that has no filename. By default there is no limit.
    pub fn field(mut self, limit: impl Into<Limit>) -> Self {
        self.field = limit.into();
        self
    }

    /// Sets the limit on the data of each part that has a filename. By default there is no limit.
    ///
    /// The client decides which parts are files, so it can get this limit for any part by giving it
    /// a filename. Check that a part has no filename before you read it as a text field.
    ///
    /// Some parts are files to one parser and fields to another. Examples are a part that has only
    /// `filename*`, and a part whose filename is not UTF-8. Such a part gets the field limit or the
    /// file limit, whichever is lower.
    pub fn file(mut self, limit: impl Into<Limit>) -> Self {
        self.file = limit.into();
        self
    }
}

impl Default for MultipartLimits {
    fn default() -> Self {
        Self::new()
    }
}
