//! The one shape of every failure.

use std::error::Error as StdError;
use std::fmt::{self, Write};

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HeaderValue};
use http::request::Parts;
use http::{Response, StatusCode};
use http_body_util::Full;
use serde_json::{Value, json};

use crate::Error;

const MAX_ERRORS: usize = 100;
/// The most bytes kept of a field's path or of a message.
const MAX_TEXT: usize = 200;

/// Why a request was refused, ready to send as `application/problem+json` (RFC 9457).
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
/// `errors` is never empty, and `field` is `null` for a fault of the input as a whole. So that the
/// answer is small whatever was sent, paths and messages are cut at 200 bytes, and errors after the
/// hundredth are only counted, in `detail`.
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
}

impl Problem {
    /// The status to answer with.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// What is wrong: at least one entry.
    pub fn errors(&self) -> &[FieldError] {
        &self.errors.listed
    }

    /// The response.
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
        response
    }

    /// Renders any rejection in this shape. Hand it to the server layer, as in
    /// `BodyLimitLayer::new(limit).on_reject(Problem::render)`, so that a whole API answers alike.
    pub fn render(error: &Error, _request: &Parts) -> Response<Full<Bytes>> {
        let mut response = Self::whole(error.status(), Source::Body, error).to_response();
        error.add_headers(response.headers_mut());
        response
    }

    /// A fault of the input as a whole.
    pub(super) fn whole(status: StatusCode, source: Source, message: impl fmt::Display) -> Self {
        let mut errors = FieldErrors::new(source);
        errors.add("", message);
        errors.into_problem(status)
    }

    pub(crate) fn unread(source: Source, cause: Error) -> Self {
        let problem = Self::whole(cause.status(), source, &cause);
        Self {
            cause: Some(cause),
            ..problem
        }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::unread(Source::Body, error)
    }
}

/// The first error, and how many more there are.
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
        // The cause's own message is this one's.
        self.cause.as_ref()?.source()
    }
}

/// The part of the request that an error is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Source {
    /// A JSON body, or any body that the server layer refused.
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

/// One entry of a [`Problem`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldError {
    source: Source,
    field: Option<String>,
    message: String,
}

impl FieldError {
    /// The part of the request that is at fault.
    pub fn source(&self) -> Source {
        self.source
    }

    /// The field's path, such as `pets[0].name`; `None` for the input as a whole.
    ///
    /// An unknown field or a map's key is the client's own text: escape it wherever you show it.
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }

    /// What is wrong with it.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// Where [`Validate`](super::Validate) reports the fields that fail. To test a validator, give it the
/// default, which is empty and for a body.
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
    /// Reports `field`, or the value as a whole if `field` is empty. The client reads `message`.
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

    /// The first hundred fields that were reported.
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
        }
    }
}

/// Formats no more of `text` than is kept, and marks a cut.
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
