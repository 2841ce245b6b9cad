//! The state of one request, which all of its layers share. Each method that changes the state
//! reports one event.
//!
//! This file has the events of layers and bodies. `rejection.rs` has those of limit errors, and
//! `handler.rs` has those of the handler and its response.
//!
//! The *terms* are the limits, deadline and memory budget that apply to the request now. They
//! change when the request enters an inner layer. The *revision* is a counter that goes up whenever
//! they may have changed. Each body keeps a copy of the terms, and compares revisions to learn
//! whether its copy is out of date.

mod handler;
mod rejection;

use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::Waker;

use handler::Handler;
use http::StatusCode;
use http::request::Parts;

use super::head::Head;
use super::observers::{Counts, Observers};
use super::terms::RequestTerms;
use super::upload::Upload;
use crate::server::guards::pace::Pace;
use crate::server::guards::{linger::Linger, unread::Unread};
use crate::server::policy::StackPolicy;
use crate::server::policy::settings::{Hook, Observe};
use crate::server::sync::{AtomicBool, AtomicUsize, Mutex, MutexGuard};
use crate::{Error, Limit};

/// The revision of a new request. Zero is reserved for a body that must check its terms again.
pub(super) const FIRST_REVISION: usize = 1;
/// The revision of a request that has been rejected. The revision never changes after this. Because
/// a rejection is a revision, one atomic load tells a body about both new terms and a rejection.
const REJECTED: usize = usize::MAX;

/// The shared state of one request that has a body.
///
/// The request ends once the outermost layer has responded or been cancelled, and the last body is
/// closed.
pub(crate) struct State {
    head: Head,
    /// This is written only under the lock, but is read without it, so that a body does not have to
    /// lock for each frame.
    revision: AtomicUsize,
    /// Whether a retry or a similar request has been made from a clone of this one's extensions.
    has_sub_requests: AtomicBool,
    /// Whether the response's head has left the layer and not been dropped yet. This is tracked only
    /// if the request has `Expect: 100-continue`.
    response_head_exists: AtomicBool,
    /// Never call a user's hook or drop a body of this request while holding this lock. Either can
    /// call back into the state, which would deadlock.
    inner: Mutex<Inner>,
}

// Everything that changes is atomic or behind the lock. The compiler would implement this trait by
// itself if a policy did not hold the user's closures.
impl RefUnwindSafe for State {}

struct Inner {
    terms: RequestTerms,
    /// The number of bodies that are not closed yet. Each layer that the request enters opens one.
    open_bodies: u32,
    handler: Handler,
    upload: Upload,
    counts: Counts,
    /// This is boxed because most requests have no observers.
    observers: Option<Box<Observers>>,
    /// The request's head, to pass to `on_reject`. It is taken out for that call, which ensures
    /// that the hook is called only once.
    head_for_hook: Option<Arc<Parts>>,
    /// The first error for which the request was rejected. It is an `Error::Body` only if
    /// `BufferBody` could not read the body, and so had no handler to pass the error to.
    limit_error: Option<Arc<Error>>,
    /// The span that was current when the limit error occurred. The event is emitted in this span,
    /// because the rejection may be built outside the spans of middleware further in.
    #[cfg(feature = "tracing")]
    rejected_in: Option<Box<tracing::Span>>,
    /// The status of the rejection, once a layer has built one.
    rejection_status: Option<StatusCode>,
    /// Wakes the task that produces the response, which may not be the task that reads the body.
    responder_waker: Option<Waker>,
}

/// Events of layers, which set the terms.
impl State {
    /// Creates the state when a request enters its first layer. That layer's body starts out open.
    #[inline]
    pub(super) fn new(head: Head, terms: RequestTerms) -> Arc<Self> {
        Arc::new(Self {
            head,
            revision: AtomicUsize::new(FIRST_REVISION),
            has_sub_requests: AtomicBool::new(false),
            response_head_exists: AtomicBool::new(false),
            inner: Mutex::new(Inner {
                terms,
                open_bodies: 1,
                handler: Handler::Running,
                upload: Upload::new(&head),
                counts: Counts::default(),
                observers: None,
                head_for_hook: None,
                limit_error: None,
                #[cfg(feature = "tracing")]
                rejected_in: None,
                rejection_status: None,
                responder_waker: None,
            }),
        })
    }

    pub(crate) fn head(&self) -> &Head {
        &self.head
    }

    /// Returns the limit that now applies at `level`, which is one of the places that count bytes.
    pub(crate) fn limit_at(&self, level: usize) -> Limit {
        self.inner.lock().terms.policy.levels.meter(level).limit()
    }

    #[inline]
    pub(super) fn terms(&self) -> RequestTerms {
        self.inner.lock().terms.clone()
    }

    #[inline]
    pub(super) fn revision(&self) -> usize {
        self.revision.load(Acquire)
    }

    /// Changes the terms. Every body of the request picks up the change at its next read.
    pub(super) fn revise(&self, change: impl FnOnce(&mut RequestTerms)) {
        change(&mut self.lock_and_advance_revision().terms);
    }

    /// Locks the state in order to change the terms.
    ///
    /// The revision advances before the terms change. A body that sees the new revision must still
    /// take the lock to copy the terms, so it cannot copy the old ones.
    fn lock_and_advance_revision(&self) -> MutexGuard<'_, Inner> {
        let inner = self.inner.lock();
        // The addition saturates so that a rejected request stays at `REJECTED`.
        let next = self.revision().saturating_add(1);
        self.revision.store(next, Release);
        inner
    }

    /// Records that the request has entered an inner layer, which has `policy` and opens a body.
    ///
    /// Returns `false`, and adds nothing, if the request has already ended.
    pub(super) fn layer_entered(&self, policy: &Arc<StackPolicy>, own_pace: Option<&Pace>) -> bool {
        let mut inner = self.lock_and_advance_revision();
        if inner.is_over() {
            return false;
        }
        inner.open_bodies += 1;
        inner.terms.set_policy(policy.clone());
        // Only a layer that sets its own pace restarts the deadline. An inherited one keeps
        // running.
        if let Some(pace) = own_pace {
            inner.terms.due = pace.due_from_now();
        }
        true
    }

    /// Records that a sub-request has been made from this request, and returns the terms that it
    /// starts from.
    pub(super) fn sub_request_started(&self) -> RequestTerms {
        self.has_sub_requests.store(true, Release);
        self.terms()
    }

    #[inline]
    pub(super) fn has_sub_requests(&self) -> bool {
        self.has_sub_requests.load(Acquire)
    }

    /// Saves the request's `head` for a layer's observer, if it has one. If `renders` is true, the
    /// head is also saved for `on_reject`, in place of any that an outer layer saved.
    pub(crate) fn hooks_added(
        &self,
        head: Arc<Parts>,
        observer: Option<Hook<Observe>>,
        renders: bool,
    ) {
        let mut inner = self.inner.lock();
        if let Some(observer) = observer {
            let observers = inner.observers.get_or_insert_default();
            observers.list.push((observer, head.clone()));
        }
        if renders {
            inner.head_for_hook = Some(head);
        }
    }
}

/// Events of bodies.
impl State {
    /// Records how many bytes a body has read so far.
    pub(super) fn body_counted(&self, counts: Counts) {
        self.inner.lock().counts.merge(counts);
    }

    /// Records that the wrapped body itself failed, for example because the client disconnected.
    /// That does not reject the request. `is_upload` is true if that body is the connection's own.
    pub(crate) fn read_failed(&self, error: &Error, is_upload: bool) {
        let mut inner = self.inner.lock();
        if is_upload {
            inner.upload.failed();
        }
        if let Some(observers) = &mut inner.observers {
            observers.note_failure(error);
        }
    }

    /// Records that a body other than the upload has been closed.
    pub(super) fn body_closed(&self, counts: Counts) {
        close_body(self.inner.lock(), counts);
    }

    /// Records that the upload, which is the connection's own body, is about to be polled for the
    /// first time. That poll is what makes hyper send `100 Continue`.
    #[inline]
    pub(super) fn upload_first_polled(&self) {
        if self.head.gets_continue {
            self.inner.lock().upload.first_polled();
        }
    }

    /// Records that the upload has been closed, and starts a task to drain it if one is needed.
    /// `remainder` is the unread part of the body, or `None` if the body has ended.
    #[inline]
    pub(super) fn upload_closed(&self, mut remainder: Option<Unread>, counts: Counts) {
        let mut inner = self.inner.lock();
        let mut task = None;
        match &mut remainder {
            Some(remainder) if self.head.may_be_drained() => {
                let linger = inner.linger();
                let upload = &mut inner.upload;
                task = upload.body_dropped(counts.wire, remainder, &self.head, linger);
            }
            _ => inner.upload.end(),
        }
        if let Some(charge) = &inner.terms.charge {
            charge.upload_ended();
        }
        close_body(inner, counts);
        // `close_body` has released the lock. That matters because a runtime that is shutting down
        // drops the task, and the body in it, inside `spawn`.
        if let (Some(task), Some(remainder)) = (task, remainder) {
            task.spawn(remainder);
        }
    }
}

impl Inner {
    /// Saves the waker of the task that produces the response.
    #[inline]
    fn register_responder(&mut self, responder: &Waker) {
        match &mut self.responder_waker {
            // `clone_from` skips the clone if both wakers wake the same task.
            Some(known) => known.clone_from(responder),
            none => *none = Some(responder.clone()),
        }
    }

    /// Tells the memory budget whether the response is waiting for the client to read it.
    ///
    /// A handler that streams the upload into its response reads no more while that response is
    /// blocked. The budget must count that time as a stall, or a client could hold memory by never
    /// reading.
    #[inline]
    fn set_response_waiting(&self, for_client: bool) {
        if let (Some(charge), true) = (&self.terms.charge, self.upload.is_being_read()) {
            charge.set_response_waiting(for_client);
        }
    }

    /// Returns the settings for draining the upload, or `None` if it must not be drained.
    fn linger(&self) -> Option<Linger> {
        match self.limit_error.as_deref() {
            // The request was rejected so that the server could stop waiting for this client, and
            // draining would mean waiting again.
            Some(Error::TooSlow(_)) => None,
            _ => self.terms.policy.inherited.linger(),
        }
    }

    fn is_over(&self) -> bool {
        self.handler == Handler::Done && self.open_bodies == 0
    }
}

/// Records a body's final counts, and ends the request if it was waiting only for that body.
#[inline]
fn close_body(mut inner: MutexGuard<'_, Inner>, counts: Counts) {
    inner.counts.merge(counts);
    inner.open_bodies -= 1;
    end_if_over(inner);
}

/// Ends the request if the handler is done and every body is closed. That returns the request's
/// share of the memory budget and calls the observers.
///
/// Errors, cancellations and panics also arrive here, through the `Drop` implementations of
/// `Responder` and `Reader`.
#[inline]
fn end_if_over(mut inner: MutexGuard<'_, Inner>) {
    if !inner.is_over() {
        return;
    }
    // The bytes return to the budget when the last reference to the charge is dropped. A buffer
    // that holds the collected body may have another reference.
    inner.terms.charge = None;
    if let Some(observers) = inner.observers.take() {
        let (counts, limit) = (inner.counts, inner.terms.policy.limit());
        let limit_error = inner.limit_error.clone();
        // Observers are the user's code, so they must run without the lock.
        drop(inner);
        observers.tell(counts, limit, limit_error);
    }
}

/// Wakes the task that produces the response. The lock is released first, because a waker can run
/// any code.
fn wake_responder(mut inner: MutexGuard<'_, Inner>) {
    let responder = inner.responder_waker.take();
    drop(inner);
    if let Some(responder) = responder {
        responder.wake();
    }
}
