//! Rejecting a request.

use std::sync::Arc;
use std::sync::atomic::Ordering::Release;

use http::StatusCode;
use http::request::Parts;

use super::{REJECTED, State, wake_responder};
use crate::Error;
use crate::server::policy::Undecided;
use crate::server::policy::settings::{Hook, Render};
#[cfg(feature = "tracing")]
use crate::server::state::observers::trace;

impl State {
    #[inline]
    pub(crate) fn is_rejected(&self) -> bool {
        self.revision() == REJECTED
    }

    #[inline]
    pub(crate) fn limit_error(&self) -> Option<Arc<Error>> {
        self.is_rejected()
            .then(|| self.inner.lock().limit_error.clone())?
    }

    /// Refuses the request, and returns the reason that counts: the first one given.
    #[cold]
    pub(crate) fn reject(&self, error: Error) -> Error {
        let mut inner = self.inner.lock();
        #[cfg(feature = "tracing")]
        if inner.limit_error.is_none() {
            inner.rejected_in = Some(tracing::Span::current().into());
        }
        let first = inner.limit_error.get_or_insert(Arc::new(error)).repeated();
        self.revision.store(REJECTED, Release);
        wake_responder(inner);
        first
    }

    /// A handler that streams the body into its response first reads it after the headers are sent.
    /// If that read is bound to fail, a rejection now is better than an abort then.
    ///
    /// A handler that has made a sub-request keeps its own response, since that may be about to read
    /// the body under its own limits.
    pub(crate) fn reject_if_read_would_fail(&self, undecided: Undecided) {
        let inner = self.inner.lock();
        if self.has_sub_requests() {
            return;
        }
        if let Err(error) = undecided.check(&inner.terms.policy, inner.open_bodies == 0) {
            drop(inner);
            self.reject(error);
        }
    }

    /// The user's `on_reject` and the head to give it, the first time only.
    pub(crate) fn take_hook(&self) -> Option<(Hook<Render>, Arc<Parts>)> {
        let mut inner = self.inner.lock();
        let head = inner.head_for_hook.take();
        inner.terms.policy.inherited.on_reject.clone().zip(head)
    }

    /// Emits the event for a rejection, the first time only.
    #[cfg(feature = "tracing")]
    pub(crate) fn trace_rejection(&self, error: &Error, status: StatusCode) {
        let mut inner = self.inner.lock();
        let Some(span) = inner.rejected_in.take() else {
            return;
        };
        let (limit, counts) = (inner.terms.policy.limit(), inner.counts);
        drop(inner);
        span.in_scope(|| trace(error, limit, self.head.declared, counts, status));
    }

    pub(crate) fn rejection_built(&self, status: StatusCode) {
        self.inner.lock().rejection_status = Some(status);
    }

    pub(crate) fn rejection_status(&self) -> Option<StatusCode> {
        self.inner.lock().rejection_status
    }
}
