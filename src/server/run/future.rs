//! Runs the handler, then lets the layer have the last word.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response};
use http_body::Body;

use super::answer::Answerer;
use super::entry::{enter, enter_late};
use super::request_body::RequestBody;
use super::response_body::ResponseBody;
use crate::server::policy::Rules;
use crate::{BoxError, Error};

pin_project_lite::pin_project! {
    /// The response future of [`BodyLimit`](crate::server::BodyLimit).
    #[must_use = "a future does nothing until it is polled"]
    pub struct BodyLimitFuture<F> {
        // `None` if the request was refused before the handler was called.
        #[pin]
        handler: Option<F>,
        // `None` if the request has no body.
        answerer: Option<Answerer>,
    }
}

impl<F> BodyLimitFuture<F> {
    #[inline]
    pub(super) fn start<B>(
        rules: &Rules,
        request: Request<B>,
        call: impl FnOnce(Request<RequestBody<B>>) -> F,
    ) -> Self
    where
        B: Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        let accept = |answerer, request| Self {
            handler: Some(call(request)),
            answerer,
        };
        let refuse = |answerer, _| Self::idle(Some(answerer));
        enter(Some(rules), request, accept, refuse)
    }

    /// A future with no handler, for a request that has been refused or is still being read.
    pub(super) fn idle(answerer: Option<Answerer>) -> Self {
        Self {
            handler: None,
            answerer,
        }
    }

    /// Starts the handler of a future that was made without one.
    pub(super) fn set_handler(self: Pin<&mut Self>, handler: F) {
        self.project().handler.set(Some(handler));
    }

    /// Makes a failure to read the body the reason for a rejection.
    pub(super) fn refuse(self: Pin<&mut Self>, head: Parts, error: Error) {
        let answerer: &mut Option<Answerer> = self.project().answerer;
        answerer
            .get_or_insert_with(|| enter_late(head))
            .refuse(error);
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
        if let Some(handler) = this.handler.as_mut().as_pin_mut() {
            if let Poll::Ready(output) = handler.poll(cx) {
                // The handler may still own the request body, and lingering needs it back.
                this.handler.set(None);
                let finished: bool = this.answerer.as_mut().is_none_or(Answerer::try_finish);
                return Poll::Ready(match this.answerer.take() {
                    Some(answerer) if !finished => answerer.answer(Some(output)),
                    _ => output.map(|response| response.map(ResponseBody::new)),
                });
            }
            let Some(answerer) = this.answerer else {
                return Poll::Pending;
            };
            ready!(answerer.poll_stuck(cx));
            this.handler.set(None);
        }
        let answerer: Answerer = this.answerer.take().expect("polled after it completed");
        Poll::Ready(answerer.answer(None))
    }
}

impl<F> fmt::Debug for BodyLimitFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BodyLimitFuture").finish_non_exhaustive()
    }
}
