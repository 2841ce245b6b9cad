//! Takes the body out of a response, and makes the bodies that replace it.
//!
//! A failure here leaves the response's head as it was, so that the middleware can still return it.

use std::convert::Infallible;
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::response::Builder;
use http_body::{Frame, SizeHint};

use super::client::{Body, Response, ResponseBuilderExt};
use super::empty::fail_unless_empty;
use crate::body::collect::collect;
use crate::body::declared::response_meter;
#[cfg(feature = "__decode")]
use crate::decode::{DecodedBody, Decoding, body::Setup, extent::Extent};
use crate::meter::Meter;
use crate::{BodyTooLarge, BufferedBody, Cap, Error, Limit, LimitedBody};

/// Converts a response that will be converted back, without losing its URL.
pub(super) fn into_http(response: Response) -> http::Response<Body> {
    // The URL is lost on the way to `http::Response`, and only a builder can make the private
    // extension that restores it on the way back.
    let mut url = Builder::new().url(response.url().clone());
    let mut response: http::Response<Body> = response.into();
    if let Some(extensions) = url.extensions_mut() {
        response.extensions_mut().extend(mem::take(extensions));
    }
    response
}

pub(super) fn take_limited(
    response: &mut http::Response<Body>,
    limit: Limit,
) -> Result<LimitedBody<Body>, BodyTooLarge> {
    if let Err(error) = response_meter(response, limit) {
        fail_unless_empty(response, error)?;
    }
    Ok(counted(mem::take(response.body_mut()), limit))
}

/// A range of compressed bytes is rejected at once unless it holds what is `needed`.
#[cfg(feature = "__decode")]
pub(super) fn take_decoded(
    response: &mut http::Response<Body>,
    wire_limit: Limit,
    decoding: Decoding,
    needed: Extent,
) -> Result<DecodedBody<Body>, Error> {
    let set_up = |response: &mut http::Response<Body>| {
        Setup::for_response(response, wire_limit, decoding, needed)
    };
    let setup = set_up(response).or_else(|error| {
        fail_unless_empty(response, error)?;
        set_up(response)
    })?;
    Ok(setup.wrap(mem::take(response.body_mut())))
}

/// Limits the data that `inner` really yields, whatever its size hint says.
pub(super) fn counted(inner: Body, limit: Limit) -> LimitedBody<Body> {
    let meter = Meter::new(limit, Cap::Size);
    LimitedBody { inner, meter }
}

/// Replaces a body that is encoded and must not be. It fails at its first byte and not at once, because
/// only its end can show that a response has no body.
#[allow(dead_code, reason = "only some features need it")]
pub(super) fn refuse_data(body: Body, reason: crate::error::Undecoded) -> Body {
    let name_cause = move |error: Error| match error {
        Error::TooLarge(_) => reason.error(),
        other => other,
    };
    let none = counted(body, Limit::bytes(0));
    Body::wrap(http_body_util::BodyExt::map_err(none, name_cause))
}

/// Reads all of `body`, which must itself fail before it yields more than `limit`.
pub(super) fn buffer(
    body: impl http_body::Body<Data = Bytes, Error = Error>,
    limit: Limit,
) -> impl Future<Output = Result<Body, Error>> {
    match body.size_hint().exact() {
        Some(_) => collect(body, limit.as_u64(), |_, it| Body::wrap(WithLength(it))),
        None => collect(body, limit.as_u64(), |_, it| Body::wrap(it)),
    }
}

/// A buffered body that came with a length, and so keeps it for `content_length` even if it has trailers.
/// Any other body with trailers must hide its length, or forwarding it over HTTP/1 would lose them.
struct WithLength(BufferedBody);

impl http_body::Body for WithLength {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Pin::new(&mut self.0).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.0.data().len() as u64)
    }
}
