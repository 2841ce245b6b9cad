//! The response that tells a client about an [`Error`].

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use http::{Response, StatusCode, Version};
use http_body_util::Full;

use super::connection::suggest_close;
use super::{Error, is_over_other_limit};

impl Error {
    /// Returns the status that a server should respond with if a request's body fails in this way.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::TooLarge(_) | Self::TooManyParts(_) | Self::TooManyValues(_) => {
                StatusCode::PAYLOAD_TOO_LARGE
            }
            Self::TooSlow(_) => StatusCode::REQUEST_TIMEOUT,
            Self::OverBudget(_) | Self::OutOfMemory => StatusCode::SERVICE_UNAVAILABLE,
            Self::UnsupportedEncoding(_) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::Body(error) if is_over_other_limit(&**error) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Corrupt(_) | Self::BadMultipart(_) | Self::Body(_) => StatusCode::BAD_REQUEST,
        }
    }

    /// Builds a response that has this error's [status](Self::status), and its message as plain text.
    ///
    /// An [`Error::OverBudget`] gets a `Retry-After` header, and a 415 gets `Accept-Encoding`. The message never
    /// includes text that the client sent, or the details of an [`Error::Body`].
    ///
    /// # The `Connection` header
    ///
    /// The response says `Connection: close`. An error can leave part of the body unread, and an HTTP/1
    /// server then closes the connection, so the client must not send its next request on it.
    ///
    /// Under [the server layer](crate::server::BodyLimitLayer), the header stays only if the layer has rejected
    /// the request or the upload [may be unfinished](crate::manual::protection#a-response-can-say-connection-close).
    /// The layer does not remove a `Connection: close` that you set yourself.
    ///
    /// With no layer, two cases need a step from you, because this method does not know the request's version:
    ///
    /// - HTTP/2 and HTTP/3 forbid the header. hyper removes it, but if you send the response through the
    ///   `h2` or `h3` crate directly, remove it yourself.
    /// - If an HTTP/1.0 client asks for keep-alive, hyper adds `keep-alive` to this header or replaces it, as
    ///   it does with one of your own. To prevent that, set `*response.version_mut()` to the request's version.
    pub fn to_response(&self) -> Response<Full<Bytes>> {
        let mut response = Response::new(format!("{self}\n").into());
        *response.status_mut() = self.status();
        let plain = HeaderValue::from_static("text/plain; charset=utf-8");
        response.headers_mut().insert(CONTENT_TYPE, plain);
        self.add_headers(response.headers_mut());
        suggest_close(&mut response, Version::default());
        response
    }

    /// Adds the headers that belong with this error's status, unless they are there already.
    pub(crate) fn add_headers(&self, headers: &mut HeaderMap) {
        let (name, value) = match self {
            Self::OverBudget(error) => (RETRY_AFTER, error.retry_after_secs.into()),
            Self::UnsupportedEncoding(error) => (ACCEPT_ENCODING, (*error.accepted).clone()),
            _ => return,
        };
        headers.entry(name).or_insert(value);
    }
}
