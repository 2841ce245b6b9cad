//! The body that a handler reads.

use std::fmt;
use std::pin::Pin;
use std::task::Context;

use bytes::Bytes;
use http_body::{Body, SizeHint};

use super::reader::Reader;
use crate::body::PolledFrame;
use crate::body::collect::{Collect, collect};
use crate::meter::Meter;
use crate::server::guards::drop_guard::attach_guard;
use crate::{BoxError, BufferedBody, Cap, Error, Limit, LimitedBody};

pin_project_lite::pin_project! {
    /// The request body that a handler receives inside a
    /// [`BodyLimitLayer`](crate::server::BodyLimitLayer).
    ///
    /// `B` is the body that the layer wrapped, so a hyper handler takes a
    /// `Request<RequestBody<Incoming>>`. Read it whole with [`bytes`](Self::bytes), or frame by
    /// frame like any other [`Body`].
    ///
    /// # Errors
    ///
    /// A read fails when the body breaks any limit of any layer, and later reads return the same
    /// error. The handler does not have to turn that error into a response, because the layer sends
    /// the rejection, no matter what the handler returns.
    ///
    /// A read also fails with [`Error::Body`] if the wrapped body fails, for example at a malformed
    /// chunk. The layer does not respond to that error, so the handler should.
    ///
    /// A loop that ignored the errors would never end, so the layer steps in after 128 errors in a
    /// row:
    ///
    /// - If the loop is in the handler, the layer cancels the handler and sends the rejection.
    /// - If the loop is elsewhere, such as in another task, it gets an end of stream, but only after
    ///   the response has been decided. By then the truncated body cannot lead to a
    ///   successful response: the layer has chosen the rejection, or aborts a response that is
    ///   still being sent. A response that was complete before the first error stays as it was.
    /// - If the errors come from the wrapped body, for example from a broken connection, the loop
    ///   gets an end of stream after the 128th error. The handler's response is sent unchanged.
    ///
    /// # Small frames
    ///
    /// A frame from hyper is a slice of the connection's read buffer, and keeps that whole buffer
    /// alive. To bound the memory that a handler holds by keeping frames, the layer copies some of
    /// them:
    ///
    /// - It copies frames under 4 KiB, after the first eight.
    /// - In a chunked HTTP/1 upload, it also copies frames under 128 KiB, if the handler still
    ///   holds an earlier one and keeping them would take more than twice their size in memory.
    ///
    /// If a handler has kept roughly the last 3,000 small frames, the layer also merges the small
    /// frames that follow. That can delay a frame of under 256 bytes by up to 50 ms. A handler that
    /// drops each frame after using it is never delayed.
    pub struct RequestBody<B> {
        #[pin]
        content: Content<B>,
    }
}

pin_project_lite::pin_project! {
    #[project = ContentProjection]
    enum Content<B> {
        // The wrapped body says that it has already ended, so the request has no shared state. The
        // body is still limited, in case it yields data after all.
        Absent { #[pin] body: LimitedBody<B> },
        Present { reader: Reader<B> },
    }
}

impl<B> RequestBody<B> {
    /// Returns the most bytes that this body can yield in total.
    ///
    /// For a request with no body, this is the limit that the innermost layer was created with. Such a
    /// request skips the work of combining limits, so the result ignores outer layers and
    /// [`limit_with`](crate::server::BodyLimitLayer::limit_with).
    pub fn limit(&self) -> Limit {
        match &self.content {
            Content::Absent { body } => body.limit(),
            Content::Present { reader } => reader.limit(),
        }
    }

    pub(crate) fn absent(inner: B, limit: Limit) -> Self {
        let meter = Meter::new(limit, Cap::Size);
        let body = LimitedBody { inner, meter };
        Self {
            content: Content::Absent { body },
        }
    }

    pub(crate) fn present(reader: Reader<B>) -> Self {
        Self {
            content: Content::Present { reader },
        }
    }
}

impl<B> RequestBody<B>
where
    B: Body<Data = Bytes>,
    B::Error: Into<BoxError>,
{
    /// Reads the remainder of the body into one buffer, as [`LimitedBody::bytes`] does.
    ///
    /// If the layer has a memory [`Budget`](crate::server::Budget), the buffer counts against it
    /// until the buffer is dropped.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses everything that it has read. The layer then [reads and
    /// discards](crate::server::Linger) the remainder of the upload.
    ///
    /// # Errors
    ///
    /// Returns the [`Error`] for the limit that the body broke, or [`Error::Body`] if the wrapped
    /// body failed, for example because the client disconnected.
    pub fn bytes(self) -> impl Future<Output = Result<Bytes, Error>> {
        self.buffer(|body, whole| body.attach_charge(whole).into_data())
    }

    /// Returns a future that collects the body and passes the result through `finish`.
    pub(crate) fn buffer<T>(
        mut self,
        finish: fn(&Self, BufferedBody) -> T,
    ) -> Collect<Self, Bytes, T> {
        // The body closes when it reaches its end, which is before `finish` runs. It must keep its
        // share of the memory budget until then, so that `finish` can hand it to the buffer.
        if let Content::Present { reader } = &mut self.content {
            reader.handle.keeps_charge = true;
        }
        let capacity = self.limit().as_u64();
        collect(self, capacity, finish)
    }

    /// Makes `whole`, the buffer that this body was read into, hold the request's share of the
    /// memory budget. The bytes then stay counted for as long as any part of the buffer is alive.
    pub(crate) fn attach_charge(&self, mut whole: BufferedBody) -> BufferedBody {
        if let Content::Present { reader } = &self.content {
            if let Some(charge) = reader.handle.terms().charge.clone() {
                whole.data = attach_guard(whole.data, charge);
            }
        }
        whole
    }
}

impl<B> Body for RequestBody<B>
where
    B: Body<Data = Bytes>,
    B::Error: Into<BoxError>,
{
    type Data = Bytes;
    type Error = Error;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        match self.project().content.project() {
            ContentProjection::Absent { body } => body.poll_frame(cx),
            ContentProjection::Present { reader } => reader.poll_frame(cx),
        }
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        match &self.content {
            Content::Absent { body } => body.is_end_stream(),
            Content::Present { reader } => reader.is_end_stream(),
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match &self.content {
            Content::Absent { body } => body.size_hint(),
            Content::Present { reader } => reader.size_hint(),
        }
    }
}

impl<B> fmt::Debug for RequestBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestBody")
            .field("limit", &self.limit())
            .finish_non_exhaustive()
    }
}
