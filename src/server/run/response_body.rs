//! The body that the layer answers with.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};

use super::reject::reject;
use super::shared::Shared;
use crate::BoxError;
use crate::error::sticky::Sticky;
use crate::server::grpc;
use crate::server::rejection::RejectionBody;

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

pin_project_lite::pin_project! {
    /// The response body of a [`BodyLimit`](crate::server::BodyLimit): the handler's, or a rejection.
    ///
    /// If a limit trips while the handler's body is streaming, it fails and never ends cleanly. A
    /// gRPC response ends with the status in its trailers instead.
    pub struct ResponseBody<B> {
        #[pin]
        content: Content<B>,
        unfinished: Option<Unfinished>,
    }
}

pin_project_lite::pin_project! {
    #[project = ContentProjection]
    enum Content<B> {
        Handler { #[pin] body: B },
        Rejection { body: RejectionBody },
    }
}

/// A request whose body may still be read, or be drained, when its response leaves.
struct Unfinished {
    shared: Arc<Shared>,
    late_refusal: LateRefusal,
}

/// What is to be done about a refusal that comes once the response has begun.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LateRefusal {
    /// The response is the rejection.
    Nothing,
    Abort,
    /// gRPC has a status at the end. Some of what the handler has ready may still go before it.
    SendTrailers {
        frames_left: u8,
    },
    SentTrailers,
}

impl<B> ResponseBody<B> {
    #[inline]
    pub(super) fn new(body: B) -> Self {
        Self {
            content: Content::Handler { body },
            unfinished: None,
        }
    }

    pub(super) fn rejection(body: RejectionBody) -> Self {
        Self {
            content: Content::Rejection { body },
            unfinished: None,
        }
    }

    /// Has this body see the request out. `refusal` is what the response already accounts for.
    pub(super) fn finish(&mut self, shared: Arc<Shared>, refusal: Option<&Sticky>) {
        let late_refusal: LateRefusal = match refusal {
            Some(_) => LateRefusal::Nothing,
            None if shared.head.is_grpc() => LateRefusal::SendTrailers {
                frames_left: u8::MAX,
            },
            None => LateRefusal::Abort,
        };
        self.unfinished = Some(Unfinished {
            shared,
            late_refusal,
        });
    }

    #[inline]
    fn must_abort(&self) -> bool {
        self.unfinished.as_ref().is_some_and(Unfinished::must_abort)
    }
}

/// For middleware further out that makes responses of its own, such as CORS and timeouts.
impl<B: Default> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::new(B::default())
    }
}

impl<B> Body for ResponseBody<B>
where
    B: Body<Data = Bytes>,
    B::Error: Into<BoxError>,
{
    type Data = Bytes;
    type Error = BoxError;

    #[inline]
    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        if let Some(unfinished) = self.as_mut().project().unfinished {
            match unfinished.late_refusal {
                LateRefusal::SendTrailers { frames_left: 0 } => return unfinished.end(),
                LateRefusal::SentTrailers => return Poll::Ready(None),
                _ => {}
            }
        }
        let polled: Polled = match self.as_mut().project().content.project() {
            ContentProjection::Handler { body } => body.poll_frame(cx).map_err(Into::into),
            ContentProjection::Rejection { body } => Pin::new(body).poll_frame(cx),
        };
        let is_last: bool = self.unfinished.is_some() && self.is_end_stream();
        match self.project().unfinished {
            Some(unfinished) => unfinished.after_poll(cx, polled, is_last),
            None => polled,
        }
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        match &self.content {
            Content::Handler { body } => body.is_end_stream() && !self.must_abort(),
            Content::Rejection { body } => body.is_end_stream(),
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match &self.content {
            Content::Handler { .. } if self.must_abort() => SizeHint::default(),
            Content::Handler { body } => body.size_hint(),
            Content::Rejection { body } => body.size_hint(),
        }
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}

impl Unfinished {
    #[inline]
    fn must_abort(&self) -> bool {
        self.late_refusal != LateRefusal::Nothing && self.shared.is_refused()
    }

    fn after_poll(&mut self, cx: &Context<'_>, polled: Polled, is_last: bool) -> Polled {
        self.head_is_out(!is_last && matches!(polled, Poll::Ready(Some(Ok(_)))));
        if polled.is_pending() {
            self.shared.lock().watch(cx.waker());
        }
        if !self.must_abort() {
            return polled;
        }
        if let (LateRefusal::SendTrailers { frames_left }, Poll::Ready(Some(Ok(frame)))) =
            (&mut self.late_refusal, &polled)
        {
            if frame.is_data() {
                *frames_left -= 1;
                return polled;
            }
        }
        self.end()
    }

    #[cold]
    fn end(&mut self) -> Polled {
        let refusal: Option<Sticky> = self.shared.lock().refusal.clone();
        Poll::Ready(refusal.map(|refusal| {
            // Too late to send, but `on_reject` hears of every rejection.
            let rejection = reject(&self.shared, &refusal);
            if self.late_refusal == LateRefusal::Abort {
                return Err(refusal.report().into());
            }
            self.late_refusal = LateRefusal::SentTrailers;
            Ok(Frame::trailers(grpc::trailers(rejection.headers())))
        }))
    }

    /// hyper polls or drops a body only once it has written the head.
    fn head_is_out(&mut self, waits_for_client: bool) {
        let mut state = self.shared.lock();
        state.upload.headers_sent();
        state.response_waits_for_client(waits_for_client);
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.head_is_out(false);
    }
}
