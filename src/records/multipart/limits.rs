//! The limits on a form.

use crate::Limit;

/// Limits on the parts of a `multipart/form-data` body. Going over any of them is a 413.
///
/// Give them to the server layer's `multipart`, or to [`Records::multipart`] for one body.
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
/// assert_eq!(error.to_string(), "multipart field is larger than the limit of 4 bytes");
/// # Ok(()) }
/// ```
///
/// A form whose parts cannot be measured is refused too: with a 400 that names the
/// [cause](crate::BadMultipart) if parsers would split it in different ways, and with a 415 if it
/// still has a Content-Encoding.
///
/// [`Records::multipart`]: crate::records::Records::multipart
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct MultipartLimits {
    pub(super) parts: usize,
    pub(super) head: Limit,
    pub(super) field: Limit,
    pub(super) file: Limit,
    /// Whether a form is refused if these limits cannot be checked.
    pub(in crate::records) is_strict: bool,
}

impl MultipartLimits {
    /// At most 1,000 parts, with 16 KiB for the headers of each. Fields and files may have any size.
    pub const fn new() -> Self {
        Self {
            parts: 1000,
            head: Limit::kib(16),
            field: Limit::UNLIMITED,
            file: Limit::UNLIMITED,
            is_strict: true,
        }
    }

    /// The default counts, for routes that may not parse the form at all. They refuse only what
    /// would cost a parser dearly.
    #[cfg(feature = "axum")]
    pub(crate) const fn lenient() -> Self {
        Self {
            is_strict: false,
            ..Self::new()
        }
    }

    /// The most parts, fields and files together. The default is 1,000.
    pub const fn parts(mut self, count: usize) -> Self {
        self.parts = count;
        self
    }

    /// The most bytes between a boundary and its part's data: padding, headers and line ends. It also
    /// limits the text before the first part, and that after the last. The default is 16 KiB.
    pub fn head(mut self, limit: impl Into<Limit>) -> Self {
        self.head = limit.into();
        self
    }

    /// The size of a part that has no filename. The default is no limit.
    pub fn field(mut self, limit: impl Into<Limit>) -> Self {
        self.field = limit.into();
        self
    }

    /// The size of a part that has a filename. The default is no limit.
    ///
    /// It is the client that says which parts are files, so check the filename before you read a part
    /// as text. A part that only some parsers would call a file, such as one with `filename*` alone or
    /// with a name that is not UTF-8, gets the lower of the two limits.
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
