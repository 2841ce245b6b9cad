//! Runs the handler, then lets the layer have the last word.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response, StatusCode};
use http_body::Body;

use super::gate::Gate;
use super::settings::Settings;
use super::{RequestBody, ResponseBody};
use crate::{BoxError, Error};

pin_project_lite::pin_project! {
    /// The response future of [`BodyLimit`](super::BodyLimit).
    #[must_use = "a future does nothing until it is polled"]
    pub struct BodyLimitFuture<F> {
        // `None` if the request was refused before the handler was called.
        #[pin]
        handler: Option<F>,
        // `None` if the request has no body.
        gate: Option<Gate>,
    }
}

impl<F> BodyLimitFuture<F> {
    #[inline]
    pub(super) fn start<B>(
        settings: &Settings,
        request: Request<B>,
        call: impl FnOnce(Request<RequestBody<B>>) -> F,
    ) -> Self
    where
        B: Body<Data = Bytes> + Send + Unpin + 'static,
        B::Error: Into<BoxError>,
    {
        Gate::admit(
            settings,
            request,
            |gate, request| Self {
                handler: Some(call(request)),
                gate,
            },
            |gate, _| Self::idle(Some(gate)),
        )
    }

    /// A future with no handler, for a request that has been refused or is still being read.
    pub(super) fn idle(gate: Option<Gate>) -> Self {
        Self {
            handler: None,
            gate,
        }
    }

    /// Starts the handler of a future that was made without one.
    pub(super) fn set_handler(self: Pin<&mut Self>, handler: F) {
        self.project().handler.set(Some(handler));
    }

    /// Makes a failure to read the body the reason for a rejection.
    pub(super) fn refuse(self: Pin<&mut Self>, head: Parts, error: Error) {
        // A body that claimed to have ended, and failed after all, was let in without a gate.
        let gate: &mut Option<Gate> = self.project().gate;
        gate.get_or_insert_with(|| {
            Gate::enter(&Settings::INHERIT, &mut Request::from_parts(head, ()))
        })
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
        let output: F::Output = match this
            .handler
            .as_mut()
            .as_pin_mut()
            .map(|handler| handler.poll(cx))
        {
            Some(Poll::Ready(output)) => output,
            waiting => {
                if waiting.is_some() {
                    ready!(
                        this.gate
                            .as_ref()
                            .map_or(Poll::Pending, |gate| gate.poll_stuck(cx))
                    );
                    this.handler.set(None);
                }
                let gate: Gate = this.gate.take().expect("polled after it completed");
                return Poll::Ready(gate.answer(None));
            }
        };
        // The handler may still own the request body, and lingering needs it back.
        this.handler.set(None);
        let status: Option<StatusCode> = output.as_ref().ok().map(Response::status);
        Poll::Ready(
            match this
                .gate
                .take()
                .filter(|gate| !status.is_some_and(|status| gate.is_settled(status)))
            {
                Some(gate) => gate.answer(Some(output)),
                None => output.map(|response| response.map(ResponseBody::new)),
            },
        )
    }
}

impl<F> fmt::Debug for BodyLimitFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BodyLimitFuture").finish_non_exhaustive()
    }
}
