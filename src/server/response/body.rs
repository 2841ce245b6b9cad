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
use super::reject::build_rejection;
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
    on_limit_error: OnLimitError,
    /// A server asks every body that it sends whether it has ended, or polls it.
    was_inspected: AtomicBool,
}

/// What is to be done about a refusal that comes once the response has begun.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnLimitError {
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
        let on_limit_error = if is_rejection {
            OnLimitError::Nothing
        } else if state.head().is_grpc() {
            OnLimitError::TrailersAfter(u8::MAX)
        } else {
            OnLimitError::Abort
        };
        self.request = Some(OpenRequest {
            state,
            on_limit_error,
            was_inspected: AtomicBool::new(false),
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
            let is_from_server = mem::replace(request.was_inspected.get_mut(), true);
            ready!(request.state.poll_before_response_body(cx, is_from_server));
            match request.on_limit_error {
                OnLimitError::TrailersAfter(0) => return request.end_with_limit_error(),
                OnLimitError::SentTrailers => return Poll::Ready(None),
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
            request.was_inspected.store(true, Relaxed);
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
        self.on_limit_error != OnLimitError::Nothing && self.state.is_rejected()
    }

    fn after_poll(&mut self, cx: &Context<'_>, polled: Polled, is_last: bool) -> Polled {
        let has_more = !is_last && matches!(polled, Poll::Ready(Some(Ok(_))));
        self.state.response_polled(has_more);
        if polled.is_pending() {
            self.state.wake_on_limit_error(cx.waker());
        }
        if !self.must_abort() {
            return polled;
        }
        if let (OnLimitError::TrailersAfter(frames_left), Poll::Ready(Some(Ok(frame)))) =
            (&mut self.on_limit_error, &polled)
        {
            if frame.is_data() {
                *frames_left -= 1;
                return polled;
            }
        }
        self.end_with_limit_error()
    }

    #[cold]
    fn end_with_limit_error(&mut self) -> Polled {
        let limit_error = self.state.limit_error();
        Poll::Ready(limit_error.map(|limit_error| {
            // Too late to send, but `on_reject` hears of every rejection.
            let rejection = build_rejection(&self.state, &limit_error);
            if self.on_limit_error == OnLimitError::Abort {
                return Err(limit_error.repeated().into());
            }
            self.on_limit_error = OnLimitError::SentTrailers;
            Ok(Frame::trailers(grpc::trailers(rejection.headers())))
        }))
    }
}

impl Drop for OpenRequest {
    fn drop(&mut self) {
        if !*self.was_inspected.get_mut() {
            self.state.response_discarded();
        }
        self.state.response_polled(false);
    }
}
