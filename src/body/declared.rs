//! Reads what a message's headers and size hint say about its body, before the body is read.

use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderValue, TRANSFER_ENCODING};
use http::{HeaderMap, Response, StatusCode};
use http_body::Body;

use crate::meter::Meter;
use crate::{BodyTooLarge, Cap, Limit};

/// Checks that the `Content-Length` in `headers` is not over `limit`.
///
/// A message that passes this check can still be too large, because the header can be absent or
/// wrong. You must therefore count the bytes of the body as well. [`LimitedBody::from_request`]
/// does both.
///
/// The header is read as RFC 9110 §8.6 and RFC 9112 §6.3 describe:
///
/// - A value must consist only of digits. A number that is too large for a `u64` is treated as
///   `u64::MAX`, and not as a missing header.
/// - A list of values, or a repeated header, is used if all the values are equal.
/// - `Content-Length` is ignored if the message also has a `Transfer-Encoding`.
/// - A header that cannot be read passes the check, and so do values that differ from each other.
///   Only counting the body can limit such a message.
///
/// # Errors
///
/// Returns [`BodyTooLarge`] if the `Content-Length` is over the limit. [`BodyTooLarge::declared`]
/// then gives the value of the header.
///
/// # Examples
///
/// ```
/// use body_limit::{Limit, check_content_length};
///
/// let mut headers = http::HeaderMap::new();
/// headers.insert("content-length", 2048.into());
///
/// assert!(check_content_length(&headers, Limit::kib(2)).is_ok());
/// let error = check_content_length(&headers, Limit::kib(1)).unwrap_err();
/// assert_eq!(error.declared(), Some(2048));
/// ```
///
/// [`LimitedBody::from_request`]: crate::LimitedBody::from_request
pub fn check_content_length(
    headers: &HeaderMap,
    limit: impl Into<Limit>,
) -> Result<(), BodyTooLarge> {
    Meter::new(limit.into(), Cap::Size).declare(at_least(0, headers))
}

/// Returns the fewest bytes that `body` says it will yield.
pub(crate) fn hinted_size(body: &impl Body) -> u64 {
    // An HTTP/2 response to HEAD has no body, but hyper up to 1.12 still gives its `Content-Length`
    // as the size hint.
    if body.is_end_stream() {
        return 0;
    }
    body.size_hint().lower()
}

/// Returns the `Content-Length` or the lower bound of the size hint, whichever is larger.
pub(crate) fn declared_size(headers: &HeaderMap, body: &impl Body) -> u64 {
    at_least(hinted_size(body), headers)
}

/// Returns whether a request has a body, according to either the body itself or its headers.
#[allow(dead_code, reason = "only some features need it")]
pub(crate) fn has_body(headers: &HeaderMap, body: &impl Body) -> bool {
    !body.is_end_stream() || at_least(0, headers) > 0
}

/// Returns whether the headers of an HTTP/1 request say that a body follows them.
#[cfg(all(feature = "axum", feature = "form"))]
pub(crate) fn announces_body(headers: &HeaderMap) -> bool {
    headers.contains_key(TRANSFER_ENCODING) || at_least(0, headers) > 0
}

/// Returns the codings that `Content-Encoding` lists, other than `identity`.
#[allow(dead_code, reason = "only some features need it")]
pub(crate) fn content_codings(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    headers
        .get_all(CONTENT_ENCODING)
        .into_iter()
        .flat_map(items)
        .filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case(b"identity"))
}

/// Returns whether the `Content-Type` value `line` names `media_type`, with or without a suffix
/// such as `+proto`.
#[inline]
#[allow(dead_code, reason = "only some features need it")]
pub(crate) fn has_media_type(line: &HeaderValue, media_type: &str) -> bool {
    let split = line
        .as_bytes()
        .trim_ascii_start()
        .split_at_checked(media_type.len());
    split.is_some_and(|(name, rest)| {
        matches!(rest, [] | [b';' | b'+' | b',' | b' ' | b'\t', ..])
            && name.eq_ignore_ascii_case(media_type.as_bytes())
    })
}

/// Returns whether `response` has no body. Its headers may still describe one, as they do in a 304
/// or in a response to HEAD.
pub(crate) fn is_bodiless(response: &Response<impl Body>) -> bool {
    let status = response.status();
    // A `Response` does not record that the request was HEAD, so we ask whether its body is empty.
    status.is_informational()
        || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        || response.body().is_end_stream()
        || response.body().size_hint().exact() == Some(0)
}

/// Returns a byte counter for the body of `response`. It fails if the response has a body, and its
/// `Content-Length` or size hint is over the limit.
pub(crate) fn response_meter(
    response: &Response<impl Body>,
    limit: Limit,
) -> Result<Meter, BodyTooLarge> {
    let mut meter = Meter::new(limit, Cap::Size);
    if !is_bodiless(response) {
        meter.declare(declared_size(response.headers(), response.body()))?;
    }
    Ok(meter)
}

/// Returns `size` or the `Content-Length`, whichever is larger. The header is ignored if there is a
/// `Transfer-Encoding`, which overrides it.
fn at_least(size: u64, headers: &HeaderMap) -> u64 {
    match content_length(headers) {
        Some(length) if length > size && !headers.contains_key(TRANSFER_ENCODING) => length,
        _ => size,
    }
}

fn content_length(headers: &HeaderMap) -> Option<u64> {
    let mut length: Option<u64> = None;
    for line in headers.get_all(CONTENT_LENGTH) {
        let value: u64 = decimal(line.as_bytes()).or_else(|| agreed(line))?;
        if *length.get_or_insert(value) != value {
            return None;
        }
    }
    length
}

/// Returns the number in a list such as `5, 5`, provided that every item is the same number.
#[cold]
fn agreed(list: &HeaderValue) -> Option<u64> {
    items(list)
        .map(decimal)
        .reduce(|first, next| first.filter(|_| first == next))?
}

pub(crate) fn items(list: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    list.as_bytes()
        .split(|&byte| byte == b',')
        .map(<[u8]>::trim_ascii)
}

/// Parses a decimal number. Unlike `str::parse`, this rejects a sign, and gives `u64::MAX` for a
/// number that is too large.
#[inline]
pub(crate) fn decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0_u64, |value, byte| {
        byte.is_ascii_digit().then(|| {
            value
                .saturating_mul(10)
                .saturating_add((byte - b'0').into())
        })
    })
}
