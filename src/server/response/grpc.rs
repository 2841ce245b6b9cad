//! Turns a limit error into a gRPC status. gRPC clients expect `grpc-status` and `grpc-message`,
//! and would not report the limit from an HTTP status and body.

use std::fmt::Write;

use http::header::{CONTENT_TYPE, HeaderName, HeaderValue};
use http::{HeaderMap, Response, StatusCode};
use http_body_util::Empty;

use crate::Error;
use crate::server::rejection::RejectionBody;

const STATUS: HeaderName = HeaderName::from_static("grpc-status");
const MESSAGE: HeaderName = HeaderName::from_static("grpc-message");

const INVALID_ARGUMENT: u16 = 3;
const DEADLINE_EXCEEDED: u16 = 4;
const RESOURCE_EXHAUSTED: u16 = 8;
const UNIMPLEMENTED: u16 = 12;
const UNAVAILABLE: u16 = 14;

/// Builds what gRPC calls a Trailers-Only response: a 200 with no body, which has the gRPC status
/// in its headers.
pub(super) fn rejection(error: &Error, media_type: &'static str) -> Response<RejectionBody> {
    let mut response = Response::new(RejectionBody::new(Empty::new()));
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(STATUS, code(error).into());
    headers.extend(percent_encode(&error.to_string()).map(|message| (MESSAGE, message)));
    response
}

pub(super) fn has_status(headers: &HeaderMap) -> bool {
    headers.contains_key(STATUS)
}

/// Copies the `grpc-*` headers of a `rejection`, to use as the trailers of a response that has
/// already begun.
pub(super) fn trailers(rejection: &HeaderMap) -> HeaderMap {
    let status = rejection
        .iter()
        .filter(|(name, _)| name.as_str().starts_with("grpc-"));
    status
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

fn code(error: &Error) -> u16 {
    match error.status() {
        StatusCode::PAYLOAD_TOO_LARGE => RESOURCE_EXHAUSTED,
        StatusCode::SERVICE_UNAVAILABLE => UNAVAILABLE,
        StatusCode::REQUEST_TIMEOUT => DEADLINE_EXCEEDED,
        StatusCode::UNSUPPORTED_MEDIA_TYPE => UNIMPLEMENTED,
        _ => INVALID_ARGUMENT,
    }
}

/// Encodes a message for `grpc-message`, which must be ASCII. An error's message may not be,
/// because a duration can be printed with `µ`.
fn percent_encode(message: &str) -> Option<HeaderValue> {
    let mut encoded = String::new();
    for byte in message.bytes() {
        match byte {
            b' '..=b'~' if byte != b'%' => encoded.push(byte.into()),
            _ => write!(encoded, "%{byte:02X}").ok()?,
        }
    }
    encoded.try_into().ok()
}
