//! The first bytes of a body, for a caller that wants no more.

use std::borrow::Cow;
use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BufMut, Bytes};
use http_body::{Body, Frame};

use super::collect::Collector;
use super::replay::into_bytes;
use crate::meter::Meter;
use crate::{BoxError, Cap, Error, Limit};

/// The start of a body, which [`read_prefix`] returns.
#[derive(Clone, Debug)]
pub struct Prefix {
    bytes: Bytes,
    is_complete: bool,
}

impl Prefix {
    /// The bytes.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// Takes the bytes.
    pub fn into_bytes(self) -> Bytes {
        self.bytes
    }

    /// The bytes as UTF-8, with U+FFFD for what is not. A character that the cut has split is left out.
    pub fn text(&self) -> Cow<'_, str> {
        let len = self.bytes.len();
        let is_split = |&start: &usize| {
            std::str::from_utf8(&self.bytes[start..])
                .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
        };
        let split = (len.saturating_sub(3)..len).find(is_split);
        let end = split.filter(|_| !self.is_complete).unwrap_or(len);
        String::from_utf8_lossy(&self.bytes[..end])
    }

    /// Whether this is the whole body. A body of exactly the limit is.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }
}

/// Reads the first `limit` bytes of `body`, whatever size it declares, and drops the rest unread.
///
/// It is for a link preview, or an error's text in a log. Where a longer body is a fault, use
/// [`LimitedBody`](crate::LimitedBody). It returns at the end of the body or at the first byte past
/// the limit, however long that takes, and holds at most the limit plus two frames.
///
/// # Errors
///
/// The error of `body`, if it fails before then. A failure never gives a shorter prefix.
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), body_limit::Error> {
/// let prefix = body_limit::read_prefix(String::from("déjà vu"), 5).await?;
///
/// assert_eq!(prefix.bytes().len(), 5);
/// assert_eq!(prefix.text(), "déj");
/// assert!(!prefix.is_complete());
/// # Ok(()) }
/// ```
pub async fn read_prefix<B>(body: B, limit: impl Into<Limit>) -> Result<Prefix, Error>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    let mut meter = Meter::new(limit.into(), Cap::Size);
    let mut collector = Collector::new(meter.remaining(), &body.size_hint());
    let mut body = pin!(body);
    let mut until_full = |cx: &mut Context<'_>| {
        if meter.is_exceeded() {
            return Poll::Ready(None);
        }
        let room = meter.fit(usize::MAX);
        let cut = |frame: Frame<B::Data>| match meter.count_frame(&frame) {
            Ok(()) => into_bytes(frame),
            Err(_) => frame.map_data(|data| copy_start(data, room)),
        };
        Poll::Ready(ready!(body.as_mut().poll_frame(cx)).map(|frame| frame.map(cut)))
    };
    let read = poll_fn(|cx| collector.poll(cx, &mut until_full)).await;
    Ok(Prefix {
        bytes: read.map_err(Error::from_body)?.into_data(),
        is_complete: !meter.is_exceeded(),
    })
}

/// A slice would keep the whole of `data` alive for as long as the prefix.
fn copy_start(data: impl Buf, len: usize) -> Bytes {
    let mut start = Vec::with_capacity(len);
    start.put(data.take(len));
    start.into()
}
