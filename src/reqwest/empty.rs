//! Finds out whether a response whose headers describe a body really has one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use http::Version;
use http::header::TRANSFER_ENCODING;
use http_body::Body as _;
use tokio::runtime;

use super::client::Body;

/// Returns `error`, which the headers of `response` have caused, unless its body turns out to be empty.
///
/// The response to HEAD has the headers of a body that is not there. On HTTP/1, an exact size hint is true.
/// But middleware that wraps the body in a stream loses the hint, and before hyper 1.13.0, the hint on
/// HTTP/2 is the `Content-Length`. reqwest's wrappers can hide that such a body has already ended, so only
/// a poll shows it.
pub(super) fn fail_unless_empty<E>(response: &mut http::Response<Body>, error: E) -> Result<(), E> {
    // Whether a poll finds an empty chunked body ended depends on timing, so that body is not polled either.
    let is_settled = response.body().size_hint().exact().is_some()
        || response.headers().contains_key(TRANSFER_ENCODING);
    if (response.version() < Version::HTTP_2 && is_settled) || !has_ended(response.body_mut()) {
        return Err(error);
    }
    *response.body_mut() = Body::default();
    Ok(())
}

/// Polls `body` once to see if it is empty. That may consume a frame, so call this only for a body
/// that would otherwise be rejected.
fn has_ended(body: &mut Body) -> bool {
    // A read timeout panics if it is polled outside a runtime.
    let own = runtime::Handle::try_current().err();
    let own = own.and_then(|_| {
        runtime::Builder::new_current_thread()
            .enable_time()
            .build()
            .ok()
    });
    let _entered = own.as_ref().map(runtime::Runtime::enter);
    // A timeout also panics if its runtime has shut down, and there is no way to ask about that first.
    let poll = || Pin::new(body).poll_frame(&mut Context::from_waker(Waker::noop()));
    matches!(catch_unwind(AssertUnwindSafe(poll)), Ok(Poll::Ready(None)))
}
