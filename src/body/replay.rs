//! Buffer or pass: look at a small body whole, and let a large one stream on.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use http_body::{Body, Frame, SizeHint};

use super::BufferedBody;
use super::collect::Collector;
use super::declared::hinted_size;
use crate::meter::Meter;
use crate::{BoxError, Cap, Error, Limit};

/// Reads `body` up to `limit`, and returns a body that yields the same bytes and trailers.
///
/// If all of it fitted, [`ReplayBody::whole`] has it. If not, nothing is refused: what was read is
/// replayed and the rest streams through. A body whose size hint is over the limit is not read at
/// all. At most the limit plus two frames is held.
///
/// # Errors
///
/// The error of `body`, if it fails while it is being buffered.
///
/// ```
/// use body_limit::buffer_or_pass;
/// use http_body_util::BodyExt;
///
/// # #[tokio::main] async fn main() -> Result<(), body_limit::Error> {
/// let small = buffer_or_pass(String::from("hi"), 4).await?;
/// assert_eq!(small.whole().unwrap().data(), "hi");
///
/// let large = buffer_or_pass(String::from("hello"), 4).await?;
/// assert!(large.whole().is_none());
/// assert_eq!(large.collect().await?.to_bytes(), "hello");
/// # Ok(()) }
/// ```
pub async fn buffer_or_pass<B>(body: B, limit: impl Into<Limit>) -> Result<ReplayBody<B>, Error>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    let mut meter: Meter = Meter::new(limit.into(), Cap::Size);
    let mut body: Pin<Box<B>> = Box::pin(body);
    let mut buffered: BufferedBody = BufferedBody::default();
    let mut crossing: Option<Bytes> = None;

    if meter.declare(hinted_size(&body)).is_ok() {
        let mut collector: Collector<B::Data> =
            Collector::new(meter.remaining(), &body.size_hint());
        let mut until_full = |cx: &mut Context<'_>| match ready!(body.as_mut().poll_frame(cx)) {
            Some(Ok(frame)) if meter.count_frame(&frame).is_err() => {
                crossing = into_bytes(frame).into_data().ok();
                Poll::Ready(None)
            }
            next => Poll::Ready(next),
        };
        buffered = poll_fn(|cx| collector.poll(cx, &mut until_full))
            .await
            .map_err(Error::from_body)?;
    }
    Ok(ReplayBody {
        buffered,
        crossing,
        rest: meter.is_exceeded().then_some(body),
    })
}

/// The body that [`buffer_or_pass`] returns: what was read, then whatever was not.
#[derive(Debug)]
#[must_use = "a body does nothing until it is read"]
pub struct ReplayBody<B> {
    buffered: BufferedBody,
    /// The frame that did not fit.
    crossing: Option<Bytes>,
    rest: Option<Pin<Box<B>>>,
}

impl<B> ReplayBody<B> {
    /// The whole body, if it was within the limit.
    pub fn whole(&self) -> Option<&BufferedBody> {
        self.rest.is_none().then_some(&self.buffered)
    }
}

impl<B> Body for ReplayBody<B>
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
        let this: &mut Self = self.get_mut();
        let held: Option<Frame<Bytes>> = this.buffered.next_frame();
        match (
            held.or_else(|| this.crossing.take().map(Frame::data)),
            &mut this.rest,
        ) {
            (None, Some(rest)) => (rest.as_mut().poll_frame(cx))
                .map_ok(into_bytes)
                .map_err(Error::from_body),
            (held, _) => Poll::Ready(held.map(Ok)),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.buffered.is_end_stream()
            && self.crossing.is_none()
            && self.rest.as_ref().is_none_or(Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        let Some(rest) = self.rest.as_ref().map(Body::size_hint) else {
            return self.buffered.size_hint();
        };
        let held: usize = self.buffered.data.len() + self.crossing.as_ref().map_or(0, Bytes::len);
        hint_plus(&rest, held)
    }
}

/// The hint for `held` bytes followed by a body that hints at `rest`.
pub(crate) fn hint_plus(rest: &SizeHint, held: usize) -> SizeHint {
    let mut hint: SizeHint = SizeHint::new();
    hint.set_lower(rest.lower().saturating_add(held as u64));
    if let Some(upper) = rest
        .upper()
        .and_then(|upper| upper.checked_add(held as u64))
    {
        hint.set_upper(upper);
    }
    hint
}

/// Costs no copy when the data is `Bytes` already.
pub(crate) fn into_bytes(frame: Frame<impl Buf>) -> Frame<Bytes> {
    frame.map_data(|mut data| data.copy_to_bytes(data.remaining()))
}
