//! The decoding body.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{HeaderMap, Request, Response};
use http_body::{Body, Frame, SizeHint};

use super::decoder::Decoder;
use super::{ContentEncoding, Decoding};
use crate::body::collect::collect;
use crate::body::declared::{declared_size, has_body, is_bodiless};
use crate::body::into_bytes;
use crate::meter::{Meter, accessors};
use crate::{BoxError, Cap, Error, Limit, LimitedBody};

pin_project_lite::pin_project! {
    /// A body that undoes its Content-Encoding, with separate caps on wire bytes and decoded bytes.
    ///
    /// It yields frames of at most 64 KiB, then the trailers. It gives way to other tasks as it works,
    /// and stops working at the limit. Besides those frames it holds only the codec's window and tables.
    /// A body with no coding passes as it is, under both caps. One with no bytes is an empty body.
    ///
    /// [`BodyTooLarge::cap`](crate::BodyTooLarge::cap) says which cap was hit. A stream that is
    /// damaged, cut off or followed by other data ends in [`Error::Corrupt`]. A checksum comes last,
    /// so frames are not to be trusted until the body has ended. One that is damaged where it crosses
    /// a cap can fail for either reason. Every error is repeated by later reads.
    /// [`limit`](Self::limit), [`used`](Self::used) and [`remaining`](Self::remaining) are in
    /// decoded bytes.
    ///
    /// ```
    /// # #[cfg(not(feature = "gzip"))] fn main() {}
    /// # #[cfg(feature = "gzip")] #[tokio::main] async fn main() -> Result<(), body_limit::BoxError> {
    /// use body_limit::Limit;
    /// use body_limit::decode::{Coding, DecodedBody, Decoding};
    ///
    /// # let mut gzip = Vec::new();
    /// # std::io::copy(&mut flate2::read::GzEncoder::new(&b"hello"[..], Default::default()), &mut gzip)?;
    /// let request = http::Request::post("/")
    ///     .header("content-encoding", "gzip")
    ///     .body(http_body_util::Full::new(&gzip[..]))?;
    ///
    /// let decoding = Decoding::new([Coding::Gzip], Limit::mib(8));
    /// let request = DecodedBody::from_request(request, Limit::mib(1), decoding)?;
    /// assert_eq!(request.into_body().bytes().await?, "hello");
    /// # Ok(()) }
    /// ```
    #[derive(Debug)]
    #[must_use = "a body does nothing until it is read"]
    pub struct DecodedBody<B> {
        #[pin]
        wire: LimitedBody<B>,
        decoder: Decoder,
    }
}

impl<B: Body> DecodedBody<B> {
    /// Decodes the body of `request`, of which at most `wire_limit` bytes are read.
    ///
    /// Headers that describe the encoded bytes are removed: Content-Encoding, Content-Length and the
    /// digests. A request with no body is left as it is.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] if the request declares too much, or [`Error::UnsupportedEncoding`] for a
    /// coding that `decoding` does not accept, or for more than one.
    pub fn from_request(
        request: Request<B>,
        wire_limit: impl Into<Limit>,
        decoding: Decoding,
    ) -> Result<Request<Self>, Error> {
        let (mut head, body) = request.into_parts();
        let headers = has_body(&head.headers, &body).then_some(&mut head.headers);
        let body = Self::new(headers, body, wire_limit.into(), decoding)?;
        Ok(Request::from_parts(head, body))
    }

    /// Does for a response what [`from_request`](Self::from_request) does for a request.
    ///
    /// A 1xx, 204 or 304 response, or the empty answer to a HEAD request, is left as it is.
    ///
    /// # Errors
    ///
    /// As for [`from_request`](Self::from_request).
    pub fn from_response(
        response: Response<B>,
        wire_limit: impl Into<Limit>,
        decoding: Decoding,
    ) -> Result<Response<Self>, Error> {
        let bodiless = is_bodiless(&response);
        let (mut head, body) = response.into_parts();
        let headers = (!bodiless).then_some(&mut head.headers);
        let body = Self::new(headers, body, wire_limit.into(), decoding)?;
        Ok(Response::from_parts(head, body))
    }

    /// `headers` is `None` if they do not describe `body`.
    fn new(
        headers: Option<&mut HeaderMap>,
        body: B,
        wire_limit: Limit,
        decoding: Decoding,
    ) -> Result<Self, Error> {
        let (declared, encoding) = headers.map_or((0, ContentEncoding::default()), |headers| {
            (
                declared_size(headers, &body),
                ContentEncoding::take(headers),
            )
        });
        let mut meter = Meter::new(wire_limit, Cap::Wire);
        meter.declare(declared)?;
        decoding.check(encoding)?;
        let mut decoder = Decoder::new(encoding, decoding, declared);
        if encoding.is_identity() {
            decoder.meter.declare(declared)?;
        }
        Ok(Self {
            wire: LimitedBody { inner: body, meter },
            decoder,
        })
    }

    /// Decodes the rest of the body into one buffer, as [`LimitedBody::bytes`] does.
    ///
    /// Cancel safety: dropping the future drops the body and all that was read.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] over any cap, [`Error::Corrupt`] for a bad stream, or [`Error::Body`] if
    /// the wrapped body fails.
    pub fn bytes(self) -> impl Future<Output = Result<Bytes, Error>>
    where
        B::Error: Into<BoxError>,
    {
        let room = self.remaining();
        collect(self, room, |_, whole| whole.into_data())
    }
}

impl<B> DecodedBody<B> {
    accessors!(B, self.wire.inner, self.decoder.meter);
}

impl<B> Body for DecodedBody<B>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        let mut this = self.project();
        this.decoder.poll_frame(cx, |cx| {
            this.wire.as_mut().poll_frame(cx).map_ok(into_bytes)
        })
    }

    fn is_end_stream(&self) -> bool {
        self.decoder.is_transparent() && self.wire.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        if self.decoder.is_transparent() {
            return self.wire.size_hint();
        }
        SizeHint::default()
    }
}
