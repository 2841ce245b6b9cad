//! The counting body.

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
    /// Frames and trailers pass untouched, and the frame that crosses the limit is withheld. Every
    /// later read repeats the error, so a loop must stop at the first one. Trailers are not counted.
    ///
    /// In a server, prefer [`BodyLimitLayer`](crate::server::BodyLimitLayer), which also sees to it that
    /// the client gets its 413.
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
    /// Limits `body`. If its size hint is already too large, the first read fails without reading it.
    pub fn new(body: B, limit: impl Into<Limit>) -> Self {
        let mut meter = Meter::new(limit.into(), Cap::Size);
        // The meter keeps the error for the first read.
        let _ = meter.declare(hinted_size(&body));
        Self { inner: body, meter }
    }

    /// Checks the size that `request` declares, and limits its body.
    ///
    /// # Errors
    ///
    /// [`BodyTooLarge`] if [Content-Length](crate::check_content_length) or the body's size hint is
    /// over the limit.
    pub fn from_request(
        request: Request<B>,
        limit: impl Into<Limit>,
    ) -> Result<Request<Self>, BodyTooLarge> {
        let mut meter = Meter::new(limit.into(), Cap::Size);
        meter.declare(declared_size(request.headers(), request.body()))?;
        Ok(request.map(|inner| Self { inner, meter }))
    }

    /// Checks the size that `response` declares, and limits its body.
    ///
    /// A 1xx, 204 or 304 response, or the empty answer to a HEAD request, may declare any size.
    ///
    /// # Errors
    ///
    /// [`BodyTooLarge`] if [Content-Length](crate::check_content_length) or the body's size hint is
    /// over the limit.
    pub fn from_response(
        response: Response<B>,
        limit: impl Into<Limit>,
    ) -> Result<Response<Self>, BodyTooLarge> {
        let meter = response_meter(&response, limit.into())?;
        Ok(response.map(|inner| Self { inner, meter }))
    }

    /// Reads the rest of the body into one buffer, dropping any trailers.
    ///
    /// The heap held is at most the limit plus two frames, however the sender splits the body. Whatever
    /// size was declared, at most 64 KiB or four times what has arrived is reserved. The result holds at
    /// most twice its size, unless it came as one frame, which is returned without a copy.
    ///
    /// A body under about half the limit, and under 32 MiB, is kept in pieces and joined once. That
    /// costs a busy server about what `collect` does. A larger one has to grow a single buffer, which
    /// can take half as much CPU time and resident memory again, so set the limit well above the usual body.
    ///
    /// Cancel safety: dropping the future drops the body and all that was read. In a `select!` loop,
    /// pin it outside the loop. Reading frame by frame loses nothing.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] over the limit, or [`Error::Body`] if the wrapped body fails.
    #[doc(alias("collect", "cancel safety"))]
    pub fn bytes(self) -> impl Future<Output = Result<Bytes, Error>>
    where
        B::Error: Into<BoxError>,
    {
        let room = self.remaining();
        collect(self, room, |_, whole| whole.into_data())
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

    // Never clamped to the limit: hyper would take a clamped hint for the Content-Length, stop
    // reading there, and send a cut body as a whole one.
    fn size_hint(&self) -> SizeHint {
        if self.meter.is_exceeded() {
            return SizeHint::default();
        }
        self.inner.size_hint()
    }
}
