//! The events that reject a request: recording the limit error, and building the response for it.
//!
//! Only the first limit error counts. Every body of the request repeats it, and the client is told
//! about it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Release;

use http::StatusCode;
use http::request::Parts;

use super::{REJECTED, State, wake_responder};
use crate::Error;
use crate::server::policy::DeferredChecks;
use crate::server::policy::settings::{Hook, Render};
#[cfg(feature = "tracing")]
use crate::server::state::observers::trace;

impl State {
    #[inline]
    pub(crate) fn is_rejected(&self) -> bool {
        self.revision() == REJECTED
    }

    /// Returns the error for which the request was rejected. It locks only if there is one.
    #[inline]
    pub(crate) fn limit_error(&self) -> Option<Arc<Error>> {
        self.is_rejected()
            .then(|| self.inner.lock().limit_error.clone())?
    }

    /// Rejects the request with `error`, unless it is already rejected. Returns a copy of the first
    /// error, which is the one that the caller should report.
    #[cold]
    pub(crate) fn reject(&self, error: Error) -> Error {
        let mut inner = self.inner.lock();
        #[cfg(feature = "tracing")]
        if inner.limit_error.is_none() {
            inner.rejected_in = Some(tracing::Span::current().into());
        }
        let first = inner.limit_error.get_or_insert(Arc::new(error)).repeated();
        self.revision.store(REJECTED, Release);
        // The response may be streaming on another task, which now has to abort it.
        wake_responder(inner);
        first
    }

    /// Repeats the checks on the headers just before the response, and rejects the request if they
    /// fail.
    ///
    /// A handler that streams the body into its response first reads that body after hyper has
    /// written the response's headers. If that read is certain to fail, it is better to send a
    /// rejection now than to abort the response later.
    pub(crate) fn reject_if_read_would_fail(&self, deferred: DeferredChecks) {
        let inner = self.inner.lock();
        // A sub-request may be about to read the body under its own limits, so a handler that has
        // made one keeps its response.
        if self.has_sub_requests() {
            return;
        }
        if let Err(error) = deferred.check(&inner.terms.policy, inner.open_bodies == 0) {
            drop(inner);
            self.reject(error);
        }
    }

    /// Returns the user's `on_reject` and the head to pass to it. Later calls return `None`, so the
    /// hook runs only once.
    pub(crate) fn take_hook(&self) -> Option<(Hook<Render>, Arc<Parts>)> {
        let mut inner = self.inner.lock();
        let head = inner.head_for_hook.take();
        inner.terms.policy.inherited.on_reject.clone().zip(head)
    }

    /// Emits the `tracing` event for the rejection. Later calls do nothing.
    #[cfg(feature = "tracing")]
    pub(crate) fn trace_rejection(&self, error: &Error, status: StatusCode) {
        let mut inner = self.inner.lock();
        let Some(span) = inner.rejected_in.take() else {
            return;
        };
        let (limit, counts) = (inner.terms.policy.limit(), inner.counts);
        // The subscriber is the user's code, so it must run without the lock.
        drop(inner);
        span.in_scope(|| trace(error, limit, self.head.declared, counts, status));
    }

    /// Records the status of the rejection, so that outer layers can recognize that response.
    pub(crate) fn rejection_built(&self, status: StatusCode) {
        self.inner.lock().rejection_status = Some(status);
    }

    pub(crate) fn rejection_status(&self) -> Option<StatusCode> {
        self.inner.lock().rejection_status
    }
}
