//! A stream that counts its bytes against a limit.

use std::future::poll_fn;
use std::io::Cursor;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_core::Stream;
use http_body::{Frame, SizeHint};

use crate::body::collect::Collector;
use crate::meter::{Meter, accessors};
use crate::{BoxError, Cap, Error, Limit};

pin_project_lite::pin_project! {
    /// A stream of chunks that fails with [`Error::TooLarge`] once it goes over a limit.
    ///
    /// This type needs the `stream` feature. Use it for actix-web's payload, a multipart field,
    /// reqwest's `bytes_stream`, or any other `Stream` whose items are `Result`s of bytes. The
    /// stream does not have to be `Send` or `Unpin`.
    ///
    /// Chunks pass through unchanged. If a chunk would take the stream over the limit, you get the
    /// error instead of that chunk. Every later read returns the error again, so a loop must stop
    /// at the first error.
    ///
    /// ```
    /// use body_limit::LimitedStream;
    ///
    /// # #[tokio::main] async fn main() -> Result<(), body_limit::Error> {
    /// let chunks = || futures_util::stream::iter(["hel", "lo"].map(std::io::Result::Ok));
    ///
    /// assert_eq!(LimitedStream::new(chunks(), 5).bytes().await?, "hello");
    /// assert_eq!(LimitedStream::new(chunks(), 4).bytes().await.unwrap_err().status(), 413);
    /// # Ok(()) }
    /// ```
    #[derive(Clone, Debug)]
    #[must_use = "a stream does nothing until it is read"]
    pub struct LimitedStream<S> {
        #[pin]
        inner: S,
        meter: Meter,
    }
}

impl<S> LimitedStream<S> {
    /// Wraps `stream`, so that it can yield at most `limit` bytes.
    pub fn new(stream: S, limit: impl Into<Limit>) -> Self {
        Self {
            inner: stream,
            meter: Meter::new(limit.into(), Cap::Size),
        }
    }

    accessors!(S, self.inner, self.meter);
}

impl<S, D, E> LimitedStream<S>
where
    S: Stream<Item = Result<D, E>>,
    D: AsRef<[u8]>,
    E: Into<BoxError>,
{
    /// Reads the remainder of the stream into one buffer.
    ///
    /// Like [`LimitedBody::bytes`](crate::LimitedBody::bytes), this method holds at most the limit
    /// plus two chunks on the heap.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the stream and everything that has been read from it.
    ///
    /// # Errors
    ///
    /// Returns [`Error::TooLarge`] if the stream is over the limit, or [`Error::Body`] if the
    /// wrapped stream fails.
    pub async fn bytes(self) -> Result<Bytes, Error> {
        let mut collector: Collector<Cursor<D>> =
            Collector::new(self.remaining(), &SizeHint::new());
        let mut chunks = pin!(self);
        let mut next = |cx: &mut Context<'_>| {
            chunks
                .as_mut()
                .poll_next(cx)
                .map_ok(|chunk| Frame::data(Cursor::new(chunk)))
        };
        poll_fn(|cx| collector.poll(cx, &mut next)).await?;
        Ok(collector.finish().into_data())
    }
}

impl<S, D, E> Stream for LimitedStream<S>
where
    S: Stream<Item = Result<D, E>>,
    D: AsRef<[u8]>,
    E: Into<BoxError>,
{
    type Item = Result<D, Error>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.project();
        this.meter.check()?;
        Poll::Ready(ready!(this.inner.poll_next(cx)).map(|chunk| {
            let chunk: D = chunk.map_err(Error::from_body)?;
            this.meter.count(chunk.as_ref().len())?;
            Ok(chunk)
        }))
    }
}
