//! A body that counts its bytes against a limit.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::{Request, Response};
use http_body::{Body, Frame, SizeHint};

use super::collect::collect;
use super::declared::{declared_size, hinted_size, response_meter};
use crate::meter::{Meter, accessors};
use crate::{BodyTooLarge, BoxError, Cap, Error, Limit};

pin_project_lite::pin_project! {
    /// A body that fails with [`Error::TooLarge`] once it goes over a limit.
    ///
    /// Frames and trailers pass through unchanged, and trailers do not count towards the limit. A
    /// body of exactly the limit is accepted. If a frame would take the body over the limit, you
    /// get the error instead of that frame. Every later read returns the error again, so a loop
    /// must stop at the first error.
    ///
    /// Use [`from_request`](Self::from_request) or [`from_response`](Self::from_response) when you
    /// have the whole message, because they also check its `Content-Length`. Use [`new`](Self::new)
    /// when you have only the body.
    ///
    /// ```
    /// use body_limit::{Limit, LimitedBody};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), body_limit::Error> {
    /// let request = http::Request::new(String::from("hello"));
    ///
    /// let request = LimitedBody::from_request(request, Limit::kib(64))?;
    /// assert_eq!(request.into_body().bytes().await?, "hello");
    /// # Ok(()) }
    /// ```
    ///
    /// # In a hyper server
    ///
    /// Your handler must turn the error into a response, as below. Do not return it from the service
    /// as an `Err`, because hyper then sends no response at all.
    ///
    /// hyper closes an HTTP/1 connection when a request body is dropped before all of it has arrived.
    /// A client that is still uploading can then get a broken pipe instead of your 413. To prevent
    /// that, turn on the `hyper` feature and wrap each socket in a
    /// [`LingerSocket`](crate::server::LingerSocket), as in `Linger::new().socket(tcp)`. It reads and
    /// discards the remainder of the upload before it closes.
    ///
    /// If you serve HTTP/2, use [`BodyLimitLayer`](crate::server::BodyLimitLayer) instead of this
    /// type, because only the layer can do the same there. It also creates the 413 for you, and can
    /// time out slow bodies.
    ///
    /// ```
    /// use std::convert::Infallible;
    ///
    /// use body_limit::{Error, Limit, LimitedBody};
    /// use bytes::Bytes;
    /// use http::{Request, Response};
    /// use http_body_util::Full;
    /// use hyper::body::Incoming;
    ///
    /// async fn handle(request: Request<Incoming>) -> Result<Response<Full<Bytes>>, Infallible> {
    ///     Ok(match read_body(request).await {
    ///         Ok(body) => Response::new(format!("received {} bytes\n", body.len()).into()),
    ///         // This is a 413 if the body is too large, or a 400 if it could not be read.
    ///         Err(error) => error.to_response(),
    ///     })
    /// }
    ///
    /// async fn read_body(request: Request<Incoming>) -> Result<Bytes, Error> {
    ///     // This fails if the Content-Length is over the limit.
    ///     let request = LimitedBody::from_request(request, Limit::kib(64))?;
    ///     // This fails if the bytes that arrive go over the limit.
    ///     request.into_body().bytes().await
    /// }
    ///
    /// let service = hyper::service::service_fn(handle);
    /// ```
    #[derive(Clone, Debug)]
    #[must_use = "a body does nothing until it is read"]
    #[doc(alias("Limited", "MaxBytesReader"))]
    pub struct LimitedBody<B> {
        #[pin]
        pub(crate) inner: B,
        pub(crate) meter: Meter,
    }
}

impl<B: Body> LimitedBody<B> {
    /// Wraps `body`, so that it can yield at most `limit` bytes.
    ///
    /// If the body's size hint is already over the limit, the first read fails without reading
    /// anything from `body`.
    pub fn new(body: B, limit: impl Into<Limit>) -> Self {
        let mut meter = Meter::new(limit.into(), Cap::Size);
        // The meter keeps the error for the first read.
        let _ = meter.declare(hinted_size(&body));
        Self { inner: body, meter }
    }

    /// Checks the `Content-Length` of `request`, and returns the request with a limit on its body.
    ///
    /// The size is checked in two places, so you must handle an error in both. This function
    /// rejects a request that says in advance that it is too large. A request that does not, such
    /// as a chunked upload, fails later, when you read its body.
    ///
    /// In a server, turn either error into a 413 response with its `to_response` method:
    /// `BodyTooLarge::to_response()` here, or [`Error::to_response`] after a read. A client that is
    /// still uploading may not receive that response. [In a hyper server](Self#in-a-hyper-server)
    /// has an example, and says what to do about that.
    ///
    /// # Errors
    ///
    /// Returns [`BodyTooLarge`] if the [`Content-Length`](crate::check_content_length) or the
    /// body's size hint is over the limit. The request is then dropped, with its body unread.
    pub fn from_request(
        request: Request<B>,
        limit: impl Into<Limit>,
    ) -> Result<Request<Self>, BodyTooLarge> {
        let mut meter = Meter::new(limit.into(), Cap::Size);
        meter.declare(declared_size(request.headers(), request.body()))?;
        Ok(request.map(|inner| Self { inner, meter }))
    }

    /// Checks the `Content-Length` of `response`, and returns the response with a limit on its
    /// body.
    ///
    /// The check is skipped for a response that has no body: a 1xx, a 204, a 304, or the empty
    /// response to a HEAD request. Its `Content-Length` may have any value.
    ///
    /// # Errors
    ///
    /// Returns [`BodyTooLarge`] if the [`Content-Length`](crate::check_content_length) or the
    /// body's size hint is over the limit.
    pub fn from_response(
        response: Response<B>,
        limit: impl Into<Limit>,
    ) -> Result<Response<Self>, BodyTooLarge> {
        let meter = response_meter(&response, limit.into())?;
        Ok(response.map(|inner| Self { inner, meter }))
    }

    /// Reads the remainder of the body into one buffer, and drops any trailers.
    ///
    /// # Memory
    ///
    /// While it reads, this method holds at most the limit plus two frames on the heap, however the
    /// sender splits the body. A large `Content-Length` alone cannot make it allocate much: it
    /// reserves at most 64 KiB or four times the bytes that have arrived, whichever is larger.
    ///
    /// The returned `Bytes` keeps at most twice its length allocated. The exception is a body that
    /// arrived as one frame, which is returned as it is, without a copy.
    ///
    /// Bodies that are well under the limit are collected faster. A body that is under about half the
    /// limit, and under 32 MiB, is kept in pieces that are joined once at the end. That costs a
    /// busy server about as much as `BodyExt::collect` does. A larger body has to be kept in a
    /// single buffer that grows, which can take 50% more CPU time and resident memory.
    ///
    /// On glibc, this method allocates and frees one unused block before it joins the pieces, so that
    /// the allocator keeps freed memory for reuse, which affects the whole process.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the body and everything that has been read from it. In a `select!`
    /// loop, create and pin the future outside the loop. Alternatively, read the body frame by
    /// frame, which loses nothing when a read is cancelled.
    ///
    /// # Errors
    ///
    /// Returns [`Error::TooLarge`] if the body is over the limit, or [`Error::Body`] if the wrapped
    /// body fails.
    #[doc(alias("collect", "cancel safety"))]
    pub fn bytes(self) -> impl Future<Output = Result<Bytes, Error>>
    where
        B::Error: Into<BoxError>,
    {
        let max_bytes = self.remaining();
        collect(self, max_bytes, |_, whole| whole.into_data())
    }
}

impl<B> LimitedBody<B> {
    accessors!(B, self.inner, self.meter);
}

impl<B> Body for LimitedBody<B>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    type Data = B::Data;
    type Error = Error;

    #[inline]
    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, Error>>> {
        let this = self.project();
        this.meter.check()?;
        Poll::Ready(match ready!(this.inner.poll_frame(cx)) {
            Some(Ok(frame)) => {
                this.meter.count_frame(&frame)?;
                Some(Ok(frame))
            }
            Some(Err(error)) => Some(Err(Error::from_body(error))),
            None => None,
        })
    }

    fn is_end_stream(&self) -> bool {
        !self.meter.is_exceeded() && self.inner.is_end_stream()
    }

    // The hint must never be clamped to the limit. hyper would use a clamped hint as the
    // `Content-Length`, stop reading at that length, and send a truncated body as if it were
    // complete.
    fn size_hint(&self) -> SizeHint {
        if self.meter.is_exceeded() {
            return SizeHint::default();
        }
        self.inner.size_hint()
    }
}
