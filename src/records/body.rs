//! Record limits on any body.

use std::pin::Pin;
use std::task::Context;

use bytes::Bytes;
use http_body::{Body, SizeHint};

use super::format::Records;
use super::frames::FrameWatcher;
use crate::body::{PolledFrame, into_bytes};
use crate::{BoxError, Error};

pin_project_lite::pin_project! {
    /// A body that fails when one of its records, such as a line or an event, is over its limit.
    /// [`Records::body`] creates one.
    #[derive(Debug)]
    #[must_use = "a body does nothing until it is read"]
    pub struct RecordsBody<B> {
        #[pin]
        inner: B,
        watcher: FrameWatcher,
    }
}

impl Records {
    /// Wraps `body`, so that each of its records is limited.
    ///
    /// To limit the total size as well, put a [`LimitedBody`](crate::LimitedBody) inside or around
    /// the returned body.
    ///
    /// ```
    /// use body_limit::records::Records;
    /// use http_body_util::BodyExt;
    ///
    /// # #[tokio::main] async fn main() {
    /// let body = Records::events(10).body(String::from("data: a\n\ndata: too long\n\n"));
    ///
    /// let error = body.collect().await.unwrap_err();
    /// assert_eq!(error.to_string(), "event 2 is larger than the limit of 10 bytes");
    /// # }
    /// ```
    pub fn body<B: Body>(self, body: B) -> RecordsBody<B> {
        RecordsBody {
            inner: body,
            watcher: FrameWatcher::new(self),
        }
    }
}

impl<B> RecordsBody<B> {
    crate::meter::accessors!(B, self.inner);
}

impl<B> Body for RecordsBody<B>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> PolledFrame {
        let this = self.project();
        this.watcher.poll_frame(cx, |cx| {
            this.inner
                .poll_frame(cx)
                .map_ok(into_bytes)
                .map_err(Error::from_body)
        })
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream() && self.watcher.is_transparent()
    }

    fn size_hint(&self) -> SizeHint {
        if !self.watcher.is_transparent() {
            return SizeHint::default();
        }
        self.inner.size_hint()
    }
}
