//! Buffers a small body so that it can be inspected whole, and lets a large one stream through.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{Buf, Bytes};
use http_body::{Body, Frame, SizeHint};

use super::declared::hinted_size;
use super::start::{Start, read_start};
use super::{BufferedBody, into_bytes};
use crate::{BoxError, Error, Limit};

/// Buffers `body` if it fits within `limit`, and returns a body that yields the same bytes and
/// trailers either way.
///
/// If the whole body fits, [`ReplayBody::whole`] lets you inspect it. A larger body is not an
/// error. The returned body first yields the bytes that were read, and then streams the remainder.
/// If the size hint is already over the limit, this function reads nothing. To see the start of a
/// larger body too, use [`peek_prefix`](crate::peek_prefix).
///
/// This function holds at most the limit plus two frames in memory. It waits until the body has
/// ended or gone over the limit, so do not use it on a stream that can go silent, such as
/// server-sent events.
///
/// # Cancel safety
///
/// Dropping the future drops the body and everything that has been read from it.
///
/// # Errors
///
/// Returns the error of `body` if it fails while it is being buffered.
///
/// # Examples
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
    let (mut body, limit) = (Box::pin(body), limit.into());
    if hinted_size(&body) > limit.as_u64() {
        return Ok(ReplayBody {
            buffered: BufferedBody::default(),
            crossing: None,
            rest: Some(body),
            first_size: None,
        });
    }
    let start = read_start(body.as_mut(), limit).await?;
    Ok(ReplayBody::new(start, body))
}

/// A body that first yields the bytes already read from another body, and then its unread
/// remainder.
///
/// [`buffer_or_pass`] and [`peek_prefix`](crate::peek_prefix) return one.
#[derive(Debug)]
#[must_use = "a body does nothing until it is read"]
pub struct ReplayBody<B> {
    buffered: BufferedBody,
    /// The bytes past the limit, from the frame that crossed it.
    crossing: Option<Bytes>,
    /// The unread remainder of the body, or `None` if the body ended within the limit.
    rest: Option<Pin<Box<B>>>,
    /// The exact size that the body's hint gave before it was read, if it gave one.
    first_size: Option<u64>,
}

impl<B> ReplayBody<B> {
    pub(super) fn new(start: Start<impl Buf>, rest: Pin<Box<B>>) -> Self {
        Self {
            buffered: start.buffered,
            crossing: start
                .crossing
                .map(|mut it| it.copy_to_bytes(it.remaining())),
            rest: (!start.is_complete).then_some(rest),
            first_size: start.size,
        }
    }

    /// Returns the whole body if it was within the limit, and `None` if it was not.
    ///
    /// Call this before you read any frames, because reading takes the data out of the buffer.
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
        let this = self.get_mut();
        let held = this.buffered.next_frame();
        let held = held.or_else(|| this.crossing.take().map(Frame::data));
        match (held, &mut this.rest) {
            (None, Some(rest)) => {
                let polled = rest.as_mut().poll_frame(cx);
                polled.map_ok(into_bytes).map_err(Error::from_body)
            }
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
        let held = self.buffered.data.len() + self.crossing.as_ref().map_or(0, Bytes::len);
        match self.first_size {
            // Some bodies do not reduce their hint as they are read. Such a hint already includes
            // the bytes that we hold, so they must not be added again.
            Some(size) if rest.exact() == Some(size) && size >= held as u64 => rest,
            _ => hint_plus(&rest, held),
        }
    }
}

/// Returns the size hint for `held` bytes followed by a body whose hint is `rest`.
pub(crate) fn hint_plus(rest: &SizeHint, held: usize) -> SizeHint {
    let mut hint = SizeHint::new();
    hint.set_lower(rest.lower().saturating_add(held as u64));
    if let Some(upper) = rest
        .upper()
        .and_then(|upper| upper.checked_add(held as u64))
    {
        hint.set_upper(upper);
    }
    hint
}
