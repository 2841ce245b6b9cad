//! The `Connection: close` header.

use http::header::{CONNECTION, HeaderMap, HeaderValue};

/// Tells an HTTP/1 client not to reuse the connection, because its request's body may be unread.
pub(crate) fn close_connection(headers: &mut HeaderMap) {
    headers.insert(CONNECTION, HeaderValue::from_static("close"));
}
