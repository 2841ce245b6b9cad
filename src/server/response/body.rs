//! The body of the layer's response.
//!
//! The request may not be over when its response leaves the layer, because the handler can still be
//! reading the upload, or a task can be waiting to drain it. The response's body then has two jobs.
//! It tells the shared state when hyper has written the headers, and it aborts the response if the
//! request's body breaks a limit.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use http_body_util::Either;

use super::grpc;
use super::recipient::Recipient;
use super::reject::build_rejection;
use crate::BoxError;
use crate::server::rejection::RejectionBody;
use crate::server::state::State;

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

pin_project_lite::pin_project! {
    /// The response body of a [`BodyLimit`](crate::server::BodyLimit) service. It is either the
    /// handler's body or the body of a rejection.
    ///
    /// If the request's body breaks a limit while the handler's response is being streamed, this
    /// body returns an error and never ends normally. The server then aborts the response. A gRPC
    /// response ends with the error's status in its trailers instead.
    pub struct ResponseBody<B> {
        #[pin]
        content: Either<B, RejectionBody>,
        // Only the outermost layer sets this, and only if something can still happen to the
        // request.
        request: Option<OpenRequest>,
    }
}

/// A request whose body may still be read or drained after its response has left the layer.
struct OpenRequest {
    state: Arc<State>,
    on_limit_error: OnLimitError,
    recipient: Recipient,
}

/// What to do about a limit error that occurs after the response has left the layer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnLimitError {
    /// Do nothing, because this response already is the rejection.
    Nothing,
    /// Return an error from the body. hyper then closes an HTTP/1 connection or resets an HTTP/2
    /// stream, so the client can tell that the response is incomplete.
    Abort,
    /// End the response with a gRPC status in its trailers. Up to this many data frames may go
    /// first if they are ready, so that replies to earlier messages are not lost.
    TrailersAfter(u8),
    /// The gRPC status has been sent, so the body has ended.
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

    /// Connects this body to a request that is not over yet.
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
            recipient: Recipient::default(),
        });
    }

    #[inline]
    fn must_abort(&self) -> bool {
        self.request.as_ref().is_some_and(OpenRequest::must_abort)
    }
}

/// Outer middleware that makes its own responses, such as CORS or a timeout, needs this.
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
        let this = self.as_mut().project();
        if let Some(request) = this.request {
            request.recipient.polled();
            if request.state.head().expects_continue {
                ready!(request.poll_ask_for_upload(cx, &*this.content));
            }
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
            request.recipient.asked_if_ended(&request.state);
        }
        // hyper does not poll a body that says it has ended, so it would miss the error.
        self.content.is_end_stream() && !self.must_abort()
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        // hyper turns an exact size into `Content-Length`. With a size of zero, the response would
        // be complete before the error could abort it.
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

    /// Delays `content` until the client has been sent `100 Continue`, unless hyper is the one that
    /// is reading it. Middleware that reads it may build a response without our `Connection: close`.
    ///
    /// A delay would make hyper write the headers and the body separately. The body could then wait
    /// for a TCP acknowledgement, or be lost if the client has shut down its sending side.
    #[cold]
    fn poll_ask_for_upload(&self, cx: &mut Context<'_>, content: &impl Body) -> Poll<()> {
        // hyper never polls a body that says it has ended. Middleware that looked like hyper at
        // first gives itself away when it reads to the end, which is still in time.
        let is_from_server =
            self.recipient.acts_like_hyper(&self.state) && !content.is_end_stream();
        // A body of unknown size may never say that it has ended, so it is delayed in any case.
        if is_from_server && content.size_hint().exact().is_some_and(|size| size > 0) {
            return Poll::Ready(());
        }
        self.state.poll_before_response_body(cx, is_from_server)
    }

    /// Reports a poll of the inner body to the shared state. Returns the result of that poll,
    /// unless a limit error has to end the response.
    fn after_poll(&mut self, cx: &Context<'_>, polled: Polled, is_last: bool) -> Polled {
        let has_more = !is_last && matches!(polled, Poll::Ready(Some(Ok(_))));
        self.state.response_polled(has_more);
        // Another task may be reading the request's body. If it hits a limit, the inner body has no
        // reason to wake this task, so the state must do it.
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

    /// Returns the error, or the gRPC trailers, that ends the response.
    #[cold]
    fn end_with_limit_error(&mut self) -> Polled {
        let limit_error = self.state.limit_error();
        Poll::Ready(limit_error.map(|limit_error| {
            // It is too late to send this response. It is built anyway because `on_reject` and
            // `tracing` must hear of every rejection, and because the gRPC trailers are copied from
            // it.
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
        if !self.recipient.has_looked() {
            self.state.response_discarded();
        }
        // hyper drops an empty body without polling it, so this may be the only sign that the
        // headers have been written.
        self.state.response_polled(false);
    }
}
