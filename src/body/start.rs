//! Reads a body up to a limit, for the callers that do not treat a longer body as an error.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use http_body::Body;

use super::BufferedBody;
use super::collect::Collector;
use super::declared::hinted_size;
use crate::meter::Meter;
use crate::{BoxError, Cap, Error, Limit};

/// Everything that [`read_start`] has taken from a body.
pub(super) struct Start<D> {
    /// The bytes up to the limit.
    pub(super) buffered: BufferedBody,
    /// The remainder of the frame that crossed the limit.
    pub(super) crossing: Option<D>,
    pub(super) is_complete: bool,
    /// The exact size that the body's hint gave before it was read, if it gave one.
    pub(super) size: Option<u64>,
}

/// Reads until `body` ends, or until it is known to be longer than `limit`.
///
/// The future keeps no `B::Data` between polls, so it is `Send` even if that type is not.
pub(super) async fn read_start<B>(
    mut body: Pin<&mut B>,
    limit: Limit,
) -> Result<Start<B::Data>, Error>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    // Some bodies do not reduce their hint as they are read, so only the first hint is used. A hint
    // of `u64::MAX` has saturated, and says nothing about the real size.
    let hinted = hinted_size(&body);
    let goes_on = hinted > limit.as_u64() && hinted < u64::MAX;
    let (mut meter, hint) = (Meter::new(limit, Cap::Size), body.size_hint());
    let mut collector: Collector<Bytes> = Collector::new(meter.remaining(), &hint);
    poll_fn(|cx| {
        let (mut crossing, mut room) = (None, 0);
        let until_full = |cx: &mut Context<'_>| {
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
        let keep = |mut data: B::Data| data.copy_to_bytes(data.remaining());
        ready!(collector.poll_converting(cx, until_full, keep)).map_err(Error::from_body)?;
        if let Some(crossing) = &mut crossing {
            collector.copy(crossing.take(room));
        }
        Poll::Ready(Ok(Start {
            buffered: collector.finish(),
            crossing,
            is_complete: !meter.is_exceeded(),
            size: hint.exact(),
        }))
    })
    .await
}
