//! One layer's last word on one request.

use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::task::{Context, Poll};

use http::header::{CONNECTION, HeaderValue};
use http::{Response, StatusCode};

use super::reject::reject;
use super::response_body::ResponseBody;
use super::shared::{Handler, Origin, Place, Shared, State, end_handler};
use super::stage::Stage;
use super::upload::Upload;
use crate::Error;
use crate::error::sticky::Sticky;
use crate::server::grpc;
use crate::server::policy::settings::Kind;
use crate::server::rejection::{Rejection, keep_cors_headers};
use crate::server::sync::MutexGuard;

/// What a layer keeps while its handler runs. Dropping the outermost layer's cancels the request.
pub(crate) struct Answerer {
    pub(super) shared: Arc<Shared>,
    /// Ending the request is up to the outermost layer, which counts as nested once it has.
    pub(super) place: Place,
    pub(super) deferred: Option<Box<Deferred>>,
}

/// Checks of the head that fail so far, but that a nested layer may yet have a say in. They are
/// made at the first read, and again here for a body that has not been read.
pub(super) struct Deferred {
    pub(super) kind: Kind,
    pub(super) level: usize,
    pub(super) declared: u64,
    pub(super) stage: Option<Box<dyn Stage>>,
}

// Its stage is used once, by value, so nothing can see that half changed.
impl UnwindSafe for Deferred {}
impl RefUnwindSafe for Deferred {}

impl Answerer {
    pub(super) fn refuse(&self, error: Error) {
        self.shared.refuse(error);
    }

    /// Ready once the handler is known to be going round in circles on the error.
    pub(super) fn poll_stuck(&self, cx: &Context<'_>) -> Poll<()> {
        let mut state: MutexGuard<'_, State> = self.shared.lock();
        if state.handler == Handler::Stuck {
            return Poll::Ready(());
        }
        if self.place == Place::Outermost {
            state.watch(cx.waker());
        }
        Poll::Pending
    }

    /// Ends this layer's part if the handler's response can go out as it is, with nothing left to do.
    #[inline]
    pub(super) fn try_finish(&mut self) -> bool {
        let state: MutexGuard<'_, State> = self.shared.lock();
        let is_read: bool = state.open_bodies == 0 && matches!(state.upload, Upload::Ended);
        if !is_read || self.deferred.is_some() || state.refusal.is_some() || state.has_children {
            return false;
        }
        if mem::replace(&mut self.place, Place::Nested) == Place::Outermost {
            end_handler(state);
        }
        true
    }

    /// Turns the handler's output, which only a refused request can lack, into the layer's.
    #[inline(never)]
    pub(super) fn answer<B, E>(
        mut self,
        output: Option<Result<Response<B>, E>>,
    ) -> Result<Response<ResponseBody<B>>, E> {
        if let Some(Err(error)) = self.deferred.take().map(|it| it.check(&self.shared)) {
            self.refuse(error);
        }
        let refusal: Option<Sticky> = self.shared.lock().refusal.clone();
        let mut response: Response<ResponseBody<B>> = match (&refusal, output) {
            (Some(_), Some(Ok(response))) if self.is_rejection(&response) => {
                response.map(ResponseBody::new)
            }
            (Some(refusal), replaced) => {
                let mut rejection = reject(&self.shared, refusal);
                if let Some(Ok(replaced)) = replaced {
                    keep_cors_headers(replaced.headers(), rejection.headers_mut());
                }
                rejection.map(ResponseBody::rejection)
            }
            (None, Some(output)) => output?.map(ResponseBody::new),
            (None, None) => unreachable!("a request is refused before its handler is skipped"),
        };
        if mem::replace(&mut self.place, Place::Nested) == Place::Outermost {
            self.send(&mut response, refusal.as_ref());
        }
        Ok(response)
    }

    /// The innermost layer builds the rejection, so that middleware on the way out sees it. Layers
    /// further out leave it alone, unless that middleware has changed its status.
    fn is_rejection<B>(&self, response: &Response<B>) -> bool {
        let by_sub_request: Option<StatusCode> =
            (response.extensions().get::<Rejection>()).map(|rejection| rejection.status);
        let has_status: bool =
            self.shared.head.grpc_type.is_none() || grpc::has_status(response.headers());
        has_status && self.shared.lock().rejected_with.or(by_sub_request) == Some(response.status())
    }

    /// Sees to the connection, and to the rest of the upload.
    fn send<B>(&self, response: &mut Response<ResponseBody<B>>, refusal: Option<&Sticky>) {
        let status: StatusCode = response.status();
        let mut state: MutexGuard<'_, State> = self.shared.lock();
        let head = &self.shared.head;
        // An upgrade takes the connection over.
        let is_upgrade = status.is_informational() || (head.is_connect && status.is_success());
        if matches!(self.shared.origin, Origin::Client) && !is_upgrade {
            if !head.is_http1 && refusal.is_some() {
                response.headers_mut().remove(CONNECTION);
            } else if head.is_http1 && (refusal.is_some() || state.upload.ends_connection()) {
                let close: HeaderValue = HeaderValue::from_static("close");
                response.headers_mut().insert(CONNECTION, close);
            }
        }
        if let (Some(observers), Some(rejection)) = (
            &mut state.observers,
            response.extensions().get::<Rejection>(),
        ) {
            // It may be that of a sub-request, which middleware made in this one's place.
            observers.note_failure(rejection.error());
        }
        state.response_waits_for_client(true);
        if is_upgrade || status == StatusCode::REQUEST_TIMEOUT {
            state.upload.abandon();
        }
        response.body_mut().finish(self.shared.clone(), refusal);
        end_handler(state);
    }
}

impl Drop for Answerer {
    #[inline]
    fn drop(&mut self) {
        if self.place == Place::Outermost {
            let mut state: MutexGuard<'_, State> = self.shared.lock();
            state.upload.abandon();
            end_handler(state);
        }
    }
}

impl Deferred {
    /// A handler that streams the body into its response first reads it after the head is out. If
    /// that read is bound to fail, a rejection now is better than an abort then. A handler that has
    /// dropped the body keeps its own answer, unless this layer is a ceiling.
    fn check(self, shared: &Shared) -> Result<(), Error> {
        let state: MutexGuard<'_, State> = shared.lock();
        let is_dropped: bool = self.kind == Kind::Overridable && state.open_bodies == 0;
        // A sub-request may be about to read the body under its own limits, which it has checked.
        if is_dropped || state.has_children {
            return Ok(());
        }
        state
            .policy
            .limits
            .meter(self.level)
            .declare(self.declared)?;
        self.stage.map_or(Ok(()), |mut it| it.follow(&state.policy))
    }
}
