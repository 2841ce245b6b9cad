//! Turns what the inner service returns into the layer's response.

use std::sync::Arc;
use std::task::Context;

use http::Response;
use http::header::{CONNECTION, HeaderValue};

use super::body::ResponseBody;
use super::reject::{is_rejection, keep_cors_headers, reject};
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

    pub(crate) fn refuse(&self, error: Error) {
        self.state.refuse(error);
    }

    /// Whether the handler is in a loop that ignores errors. If not, the task is woken when it is.
    #[inline]
    pub(crate) fn poll_stuck(&self, cx: &Context<'_>) -> bool {
        self.state.is_stuck(self.ends_request.then(|| cx.waker()))
    }

    /// Only a refused request can lack an `output`.
    #[inline]
    pub(crate) fn respond<B, E>(
        mut self,
        output: Option<Result<Response<B>, E>>,
    ) -> Result<Response<ResponseBody<B>>, E> {
        if let Some(undecided) = self.undecided.take() {
            self.state.check_before_response(undecided);
        }
        let refusal = self.state.refusal();
        let mut response = match &refusal {
            Some(refusal) => {
                replace_with_rejection(&self.state, refusal, output.and_then(Result::ok))
            }
            None => output
                .expect("only a refusal skips the handler")?
                .map(ResponseBody::new),
        };
        if self.ends_request {
            self.end_request(&mut response, refusal.is_some());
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
    refusal: &Arc<Error>,
    response: Option<Response<B>>,
) -> Response<ResponseBody<B>> {
    match response {
        Some(response) if is_rejection(state, &response) => response.map(ResponseBody::new),
        replaced => {
            let mut rejection = reject(state, refusal);
            if let Some(replaced) = replaced {
                keep_cors_headers(replaced.headers(), rejection.headers_mut());
            }
            rejection.map(ResponseBody::rejection)
        }
    }
}
