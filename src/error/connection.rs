//! `Connection: close`, which tells an HTTP/1 client that its request's body may be unread.
//!
//! Code that turns an error into a response cannot see the upload, so it only *suggests* the header. The
//! server layer can see it, so the layer withdraws that suggestion and decides for itself.

use std::sync::LazyLock;

use http::header::{CONNECTION, HeaderValue};
use http::{Response, Version};

/// The text of a suggested header, which is recognised by its address. A response extension could not tell
/// us that the user has since set the same header. This is on the heap, because the linker may give a literal
/// the same address as the user's own `"close"`.
static SUGGESTED: LazyLock<&str> = LazyLock::new(|| String::from("close").leak());

/// Closes the connection of a request that has this `version`, unless a layer knows better.
pub(crate) fn suggest_close<B>(response: &mut Response<B>, version: Version) {
    insert(response, version, *SUGGESTED);
}

#[cfg(any(feature = "tower", feature = "hyper"))]
pub(crate) fn close<B>(response: &mut Response<B>, version: Version) {
    insert(response, version, "close");
}

fn insert<B>(response: &mut Response<B>, version: Version, text: &'static str) {
    // HTTP/2 and HTTP/3 forbid the header.
    if version >= Version::HTTP_2 {
        return;
    }
    // hyper gives an HTTP/1.0 client the `keep-alive` that it asked for, whatever the header says,
    // unless the response is HTTP/1.0 too.
    if version == Version::HTTP_10 {
        *response.version_mut() = version;
    }
    let value = HeaderValue::from_static(text);
    response.headers_mut().insert(CONNECTION, value);
}

/// Undoes [`suggest_close`], and keeps any `Connection` header that the user has set. Returns whether there
/// was a suggestion.
#[cfg(any(feature = "tower", feature = "hyper"))]
#[inline]
pub(crate) fn withdraw_suggestion<B>(response: &mut Response<B>) -> bool {
    // Most responses have too few headers for a lookup to be faster than this.
    let has_header = response.headers().keys().any(|name| name == CONNECTION);
    let was_suggested = has_header && remove_suggested(response.headers_mut());
    if was_suggested && response.version() == Version::HTTP_10 {
        *response.version_mut() = Version::default();
    }
    was_suggested
}

#[cfg(any(feature = "tower", feature = "hyper"))]
#[cold]
fn remove_suggested(headers: &mut http::HeaderMap) -> bool {
    let is_suggested = |value: &HeaderValue| std::ptr::eq(value.as_bytes(), SUGGESTED.as_bytes());
    if !headers.get_all(CONNECTION).iter().any(is_suggested) {
        return false;
    }
    let values: Vec<HeaderValue> = headers.get_all(CONNECTION).iter().cloned().collect();
    headers.remove(CONNECTION);
    for value in values.into_iter().filter(|value| !is_suggested(value)) {
        headers.append(CONNECTION, value);
    }
    true
}
