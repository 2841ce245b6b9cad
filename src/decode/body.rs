//! The decoding body.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::CONTENT_RANGE;
use http::{Request, Response, StatusCode};
use http_body::{Body, Frame, SizeHint};

use super::decoder::Decoder;
use super::extent::Extent;
use super::{ContentEncoding, Decoding};
use crate::body::collect::collect;
use crate::body::declared::{declared_size, has_body, is_bodiless};
use crate::body::into_bytes;
use crate::error::Undecoded;
use crate::meter::{Meter, accessors};
use crate::{BoxError, Cap, Error, Limit, LimitedBody};

pin_project_lite::pin_project! {
    /// An HTTP body that is decompressed as its `Content-Encoding` says, with one limit on the
    /// compressed bytes and another on the decompressed bytes.
    ///
    /// A body that is not compressed passes unchanged, and both limits apply to it. A body with no bytes
    /// at all is an empty body, whatever its `Content-Encoding` says. For a file, use
    /// [`DecodedReader`](super::DecodedReader) instead.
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
    ///
    /// # Errors
    ///
    /// A read fails with [`Error::TooLarge`] if the body is over a limit, and
    /// [`BodyTooLarge::cap`](crate::BodyTooLarge::cap) says which one. It fails with [`Error::Corrupt`] if
    /// the data is damaged, truncated or followed by other data. If the damage is just where the data
    /// crosses a limit, you can get either error. A read fails with [`Error::OutOfMemory`] if a
    /// zstd window cannot be allocated. Later reads give the same error again.
    ///
    /// A checksum comes after the data that it covers, so do not trust the data until the body has ended.
    ///
    /// # Memory and time
    ///
    /// The body yields frames of at most 64 KiB, and then any trailers. Besides those frames, it holds
    /// only the decoder's tables and its window, whose size is given under [`Coding`](super::Coding). It
    /// gives other tasks a turn as it works, and it stops decompressing as soon as it is over the limit.
    ///
    /// [`limit`](Self::limit), [`used`](Self::used) and [`remaining`](Self::remaining) count decompressed
    /// bytes.
    #[derive(Debug)]
    #[must_use = "a body does nothing until it is read"]
    pub struct DecodedBody<B> {
        #[pin]
        wire: LimitedBody<B>,
        decoder: Decoder,
        extent: Extent,
    }
}

impl<B: Body> DecodedBody<B> {
    /// Wraps the body of `request`. `wire_limit` limits the compressed bytes, and `decoding` has the
    /// limit on the decompressed bytes.
    ///
    /// If the body is compressed, this removes the headers that describe the compressed bytes:
    /// `Content-Encoding`, `Content-Length` and the digest headers. A request with no body is unchanged.
    ///
    /// # Errors
    ///
    /// Returns [`Error::TooLarge`] if the `Content-Length` is over the limit. Returns
    /// [`Error::UnsupportedEncoding`] if `Content-Encoding` names a coding that `decoding` does not
    /// accept, or names more than one.
    pub fn from_request(
        request: Request<B>,
        wire_limit: impl Into<Limit>,
        decoding: Decoding,
    ) -> Result<Request<Self>, Error> {
        let (mut declared, mut encoding) = (0, ContentEncoding::default());
        if has_body(request.headers(), request.body()) {
            declared = declared_size(request.headers(), request.body());
            encoding = ContentEncoding::of(request.headers());
        }
        let setup = Setup::new(declared, encoding, wire_limit.into(), decoding)?;
        let (mut head, body) = request.into_parts();
        encoding.remove_from(&mut head.headers);
        Ok(Request::from_parts(head, setup.wrap(body)))
    }

    /// Wraps the body of `response`, in the same way as [`from_request`](Self::from_request).
    ///
    /// A 1xx, 204 or 304 response and the response to a HEAD request have no body, so their headers are
    /// neither checked nor changed.
    ///
    /// A 206 may hold a range of the compressed bytes. If that is known to be all of them, its `Content-Range` is removed.
    /// If it is only their start, the body yields what can be decompressed, which suits
    /// [`read_prefix`](crate::read_prefix), and then fails with [`Error::UnsupportedEncoding`].
    ///
    /// # Errors
    ///
    /// Returns the same errors as [`from_request`](Self::from_request). Also returns
    /// [`Error::UnsupportedEncoding`] for a range of compressed bytes that does not begin at the first one.
    pub fn from_response(
        mut response: Response<B>,
        wire_limit: impl Into<Limit>,
        decoding: Decoding,
    ) -> Result<Response<Self>, Error> {
        let setup = Setup::for_response(&mut response, wire_limit.into(), decoding, Extent::Start)?;
        Ok(response.map(|body| setup.wrap(body)))
    }

    /// Decompresses the remainder of the body into one buffer, with the memory bound of
    /// [`LimitedBody::bytes`].
    ///
    /// Cancel safety: dropping the future drops the body and everything that was read.
    ///
    /// # Errors
    ///
    /// Returns [`Error::TooLarge`] if the body is over any of its limits, [`Error::Corrupt`] if it cannot
    /// be decompressed, and [`Error::Body`] if the wrapped body fails.
    pub fn bytes(self) -> impl Future<Output = Result<Bytes, Error>>
    where
        B::Error: Into<BoxError>,
    {
        let max_bytes = self.remaining();
        collect(self, max_bytes, |_, whole| whole.into_data())
    }
}

impl<B> DecodedBody<B> {
    accessors!(B, self.wire.inner, self.decoder.meter);

    /// Whether the wrapped body's `size_hint` and `is_end_stream` are true of this one too.
    fn is_transparent(&self) -> bool {
        self.decoder.is_transparent() && self.extent != Extent::Start
    }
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
        let polled = this.decoder.poll_frame(cx, |cx| {
            this.wire.as_mut().poll_frame(cx).map_ok(into_bytes)
        });
        // The response to HEAD can have the headers of a part, and no bytes.
        if *this.extent == Extent::Whole || this.wire.used() == 0 {
            return polled;
        }
        polled.map(|next| this.extent.explain_end(next))
    }

    fn is_end_stream(&self) -> bool {
        self.is_transparent() && self.wire.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        if self.is_transparent() {
            return self.wire.size_hint();
        }
        SizeHint::default()
    }
}

/// All of a [`DecodedBody`] except the body that it wraps. It is made first, so that a caller whose message
/// fails the checks on its headers still has that message.
pub(crate) struct Setup {
    wire: Meter,
    decoder: Decoder,
    extent: Extent,
}

impl Setup {
    fn new(
        declared: u64,
        encoding: ContentEncoding,
        wire_limit: Limit,
        decoding: Decoding,
    ) -> Result<Self, Error> {
        let mut wire = Meter::new(wire_limit, Cap::Wire);
        wire.declare(declared)?;
        decoding.check(encoding)?;
        let mut decoder = Decoder::new(encoding, decoding, declared);
        if encoding.is_identity() {
            decoder.meter.declare(declared)?;
        }
        Ok(Self {
            wire,
            decoder,
            extent: Extent::Whole,
        })
    }

    /// Checks the headers of `response`. If they pass, this removes those that describe the compressed
    /// bytes. A compressed 206 must hold at least `needed`.
    pub(crate) fn for_response(
        response: &mut Response<impl Body>,
        wire_limit: Limit,
        decoding: Decoding,
        needed: Extent,
    ) -> Result<Self, Error> {
        if is_bodiless(response) {
            return Self::new(0, ContentEncoding::default(), wire_limit, decoding);
        }
        let declared = declared_size(response.headers(), response.body());
        let encoding = ContentEncoding::of(response.headers());
        let mut setup = Self::new(declared, encoding, wire_limit, decoding)?;
        let is_partial =
            response.status() == StatusCode::PARTIAL_CONTENT && !encoding.is_identity();
        if let Some(extent) = is_partial.then(|| Extent::of(response.headers())).flatten() {
            if extent < needed {
                return Err(Undecoded::PartialResponse.error());
            }
            if extent == Extent::Whole {
                response.headers_mut().remove(CONTENT_RANGE);
            }
            setup.extent = extent;
        }
        encoding.remove_from(response.headers_mut());
        Ok(setup)
    }

    pub(crate) fn wrap<B>(self, inner: B) -> DecodedBody<B> {
        let (meter, decoder, extent) = (self.wire, self.decoder, self.extent);
        let wire = LimitedBody { inner, meter };
        DecodedBody {
            wire,
            decoder,
            extent,
        }
    }
}
