//! `Problem`, the one error type for every failure to read, parse or validate a request.

use std::error::Error as StdError;
use std::fmt::{self, Write};

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HeaderValue};
use http::request::Parts;
use http::{Response, StatusCode, Version};
use http_body_util::Full;
use serde_json::{Value, json};

use crate::Error;
use crate::error::connection::suggest_close;

const MAX_ERRORS: usize = 100;
/// The most bytes that are kept of a field's path or of a message.
const MAX_TEXT: usize = 200;

/// The reason why a request was rejected, ready to send as `application/problem+json` (RFC 9457).
///
/// [`to_response`](Self::to_response) creates a response with a body like this:
///
/// ```json
/// {
///   "type": "about:blank",
///   "title": "Bad Request",
///   "status": 400,
///   "detail": "pets[0].name: must be a string",
///   "errors": [{ "source": "body", "field": "pets[0].name", "message": "must be a string" }]
/// }
/// ```
///
/// `errors` is never empty. `field` is `null` if the error is about the input as a whole.
///
/// The response stays small whatever the client sent. Each path and message is truncated at 200
/// bytes, and only the first 100 errors are listed. `detail` gives the first error, and says how
/// many more there were in all.
///
/// ```
/// use body_limit::{LimitedBody, parse::Problem};
///
/// # #[tokio::main] async fn main() {
/// let error = LimitedBody::new(String::from("hello"), 4).bytes().await.unwrap_err();
///
/// let response = Problem::from(error).to_response();
/// assert_eq!(response.status(), 413);
/// assert_eq!(response.headers()["content-type"], "application/problem+json");
/// # }
/// ```
#[derive(Debug)]
pub struct Problem {
    status: StatusCode,
    errors: FieldErrors,
    cause: Option<Error>,
    /// The request's version, if part of its body may be unread.
    unread_in: Option<Version>,
}

impl Problem {
    /// Returns the status code for the response.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// Returns the errors that were found. There is always at least one.
    pub fn errors(&self) -> &[FieldError] {
        &self.errors.listed
    }

    /// Creates the `application/problem+json` response to send to the client.
    ///
    /// If the problem can leave the body of an HTTP/1 request unread, as a wrong `Content-Type` can, the
    /// response says `Connection: close`. It does not if the body was empty or was read whole, as with bad
    /// JSON. A problem that you make with `Problem::from` has not seen the request, so it always has that
    /// header. [`Error::to_response`] explains the header, and what the server layer does with it.
    pub fn to_response(&self) -> Response<Full<Bytes>> {
        let entry = |error: &FieldError| {
            json!({
                "source": error.source.name(),
                "field": error.field,
                "message": error.message,
            })
        };
        let body = json!({
            "type": "about:blank",
            "title": self.status.canonical_reason(),
            "status": self.status.as_u16(),
            "detail": self.to_string(),
            "errors": self.errors().iter().map(entry).collect::<Value>(),
        });
        let mut response = Response::new(body.to_string().into());
        *response.status_mut() = self.status;
        response.headers_mut().insert(
            CONTENT_TYPE,
            HeaderValue::from_static("application/problem+json"),
        );
        if let Some(cause) = &self.cause {
            cause.add_headers(response.headers_mut());
        }
        if let Some(version) = self.unread_in {
            suggest_close(&mut response, version);
        }
        response
    }

    /// Creates an `application/problem+json` response for any [`Error`].
    ///
    /// Pass this function to the server layer, as in
    /// `BodyLimitLayer::new(limit).on_reject(Problem::render)`. The layer's rejections then have
    /// the same format as the parsing errors of your API.
    pub fn render(error: &Error, request: &Parts) -> Response<Full<Bytes>> {
        Self::unread(Source::Body, error.repeated(), request.version).to_response()
    }

    /// Creates a problem that is about the input as a whole, and not about one field.
    pub(super) fn whole(status: StatusCode, source: Source, message: impl fmt::Display) -> Self {
        let mut errors = FieldErrors::new(source);
        errors.add("", message);
        errors.into_problem(status)
    }

    /// Creates a problem for a body that could not be read. `version` is that of the request.
    pub(crate) fn unread(source: Source, cause: Error, version: Version) -> Self {
        let problem = Self::whole(cause.status(), source, &cause);
        Self {
            cause: Some(cause),
            ..problem.leaving_unread(Some(version))
        }
    }

    /// Marks a problem that was found before the end of the request's body. `version` is that of the
    /// request, or `None` if it has no body.
    pub(crate) fn leaving_unread(mut self, version: Option<Version>) -> Self {
        self.unread_in = version;
        self
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::unread(Source::Body, error, Version::default())
    }
}

/// Shows the first error, and how many more there are.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(first) = self.errors().first() {
            if let Some(field) = first.field() {
                write!(f, "{field}: ")?;
            }
            f.write_str(first.message())?;
        }
        match self.errors.count {
            0 | 1 => Ok(()),
            count => write!(f, " (and {} more)", count - 1),
        }
    }
}

impl StdError for Problem {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        // Skip the cause itself. Its message is already this problem's message, so a report that
        // lists the sources would print it twice.
        self.cause.as_ref()?.source()
    }
}

/// The part of the request that an error is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Source {
    /// A JSON body, or any body that the server layer rejected.
    Body,
    /// A form body.
    Form,
    /// The query string.
    Query,
}

impl Source {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Body => "body",
            Self::Form => "form",
            Self::Query => "query",
        }
    }
}

/// One of the errors in a [`Problem`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldError {
    source: Source,
    field: Option<String>,
    message: String,
}

impl FieldError {
    /// Returns the part of the request that the error is in.
    pub fn source(&self) -> Source {
        self.source
    }

    /// Returns the field's path, such as `pets[0].name`, or `None` if the error is about the input
    /// as a whole.
    ///
    /// The path can contain text that the client chose, such as the name of an unknown field or a
    /// key in a map. Escape it wherever you display it.
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }

    /// Returns the message that says what is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// The list to which [`Validate`](super::Validate) adds the fields that are not valid.
///
/// To test a validator, pass it `FieldErrors::default()`, and then look at
/// [`as_slice`](Self::as_slice). The default list is empty, and gives its errors the source
/// [`Source::Body`].
#[derive(Debug)]
pub struct FieldErrors {
    source: Source,
    listed: Vec<FieldError>,
    count: usize,
}

impl Default for FieldErrors {
    fn default() -> Self {
        Self::new(Source::Body)
    }
}

impl FieldErrors {
    /// Adds an error for `field`, or for the value as a whole if `field` is empty. `message` is
    /// sent to the client.
    pub fn add(&mut self, field: impl fmt::Display, message: impl fmt::Display) {
        self.count += 1;
        if self.listed.len() < MAX_ERRORS {
            self.listed.push(FieldError {
                source: self.source,
                field: Some(bounded(field)).filter(|field| !field.is_empty()),
                message: bounded(message),
            });
        }
    }

    /// Returns the errors that have been added. Only the first 100 are kept.
    pub fn as_slice(&self) -> &[FieldError] {
        &self.listed
    }

    pub(super) fn new(source: Source) -> Self {
        Self {
            source,
            listed: Vec::new(),
            count: 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(super) fn into_problem(self, status: StatusCode) -> Problem {
        Problem {
            status,
            errors: self,
            cause: None,
            unread_in: None,
        }
    }
}

/// Formats `text`, but stops at [`MAX_TEXT`] bytes. If the text was truncated, `…` is added.
pub(super) fn bounded(text: impl fmt::Display) -> String {
    struct Bounded(String);

    impl Write for Bounded {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            for c in text.chars() {
                if self.0.len() + c.len_utf8() > MAX_TEXT {
                    return Err(fmt::Error);
                }
                self.0.push(c);
            }
            Ok(())
        }
    }

    let mut kept = Bounded(String::new());
    if write!(kept, "{text}").is_err() {
        kept.0.push('…');
    }
    kept.0
}
