//! The body that the layer answers with.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use http_body_util::Either;

use super::grpc;
use super::reject::reject;
use crate::BoxError;
use crate::server::rejection::RejectionBody;
use crate::server::state::State;

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

pin_project_lite::pin_project! {
    /// The response body of a [`BodyLimit`](crate::server::BodyLimit): the handler's, or a rejection.
    ///
    /// If a limit trips while the handler's body is streaming, it fails and never ends cleanly. A
    /// gRPC response ends with the status in its trailers instead.
    pub struct ResponseBody<B> {
        #[pin]
        content: Either<B, RejectionBody>,
        request: Option<OpenRequest>,
    }
}

/// A request whose body may still be read, or be drained, when its response leaves.
struct OpenRequest {
    state: Arc<State>,
    on_refusal: LateRefusal,
    /// A server asks every body that it sends whether it has ended, or polls it.
    is_looked_at: AtomicBool,
}

/// What is to be done about a refusal that comes once the response has begun.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LateRefusal {
    /// The response is the rejection.
    Nothing,
    Abort,
    /// gRPC has a status at the end. This many frames that are ready may still go before it.
    TrailersAfter(u8),
    SentTrailers,
}

impl<B> ResponseBody<B> {
    #[inline]
    pub(crate) fn new(body: B) -> Self {
        Self {
            content: Either::Left(body),
            request: None,
        }
    }

    pub(super) fn rejection(body: RejectionBody) -> Self {
        Self {
            content: Either::Right(body),
            request: None,
        }
    }

    /// Keeps this body in touch with a request that is still going on.
    pub(super) fn attach(&mut self, state: Arc<State>, is_rejection: bool) {
        let on_refusal = if is_rejection {
            LateRefusal::Nothing
        } else if state.head().is_grpc() {
            LateRefusal::TrailersAfter(u8::MAX)
        } else {
            LateRefusal::Abort
        };
        self.request = Some(OpenRequest {
            state,
            on_refusal,
            is_looked_at: AtomicBool::new(false),
        });
    }

    #[inline]
    fn must_abort(&self) -> bool {
        self.request.as_ref().is_some_and(OpenRequest::must_abort)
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
        if let Some(request) = self.as_mut().project().request {
            // hyper asks whether a body has ended before it polls it.
            let is_from_server = mem::replace(request.is_looked_at.get_mut(), true);
            ready!(request.state.poll_before_response_body(cx, is_from_server));
            match request.on_refusal {
                LateRefusal::TrailersAfter(0) => return request.end(),
                LateRefusal::SentTrailers => return Poll::Ready(None),
                _ => {}
            }
        }
        let polled = self.as_mut().project().content.poll_frame(cx);
        let is_last = self.request.is_some() && self.is_end_stream();
        match self.project().request {
            Some(request) => request.after_poll(cx, polled, is_last),
            None => polled,
        }
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        if let Some(request) = &self.request {
            request.is_looked_at.store(true, Relaxed);
        }
        self.content.is_end_stream() && !self.must_abort()
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        if self.must_abort() {
            return SizeHint::default();
        }
        self.content.size_hint()
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}

impl OpenRequest {
    fn must_abort(&self) -> bool {
        self.on_refusal != LateRefusal::Nothing && self.state.is_refused()
    }

    fn after_poll(&mut self, cx: &Context<'_>, polled: Polled, is_last: bool) -> Polled {
        let has_more = !is_last && matches!(polled, Poll::Ready(Some(Ok(_))));
        self.state.response_polled(has_more);
        if polled.is_pending() {
            self.state.wake_on_refusal(cx.waker());
        }
        if !self.must_abort() {
            return polled;
        }
        if let (LateRefusal::TrailersAfter(frames_left), Poll::Ready(Some(Ok(frame)))) =
            (&mut self.on_refusal, &polled)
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
        let refusal = self.state.refusal();
        Poll::Ready(refusal.map(|refusal| {
            // Too late to send, but `on_reject` hears of every rejection.
            let rejection = reject(&self.state, &refusal);
            if self.on_refusal == LateRefusal::Abort {
                return Err(refusal.repeated().into());
            }
            self.on_refusal = LateRefusal::SentTrailers;
            Ok(Frame::trailers(grpc::trailers(rejection.headers())))
        }))
    }
}

impl Drop for OpenRequest {
    fn drop(&mut self) {
        if !*self.is_looked_at.get_mut() {
            self.state.response_discarded();
        }
        self.state.response_polled(false);
    }
}
