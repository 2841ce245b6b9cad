//! The state of one request. Its methods are the things that can happen to it.

use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::{Context, Poll, Waker};

use http::StatusCode;
use http::request::Parts;

use super::head::{Head, Transport};
use super::observers::{Counts, Observers};
use super::terms::RequestTerms;
use super::upload::Upload;
use crate::server::guards::linger::{Linger, Unread};
use crate::server::guards::pace::Pace;
use crate::server::policy::settings::{Hook, Observe, Render};
use crate::server::policy::{StackPolicy, Undecided};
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Handler {
    Running,
    /// It keeps reading although every read fails.
    Stuck,
    /// The outermost layer has responded, or been cancelled.
    Done,
}

/// What is left to do about a response.
pub(crate) struct Responded {
    pub(crate) closes_connection: bool,
    /// Whether nothing more can happen to the request.
    pub(crate) is_settled: bool,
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

/// Refusal.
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
        span.in_scope(|| super::observers::trace(error, limit, self.head.declared, counts, status));
    }

    pub(crate) fn rejection_built(&self, status: StatusCode) {
        self.inner.lock().rejection_status = Some(status);
    }

    pub(crate) fn rejection_status(&self) -> Option<StatusCode> {
        self.inner.lock().rejection_status
    }
}

/// The handler and its response.
impl State {
    /// Asks the layers not to wait for the handler any longer. Ready once they have stopped.
    pub(crate) fn poll_cancel_handler(&self, cx: &Context<'_>) -> Poll<()> {
        let mut inner = self.inner.lock();
        if inner.handler == Handler::Done {
            return Poll::Ready(());
        }
        inner.handler = Handler::Stuck;
        wake_responder(inner);
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Whether the handler, which has had to wait, is stuck. The outermost layer gives its
    /// `responder`, which is woken when it gets so.
    #[inline]
    pub(crate) fn record_pending_and_check_stuck(&self, responder: Option<&Waker>) -> bool {
        let mut inner = self.inner.lock();
        if let Some(responder) = responder {
            inner.register_responder(responder);
            inner.upload.handler_waited();
        }
        inner.handler == Handler::Stuck
    }

    pub(crate) fn wake_on_limit_error(&self, responder: &Waker) {
        self.inner.lock().register_responder(responder);
    }

    /// The outermost layer has its response, which may be a rejection for `error`.
    #[inline]
    pub(crate) fn responded(&self, status: StatusCode, error: Option<&Error>) -> Responded {
        let mut inner = self.inner.lock();
        if let (Some(observers), Some(error)) = (&mut inner.observers, error) {
            observers.note_failure(error);
        }
        let is_upgrade = status.is_informational() || (self.head.is_connect && status.is_success());
        let is_timeout = status == StatusCode::REQUEST_TIMEOUT;
        // The handler may be about to read the body, and Go's client sends none after a `close`.
        if status.is_success() && inner.limit_error.is_none() {
            inner.upload.leave_to_handler();
        }
        let closes_connection = self.head.transport == Transport::Http1
            && !is_upgrade
            && (inner.limit_error.is_some() || inner.upload.ends_connection(is_timeout));
        if is_upgrade || is_timeout {
            inner.upload.end();
        }
        // A connection that is blocked by an earlier response never polls this one.
        inner.set_response_waiting(true);
        inner.handler = Handler::Done;
        let is_settled =
            inner.is_over() && inner.limit_error.is_none() && inner.upload.is_settled();
        end_if_over(inner);
        Responded {
            closes_connection,
            is_settled,
        }
    }

    /// The outermost layer has been dropped, or has failed, without a response.
    pub(crate) fn cancelled(&self) {
        let mut inner = self.inner.lock();
        inner.upload.end();
        inner.handler = Handler::Done;
        end_if_over(inner);
    }

    /// Called before each poll of the response's body, until it is ready. `is_from_server` is false if
    /// that poll cannot be hyper's own.
    #[inline]
    pub(crate) fn poll_before_response_body(
        &self,
        cx: &mut Context<'_>,
        is_from_server: bool,
    ) -> Poll<()> {
        if !self.head.expects_continue {
            return Poll::Ready(());
        }
        let upload = &mut self.inner.lock().upload;
        if !is_from_server {
            // Only the holder of the request's body can ask for it.
            upload.leave_to_handler();
        }
        upload.poll_ask_for_upload(cx)
    }

    /// hyper polls or drops a response's body only once it has written the headers. After a frame
    /// that is not the last, it comes back only as the client reads.
    pub(crate) fn response_polled(&self, waits_for_client: bool) {
        let mut inner = self.inner.lock();
        inner.upload.headers_sent();
        inner.set_response_waiting(waits_for_client);
    }

    /// Middleware further out has thrown the response away, perhaps with its `Connection: close`.
    /// Without that, it is not safe to drain an upload that the client may skip.
    pub(crate) fn response_discarded(&self) {
        let mut inner = self.inner.lock();
        if inner.upload.awaits_continue() {
            inner.upload.end();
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
