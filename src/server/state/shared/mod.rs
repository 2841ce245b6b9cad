//! The state of one request. Its methods are the things that can happen to it.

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
use crate::server::guards::linger::{Linger, Unread};
use crate::server::guards::pace::Pace;
use crate::server::policy::StackPolicy;
use crate::server::policy::settings::{Hook, Observe};
use crate::server::sync::{AtomicBool, AtomicUsize, Mutex, MutexGuard};
use crate::{Error, Limit};

pub(super) const FIRST_REVISION: usize = 1;
/// The revision of a request that has been refused. Nothing comes after it.
const REJECTED: usize = usize::MAX;

/// One request that has a body. It ends once it has been answered and its last body is closed.
pub(crate) struct State {
    head: Head,
    /// Changes with the terms and with a refusal, so that a body need not lock for each frame.
    revision: AtomicUsize,
    has_sub_requests: AtomicBool,
    /// No hook may be called, and no body of this request dropped, under this lock.
    inner: Mutex<Inner>,
}

// All that changes is behind the lock or atomic. Only the hooks in a policy keep this from being derived.
impl RefUnwindSafe for State {}

struct Inner {
    terms: RequestTerms,
    open_bodies: u32,
    handler: Handler,
    upload: Upload,
    counts: Counts,
    observers: Option<Box<Observers>>,
    /// The request as `on_reject` is to see it. Taking it is what has that called only once.
    head_for_hook: Option<Arc<Parts>>,
    limit_error: Option<Arc<Error>>,
    /// The span of the code that met the refusal, which is inside any middleware's.
    #[cfg(feature = "tracing")]
    rejected_in: Option<Box<tracing::Span>>,
    rejection_status: Option<StatusCode>,
    /// The task that answers the request, which need not be the one that reads its body.
    responder_waker: Option<Waker>,
}

/// Layers and their terms.
impl State {
    /// A request at its first layer, with that layer's body open.
    #[inline]
    pub(super) fn new(head: Head, terms: RequestTerms) -> Arc<Self> {
        Arc::new(Self {
            head,
            revision: AtomicUsize::new(FIRST_REVISION),
            has_sub_requests: AtomicBool::new(false),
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

    pub(super) fn revise(&self, change: impl FnOnce(&mut RequestTerms)) {
        change(&mut self.lock_and_advance_revision().terms);
    }

    fn lock_and_advance_revision(&self) -> MutexGuard<'_, Inner> {
        let inner = self.inner.lock();
        let next = self.revision().saturating_add(1);
        self.revision.store(next, Release);
        inner
    }

    /// Adds a nested layer and its body, unless the request is over.
    pub(super) fn layer_entered(&self, policy: &Arc<StackPolicy>, own_pace: Option<&Pace>) -> bool {
        let mut inner = self.lock_and_advance_revision();
        if inner.is_over() {
            return false;
        }
        inner.open_bodies += 1;
        inner.terms.set_policy(policy.clone());
        if let Some(pace) = own_pace {
            inner.terms.due = pace.due_from_now();
        }
        true
    }

    pub(super) fn sub_request_started(&self) -> RequestTerms {
        self.has_sub_requests.store(true, Release);
        self.terms()
    }

    #[inline]
    pub(super) fn has_sub_requests(&self) -> bool {
        self.has_sub_requests.load(Acquire)
    }

    /// Keeps a layer's `head` for its observer, and for `on_reject` if that `renders` from it.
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

/// Bodies.
impl State {
    pub(super) fn body_counted(&self, counts: Counts) {
        self.inner.lock().counts.merge(counts);
    }

    pub(crate) fn read_failed(&self, error: &Error) {
        if let Some(observers) = &mut self.inner.lock().observers {
            observers.note_failure(error);
        }
    }

    pub(super) fn body_closed(&self, counts: Counts) {
        close_body(self.inner.lock(), counts);
    }

    /// The connection's own body is polled for the first time.
    #[inline]
    pub(super) fn upload_first_polled(&self) {
        if self.head.gets_continue {
            self.inner.lock().upload.first_polled();
        }
    }

    /// The connection's own body has been closed, and has left `rest`.
    #[inline]
    pub(super) fn upload_closed(&self, remainder: Option<Unread>, counts: Counts) {
        let mut inner = self.inner.lock();
        let mut task = None;
        match &remainder {
            Some(remainder) if self.head.may_be_drained() => {
                let (linger, transport) = (inner.linger(), self.head.transport);
                let upload = &mut inner.upload;
                task = upload.body_dropped(counts.wire, remainder.size, transport, linger);
            }
            _ => inner.upload.end(),
        }
        if let Some(charge) = &inner.terms.charge {
            charge.upload_ended();
        }
        close_body(inner, counts);
        // With the lock released: a runtime that is shutting down drops the body here and now.
        if let (Some(task), Some(remainder)) = (task, remainder) {
            task.spawn(remainder);
        }
    }
}

impl Inner {
    #[inline]
    fn register_responder(&mut self, responder: &Waker) {
        match &mut self.responder_waker {
            Some(known) => known.clone_from(responder),
            none => *none = Some(responder.clone()),
        }
    }

    #[inline]
    fn set_response_waiting(&self, for_client: bool) {
        if let (Some(charge), true) = (&self.terms.charge, self.upload.is_being_read()) {
            charge.set_response_waiting(for_client);
        }
    }

    fn linger(&self) -> Option<Linger> {
        match self.limit_error.as_deref() {
            // Waiting for a slow client is the very thing that its rejection refuses to do.
            Some(Error::TooSlow(_)) => None,
            _ => self.terms.policy.inherited.linger(),
        }
    }

    fn is_over(&self) -> bool {
        self.handler == Handler::Done && self.open_bodies == 0
    }
}

#[inline]
fn close_body(mut inner: MutexGuard<'_, Inner>, counts: Counts) {
    inner.counts.merge(counts);
    inner.open_bodies -= 1;
    end_if_over(inner);
}

/// Errors, cancellation and panics all come here too, by way of `Drop`.
#[inline]
fn end_if_over(mut inner: MutexGuard<'_, Inner>) {
    if !inner.is_over() {
        return;
    }
    inner.terms.charge = None;
    if let Some(observers) = inner.observers.take() {
        let (counts, limit) = (inner.counts, inner.terms.policy.limit());
        let limit_error = inner.limit_error.clone();
        drop(inner);
        observers.tell(counts, limit, limit_error);
    }
}

fn wake_responder(mut inner: MutexGuard<'_, Inner>) {
    let responder = inner.responder_waker.take();
    drop(inner);
    if let Some(responder) = responder {
        responder.wake();
    }
}
