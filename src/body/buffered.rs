//! A body that is wholly in memory.

use std::convert::Infallible;
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};

/// A body that is held in memory. It yields at most one frame of data, and then its trailers.
///
/// You get one from [`buffer_or_pass`](crate::buffer_or_pass) when the whole body fits within the
/// limit. The [`BufferBody`](crate::server::BufferBody) service also gives one to its handler.
///
/// ```
/// use body_limit::buffer_or_pass;
///
/// # #[tokio::main] async fn main() -> Result<(), body_limit::Error> {
/// let body = buffer_or_pass(String::from("hello"), 16).await?;
///
/// let whole = body.whole().unwrap();
/// assert_eq!(whole.data(), "hello");
/// assert_eq!(whole.trailers(), None);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, Default)]
pub struct BufferedBody {
    pub(crate) data: Bytes,
    pub(super) trailers: Option<Box<HeaderMap>>,
}

impl BufferedBody {
    /// Returns the data. It is empty if it has already been read as a frame.
    pub fn data(&self) -> &Bytes {
        &self.data
    }

    /// Returns the trailers, if the body has any and they have not yet been read as a frame.
    pub fn trailers(&self) -> Option<&HeaderMap> {
        self.trailers.as_deref()
    }

    /// Takes the data and drops the trailers.
    pub fn into_data(self) -> Bytes {
        self.data
    }

    pub(super) fn next_frame(&mut self) -> Option<Frame<Bytes>> {
        if self.data.is_empty() {
            return self.trailers.take().map(|map| Frame::trailers(*map));
        }
        Some(Frame::data(mem::take(&mut self.data)))
    }
}

impl Body for BufferedBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready(self.get_mut().next_frame().map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.data.is_empty() && self.trailers.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        let mut hint = SizeHint::new();
        hint.set_lower(self.data.len() as u64);
        // If the hint is exact, HTTP/1 sends the body with a `Content-Length`. Such a message
        // cannot carry trailers.
        if self.trailers.is_none() {
            hint.set_upper(hint.lower());
        }
        hint
    }
}
