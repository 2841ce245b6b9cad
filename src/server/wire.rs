//! Paces and counts a request body before any decoding.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame};

use super::pace::Pacer;
use crate::decode::decoder::Next;
use crate::meter::Meter;
use crate::{BoxError, Error};

/// The body as it reaches this layer.
pub(super) struct Wire<B> {
    /// `None` once it has ended or been refused.
    pub(super) body: Option<B>,
    pub(super) meter: Meter,
    pub(super) pacer: Option<Box<Pacer>>,
}

impl<B> Wire<B>
where
    B: Body<Data = Bytes> + Unpin,
    B::Error: Into<BoxError>,
{
    #[inline]
    pub(super) fn poll_frame(&mut self, cx: &mut Context<'_>) -> Next {
        let Some(body) = &mut self.body else {
            return Poll::Ready(None);
        };
        let next: Option<Result<Frame<Bytes>, B::Error>> = match &mut self.pacer {
            Some(pacer) => ready!(pacer.poll_frame(body, cx)).map_err(Error::TooSlow)?,
            None => ready!(Pin::new(body).poll_frame(cx)),
        };
        let Some(frame) = next else {
            self.body = None;
            return Poll::Ready(None);
        };
        let frame: Frame<Bytes> = frame.map_err(Error::from_body)?;
        self.meter.count_frame(&frame)?;
        Poll::Ready(Some(Ok(frame)))
    }
}
