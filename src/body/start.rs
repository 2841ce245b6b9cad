//! Reads a body as far as a limit, for the callers that do not refuse what is beyond it.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use http_body::Body;

use super::BufferedBody;
use super::collect::Collector;
use super::declared::hinted_size;
use crate::meter::Meter;
use crate::{BoxError, Cap, Error, Limit};

/// All that has been taken from a body.
pub(super) struct Start<D> {
    /// Its bytes up to the limit.
    pub(super) buffered: BufferedBody,
    /// The rest of the frame that crossed the limit.
    pub(super) crossing: Option<D>,
    pub(super) is_complete: bool,
    /// The size that it gave before it was read.
    pub(super) size: Option<u64>,
}

/// Reads until `body` ends, or is known to go on past `limit`.
pub(super) async fn read_start<B>(
    mut body: Pin<&mut B>,
    limit: Limit,
) -> Result<Start<B::Data>, Error>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    // Not every body counts its hint down, so only the first is used. One that is saturated is no size.
    let hinted = hinted_size(&body);
    let goes_on = hinted > limit.as_u64() && hinted < u64::MAX;
    let (mut meter, hint) = (Meter::new(limit, Cap::Size), body.size_hint());
    let mut collector = Collector::new(meter.remaining(), &hint);
    let (mut crossing, mut room) = (None, 0);
    let mut until_full = |cx: &mut Context<'_>| {
        room = meter.fit(usize::MAX);
        if goes_on && room == 0 {
            meter.exceed();
            return Poll::Ready(None);
        }
        match ready!(body.as_mut().poll_frame(cx)) {
            Some(Ok(frame)) if meter.count_frame(&frame).is_err() => {
                crossing = frame.into_data().ok();
                Poll::Ready(None)
            }
            next => Poll::Ready(next),
        }
    };
    let read = poll_fn(|cx| collector.poll(cx, &mut until_full)).await;
    read.map_err(Error::from_body)?;
    if let Some(crossing) = &mut crossing {
        collector.copy(crossing.take(room));
    }
    Ok(Start {
        buffered: collector.finish(),
        crossing,
        is_complete: !meter.is_exceeded(),
        size: hint.exact(),
    })
}
