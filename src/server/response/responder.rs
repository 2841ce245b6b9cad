//! Turns what the inner service returns into the layer's response.

use std::sync::Arc;
use std::task::Context;

use http::header::CONNECTION;
use http::{Response, Version};

use super::body::ResponseBody;
use super::recipient::watch_head;
use super::reject::{build_rejection, is_rejection, keep_cors_headers};
use crate::Error;
use crate::error::connection::{close, withdraw_suggestion};
use crate::server::policy::DeferredChecks;
use crate::server::rejection::Rejection;
use crate::server::state::{BodyHandle, State};

/// The part of a layer that waits for the inner service and then produces the response.
pub(crate) struct Responder {
    state: Arc<State>,
    /// This is true in the outermost layer until it has responded. If the responder is dropped
    /// while it is true, the request counts as cancelled.
    ends_request: bool,
    /// The checks on the request's headers that must be repeated before the response.
    deferred: Option<DeferredChecks>,
}

impl Responder {
    pub(crate) fn new(handle: &BodyHandle, deferred: Option<DeferredChecks>) -> Self {
        Self {
            state: handle.state().clone(),
            ends_request: handle.is_outermost(),
            deferred,
        }
    }

    pub(crate) fn reject(&self, error: Error) {
        self.state.reject(error);
    }

    /// Records that the handler returned `Pending`, and returns whether it is stuck in a loop that
    /// ignores errors. In the outermost layer, this also arranges for the task to be woken if the
    /// handler gets stuck later.
    #[inline]
    pub(crate) fn record_pending_and_check_stuck(&self, cx: &Context<'_>) -> bool {
        self.state
            .record_pending_and_check_stuck(self.ends_request.then(|| cx.waker()))
    }

    /// Returns the rejection if the request has been rejected, and otherwise the handler's
    /// `output`.
    ///
    /// `output` is `None` if the handler was never called or was cancelled. Both happen only to a
    /// request that has been rejected.
    #[inline]
    pub(crate) fn respond<B, E>(
        mut self,
        output: Option<Result<Response<B>, E>>,
    ) -> Result<Response<ResponseBody<B>>, E> {
        if let Some(deferred) = self.deferred.take() {
            self.state.reject_if_read_would_fail(deferred);
        }
        let limit_error = self.state.limit_error();
        let mut response = match &limit_error {
            Some(limit_error) => {
                // An `Err` from the handler is replaced too. hyper would respond to it by closing
                // the connection or resetting the stream, and the client would not learn why.
                replace_with_rejection(&self.state, limit_error, output.and_then(Result::ok))
            }
            None => output
                .expect("only a limit error skips the handler")?
                .map(ResponseBody::new),
        };
        let suggests_close = self.decides_on_close() && withdraw_suggestion(&mut response);
        if self.ends_request {
            self.end_request(&mut response, limit_error.is_some(), suggests_close);
        }
        Ok(response)
    }

    /// Returns whether this layer decides on `Connection: close`. An inner layer or a sub-request leaves
    /// that to the layer that has the connection, unless the version forbids the header anyway.
    #[inline]
    fn decides_on_close(&self) -> bool {
        let head = self.state.head();
        (self.ends_request && head.has_connection()) || head.version >= Version::HTTP_2
    }

    /// Does the work that only the outermost layer does. It reports the response to the shared
    /// state, decides on `Connection: close`, and lets the response's body follow a
    /// request that is not over.
    fn end_request<B>(
        &mut self,
        response: &mut Response<ResponseBody<B>>,
        is_rejection: bool,
        suggests_close: bool,
    ) {
        self.ends_request = false;
        let error = response.extensions().get().map(Rejection::error);
        let responded = self
            .state
            .responded(response.status(), error, suggests_close);
        if responded.closes_connection {
            close(response, self.state.head().version);
        }
        if !responded.is_settled {
            if self.state.head().expects_continue {
                watch_head(&self.state, response.extensions_mut());
            }
            response.body_mut().attach(self.state.clone(), is_rejection);
        }
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        // There is no response: the future was dropped, or the handler failed or panicked.
        if self.ends_request {
            self.state.cancelled();
        }
    }
}

/// Returns the rejection in place of `response`, unless `response` already is that rejection.
#[cold]
fn replace_with_rejection<B>(
    state: &State,
    limit_error: &Arc<Error>,
    response: Option<Response<B>>,
) -> Response<ResponseBody<B>> {
    let mut rejection = match response {
        Some(response) if is_rejection(state, &response) => response.map(ResponseBody::new),
        replaced => {
            let mut rejection = build_rejection(state, limit_error);
            if let Some(replaced) = replaced {
                keep_cors_headers(replaced.headers(), rejection.headers_mut());
            }
            rejection.map(ResponseBody::rejection)
        }
    };
    // The outermost layer decides on this header, because it depends on the real connection.
    // Withdrawing also resets the version that a suggestion gave an HTTP/1.0 response.
    withdraw_suggestion(&mut rejection);
    rejection.headers_mut().remove(CONNECTION);
    rejection
}
