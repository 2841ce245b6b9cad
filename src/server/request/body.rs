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
    /// The request body inside a [`BodyLimit`](crate::server::BodyLimit).
    ///
    /// It fails when any limit of any layer trips, and later reads repeat the error. A handler need
    /// not act on it, since the layer answers. A handler that skips 128 errors in a row is cancelled,
    /// and such a loop in a task of its own, or over a broken connection, is given an end of stream.
    ///
    /// Frames under 4 KiB are copied after the first eight, so that they do not keep the connection's
    /// buffers alive. In a chunked HTTP/1 upload, so are those under 128 KiB if the reader still holds
    /// an earlier one and the buffers are arriving less than half full. For a reader that has been
    /// keeping its frames for the last 3,000 or so, they are also merged, which can delay one under 256
    /// bytes by 50 ms. A reader that streams is never delayed.
    pub struct RequestBody<B> {
        #[pin]
        content: Content<B>,
    }
}

pin_project_lite::pin_project! {
    #[project = ContentProjection]
    enum Content<B> {
        // It says that it has ended, and is counted all the same.
        Absent { #[pin] body: LimitedBody<B> },
        Present { reader: Reader<B> },
    }
}

impl<B> RequestBody<B> {
    /// The most that this body can yield.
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
    /// Reads the rest of the body into one buffer, as [`LimitedBody::bytes`] does.
    /// Under a [`Budget`](crate::server::Budget), the buffer stays charged for as long as it lives.
    ///
    /// Cancel safety: dropping the future loses all that was read, and the layer drains the rest.
    ///
    /// # Errors
    ///
    /// Any [`Error`]: the limit that tripped, or the failure of the connection.
    pub fn bytes(self) -> impl Future<Output = Result<Bytes, Error>> {
        self.buffer(|body, whole| body.attach_charge(whole).into_data())
    }

    pub(crate) fn buffer<T>(
        mut self,
        finish: fn(&Self, BufferedBody) -> T,
    ) -> Collect<Self, Bytes, T> {
        if let Content::Present { reader } = &mut self.content {
            reader.handle.keeps_charge = true;
        }
        let capacity = self.limit().as_u64();
        collect(self, capacity, finish)
    }

    /// Hands this body's charge to the buffer that it has been read into.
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
