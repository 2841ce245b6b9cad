//! What a message says about its body before any of it is read.

use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderValue, TRANSFER_ENCODING};
use http::{HeaderMap, Response, StatusCode};
use http_body::Body;

use crate::meter::Meter;
use crate::{BodyTooLarge, Cap, Limit};

/// Refuses a message whose Content-Length is over `limit`.
///
/// Passing proves nothing, so count the body as well: [`LimitedBody::from_request`] does both.
/// The header is read as RFC 9110 §8.6 and RFC 9112 §6.3 say:
///
/// - A value is digits only. One too large for a `u64` is too large, not absent.
/// - A list or repeated lines count when all the values agree.
/// - Transfer-Encoding overrides Content-Length.
/// - Anything unreadable, values that disagree included, passes and is left to the count.
///
/// # Errors
///
/// [`BodyTooLarge`], with the declared size.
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

/// The least that `body` says it will yield.
pub(crate) fn hinted_size(body: &impl Body) -> u64 {
    // An HTTP/2 answer to HEAD has ended, yet hyper up to 1.12 hints at the length in its header.
    if body.is_end_stream() {
        return 0;
    }
    body.size_hint().lower()
}

/// The larger of what the headers and the body announce.
pub(crate) fn declared_size(headers: &HeaderMap, body: &impl Body) -> u64 {
    at_least(hinted_size(body), headers)
}

/// Whether a request has a body, by its own account or that of its headers.
#[allow(dead_code, reason = "only some features need it")]
pub(crate) fn has_body(headers: &HeaderMap, body: &impl Body) -> bool {
    !body.is_end_stream() || at_least(0, headers) > 0
}

/// The codings in Content-Encoding, other than `identity`.
#[allow(dead_code, reason = "only some features need it")]
pub(crate) fn content_codings(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    headers
        .get_all(CONTENT_ENCODING)
        .into_iter()
        .flat_map(items)
        .filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case(b"identity"))
}

/// Whether a Content-Type `line` names `media_type`, with or without a suffix such as `+proto`.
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

/// Whether the headers of `response` describe a body that is not there.
pub(crate) fn is_bodiless(response: &Response<impl Body>) -> bool {
    let status = response.status();
    // A response does not know that it answers HEAD, but its body knows that it is empty.
    status.is_informational()
        || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        || response.body().is_end_stream()
        || response.body().size_hint().exact() == Some(0)
}

/// A counter for the body of `response`, unless that declares too much.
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

/// `size`, or the Content-Length if that is larger and in force.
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

/// The one value that every item of a list has.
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

/// Unlike `str::parse`, refuses a sign and saturates.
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
