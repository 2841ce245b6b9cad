//! Runs the handler, then lets the layer have the last word.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response};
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
        pub(super) handler: Option<F>,
        // `None` if the request has no body.
        pub(super) gate: Option<Gate>,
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
        let (gate, handler) = Gate::admit(settings, request, call);
        Self {
            handler: handler.ok(),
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
        let output: Option<F::Output> = match this
            .handler
            .as_mut()
            .as_pin_mut()
            .map(|handler| handler.poll(cx))
        {
            Some(Poll::Ready(output)) => Some(output),
            Some(Poll::Pending) => {
                ready!(
                    this.gate
                        .as_ref()
                        .map_or(Poll::Pending, |gate| gate.poll_stuck(cx))
                );
                None
            }
            None => None,
        };
        // The handler may still own the request body, and lingering needs it back.
        this.handler.set(None);
        Poll::Ready(match (this.gate.take(), output) {
            (gate, Some(Ok(response)))
                if gate
                    .as_ref()
                    .is_none_or(|gate| gate.is_settled(response.status())) =>
            {
                Ok(response.map(ResponseBody::new))
            }
            (Some(gate), output) => gate.answer(output),
            (None, Some(Err(error))) => Err(error),
            (None, _) => panic!("`BodyLimitFuture` polled after it completed"),
        })
    }
}

impl<F> fmt::Debug for BodyLimitFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BodyLimitFuture").finish_non_exhaustive()
    }
}
