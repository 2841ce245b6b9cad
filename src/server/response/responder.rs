//! Turns what the inner service returns into the layer's response.

use std::sync::Arc;
use std::task::Context;

use http::Response;
use http::header::{CONNECTION, HeaderValue};

use super::body::ResponseBody;
use super::reject::{build_rejection, is_rejection, keep_cors_headers};
use crate::Error;
use crate::server::policy::Undecided;
use crate::server::rejection::Rejection;
use crate::server::state::{BodyHandle, State};

/// What a layer keeps while its inner service runs.
pub(crate) struct Responder {
    state: Arc<State>,
    /// Ending the request is up to the outermost layer. Dropping this before then cancels it.
    ends_request: bool,
    undecided: Option<Undecided>,
}

impl Responder {
    pub(crate) fn new(handle: &BodyHandle, undecided: Option<Undecided>) -> Self {
        Self {
            state: handle.state().clone(),
            ends_request: handle.is_outermost(),
            undecided,
        }
    }

    pub(crate) fn reject(&self, error: Error) {
        self.state.reject(error);
    }

    /// Whether the handler is in a loop that ignores errors. If not, the task is woken when it is.
    #[inline]
    pub(crate) fn record_pending_and_check_stuck(&self, cx: &Context<'_>) -> bool {
        self.state
            .record_pending_and_check_stuck(self.ends_request.then(|| cx.waker()))
    }

    /// Only a refused request can lack an `output`.
    #[inline]
    pub(crate) fn respond<B, E>(
        mut self,
        output: Option<Result<Response<B>, E>>,
    ) -> Result<Response<ResponseBody<B>>, E> {
        if let Some(undecided) = self.undecided.take() {
            self.state.reject_if_read_would_fail(undecided);
        }
        let limit_error = self.state.limit_error();
        let mut response = match &limit_error {
            Some(limit_error) => {
                replace_with_rejection(&self.state, limit_error, output.and_then(Result::ok))
            }
            None => output
                .expect("only a refusal skips the handler")?
                .map(ResponseBody::new),
        };
        if self.ends_request {
            self.end_request(&mut response, limit_error.is_some());
        }
        Ok(response)
    }

    fn end_request<B>(&mut self, response: &mut Response<ResponseBody<B>>, is_rejection: bool) {
        self.ends_request = false;
        let error = response.extensions().get().map(Rejection::error);
        let responded = self.state.responded(response.status(), error);
        if responded.closes_connection {
            let close = HeaderValue::from_static("close");
            response.headers_mut().insert(CONNECTION, close);
        }
        if !responded.is_settled {
            response.body_mut().attach(self.state.clone(), is_rejection);
        }
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        if self.ends_request {
            self.state.cancelled();
        }
    }
}

#[cold]
fn replace_with_rejection<B>(
    state: &State,
    limit_error: &Arc<Error>,
    response: Option<Response<B>>,
) -> Response<ResponseBody<B>> {
    match response {
        Some(response) if is_rejection(state, &response) => response.map(ResponseBody::new),
        replaced => {
            let mut rejection = build_rejection(state, limit_error);
            if let Some(replaced) = replaced {
                keep_cors_headers(replaced.headers(), rejection.headers_mut());
            }
            rejection.map(ResponseBody::rejection)
        }
    }
}
