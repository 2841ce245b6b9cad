//! The future that runs the handler, and then has the layer turn its output into a response.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http::Response;
use http::request::Parts;

use super::entry::enter_late;
use super::response::body::ResponseBody;
use super::response::responder::Responder;
use crate::Error;
use crate::error::connection::withdraw_suggestion;

pin_project_lite::pin_project! {
    /// The response future of [`BodyLimit`](crate::server::BodyLimit).
    #[must_use = "a future does nothing until it is polled"]
    pub struct BodyLimitFuture<F> {
        // This is `None` if the request was rejected before the handler was called, or while
        // `BufferBody` is still reading the body.
        #[pin]
        handler: Option<F>,
        // This is `None` if the request has no body.
        responder: Option<Responder>,
    }
}

impl<F> BodyLimitFuture<F> {
    pub(super) fn new(handler: Option<F>, responder: Option<Responder>) -> Self {
        Self { handler, responder }
    }

    /// Supplies the handler's future. `BufferBody` calls this once it has read the whole body.
    pub(super) fn set_handler(self: Pin<&mut Self>, handler: F) {
        self.project().handler.set(Some(handler));
    }

    /// Rejects the request because `BufferBody` could not read its body. There is no handler to
    /// deal with the error, so even a broken connection leads to a rejection.
    pub(super) fn reject(self: Pin<&mut Self>, head: &Parts, error: Error) {
        let responder = self.project().responder;
        responder
            .get_or_insert_with(|| enter_late(head))
            .reject(error);
    }
}

impl<F, B, E> Future for BodyLimitFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
{
    type Output = Result<Response<ResponseBody<B>>, E>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let handler = this.handler.as_mut().as_pin_mut();
        let Some(responder) = this.responder else {
            let output = ready!(handler.expect("polled after it completed").poll(cx));
            return Poll::Ready(output.map(|mut response| {
                // With no body, nothing can be left unread.
                withdraw_suggestion(&mut response);
                response.map(ResponseBody::new)
            }));
        };
        let output = match handler.map(|handler| handler.poll(cx)) {
            Some(Poll::Ready(output)) => Some(output),
            Some(Poll::Pending) if !responder.record_pending_and_check_stuck(cx) => {
                return Poll::Pending;
            }
            // The handler is stuck in a loop that ignores errors, or was never called. In both
            // cases the request has been rejected, so the layer can respond without it.
            Some(Poll::Pending) | None => None,
        };
        // Drop the handler first, because it may still own the request's body. The response depends
        // on whether that body has been closed, for example for `Connection: close`.
        this.handler.set(None);
        let responder = this.responder.take().expect("it was there a moment ago");
        Poll::Ready(responder.respond(output))
    }
}

impl<F> fmt::Debug for BodyLimitFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BodyLimitFuture").finish_non_exhaustive()
    }
}
