//! What all the layers and bodies of one request share.

use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::{Context, Poll, Waker};

use http::StatusCode;
use http::request::Parts;
use tokio::time::Instant;

use super::head::Head;
use super::report::{Counts, Observers};
use super::upload::Upload;
use crate::Error;
use crate::error::sticky::Sticky;
use crate::server::guards::budget::Charge;
use crate::server::guards::linger::{Linger, Unread};
use crate::server::policy::Policy;
use crate::server::sync::{AtomicUsize, Mutex, MutexGuard};

/// The revision of a request that has been refused. Nothing comes after it.
const REFUSED: usize = usize::MAX;

/// One request that has a body.
pub(super) struct Shared {
    pub(super) origin: Origin,
    pub(super) head: Head,
    /// Changes with the policy and with a refusal, so that a body need not lock for each frame.
    revision: AtomicUsize,
    state: Mutex<State>,
}

// All that changes is behind the lock or atomic. Only the hooks in a policy keep this from being derived.
impl RefUnwindSafe for Shared {}

pub(super) enum Origin {
    Client,
    /// Made by middleware or a handler from a clone of another request's extensions. It has the
    /// policy that the clone carried, and a fate of its own.
    Parent(Arc<Shared>, Arc<Policy>),
}

/// Where a layer stands among those of its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Place {
    Outermost,
    Nested,
}

pub(super) struct State {
    /// That of the innermost layer so far.
    pub(super) policy: Arc<Policy>,
    /// What that was before a sub-request that reads the body had its say.
    pub(super) before_adopting: Option<Arc<Policy>>,
    /// When the pace's deadline falls.
    pub(super) due: Option<Instant>,
    pub(super) charge: Option<Arc<Charge>>,
    /// The request as `on_reject` is to see it. Taking it is what has that called only once.
    pub(super) head: Option<Arc<Parts>>,
    /// The first reason for which the request was refused.
    pub(super) refusal: Option<Sticky>,
    /// The status of the rejection, once a layer has built it.
    pub(super) rejected_with: Option<StatusCode>,
    /// The span of the code that met the refusal, which is inside any middleware's.
    #[cfg(feature = "tracing")]
    pub(super) refused_in: Option<Box<tracing::Span>>,
    pub(super) counts: Counts,
    /// Whether nothing was left of the outermost body when it was let go of.
    reached_end: bool,
    pub(super) observers: Option<Box<Observers>>,
    pub(super) upload: Upload,
    /// The layers' bodies that may still be read.
    pub(super) open_bodies: u32,
    pub(super) handler: Handler,
    /// Whether a sub-request has been made from this one.
    pub(super) has_children: bool,
    /// The task that answers the request, which need not be the one that reads its body.
    waker: Option<Waker>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Handler {
    Running,
    /// It keeps reading although every read fails.
    Stuck,
    /// The outermost layer has answered, or been cancelled.
    Done,
}

impl Shared {
    pub(super) const FIRST_REVISION: usize = 1;

    /// A request at its first layer, with that layer's body open.
    #[inline]
    pub(super) fn new(origin: Origin, policy: Arc<Policy>, head: Head) -> Arc<Self> {
        let pace = policy.options.pace.get();
        let mut due: Option<Instant> = pace.and_then(|pace| pace.due_from_now());
        let (upload, parents_charge) = match &origin {
            Origin::Client => (
                Upload::Reading {
                    headers_sent: false,
                },
                None,
            ),
            Origin::Parent(parent, _) => {
                let mut parent: MutexGuard<'_, State> = parent.revise();
                parent.has_children = true;
                if pace == parent.policy.options.pace.get() {
                    due = parent.due;
                }
                (Upload::Ended, parent.charge.clone())
            }
        };
        let budget = policy.options.budget.get();
        Arc::new(Self {
            origin,
            head,
            revision: AtomicUsize::new(Self::FIRST_REVISION),
            state: Mutex::new(State {
                due,
                charge: budget.map(|budget| budget.charge(parents_charge)),
                policy,
                before_adopting: None,
                head: None,
                refusal: None,
                rejected_with: None,
                #[cfg(feature = "tracing")]
                refused_in: None,
                counts: Counts::default(),
                reached_end: false,
                observers: None,
                upload,
                open_bodies: 1,
                handler: Handler::Running,
                has_children: false,
                waker: None,
            }),
        })
    }

    /// No hook may be called, and no body of this request dropped, under this lock.
    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Locks in order to change the policy, which every body then reads again.
    pub(super) fn revise(&self) -> MutexGuard<'_, State> {
        let state: MutexGuard<'_, State> = self.lock();
        self.revision
            .store(self.revision().saturating_add(1), Release);
        state
    }

    /// Never zero.
    #[inline]
    pub(super) fn revision(&self) -> usize {
        self.revision.load(Acquire)
    }

    #[inline]
    pub(super) fn is_refused(&self) -> bool {
        self.revision() == REFUSED
    }

    /// Refuses the request, and returns the reason that counts: the first one given.
    #[cold]
    pub(super) fn refuse(&self, error: Error) -> Error {
        let mut state: MutexGuard<'_, State> = self.lock();
        #[cfg(feature = "tracing")]
        if state.refusal.is_none() {
            state.refused_in = Some(tracing::Span::current().into());
        }
        let first: Error = state
            .refusal
            .get_or_insert_with(|| Sticky::new(error))
            .report();
        self.revision.store(REFUSED, Release);
        wake(state);
        first
    }

    /// Asks the layers not to wait for the handler any longer. Ready once they have stopped.
    #[cold]
    pub(super) fn poll_cancel_handler(&self, cx: &Context<'_>) -> Poll<()> {
        let mut state: MutexGuard<'_, State> = self.lock();
        if state.handler == Handler::Done {
            return Poll::Ready(());
        }
        state.handler = Handler::Stuck;
        wake(state);
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Whether the body of the layer at `place` is the one that the connection feeds.
    #[inline]
    pub(super) fn is_connections_body(&self, place: Place) -> bool {
        place == Place::Outermost && matches!(self.origin, Origin::Client)
    }

    /// A layer's body will not be read again. The outermost comes with any `rest` of it.
    #[inline]
    pub(super) fn close_body(&self, place: Place, rest: Option<Unread>, counts: Counts) {
        let mut guard: MutexGuard<'_, State> = self.lock();
        let state: &mut State = &mut guard;
        state.reached_end |= place == Place::Outermost && rest.is_none();
        if self.is_connections_body(place) {
            let linger = linger(&state.policy, state.refusal.as_ref());
            let linger = linger.filter(|_| self.head.may_be_drained());
            let awaits_continue = self.head.expects_continue && counts.wire == 0;
            match rest {
                Some(rest) => state.upload.body_dropped(rest, linger, awaits_continue),
                None => state.upload = Upload::Ended,
            }
            if let Some(charge) = &state.charge {
                charge.end_upload(Instant::now());
            }
        }
        state.record(place, counts);
        state.open_bodies -= 1;
        settle(guard);
    }
}

impl State {
    /// Puts a nested layer's policy in force.
    pub(super) fn set_policy(&mut self, policy: Arc<Policy>) {
        self.charge = policy.options.budget.get().map(|budget| {
            let same: Option<Arc<Charge>> = self.charge.take().filter(|it| budget.covers(it));
            same.unwrap_or_else(|| budget.charge(None))
        });
        (self.policy, self.before_adopting) = (policy, None);
    }

    /// Takes in what the body of the layer at `place` has counted.
    #[inline]
    pub(super) fn record(&mut self, place: Place, counts: Counts) {
        if place == Place::Outermost {
            self.counts.wire = counts.wire;
        }
        self.counts.decoded = counts.decoded.or(self.counts.decoded);
    }

    /// Whether it has been answered, and nobody can read any more of it.
    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.handler == Handler::Done && self.open_bodies == 0
    }

    /// A client that does not read the response can keep the handler from reading the upload.
    pub(super) fn response_waits_for_client(&self, waits: bool) {
        if let (Upload::Reading { .. }, Some(charge)) = (&self.upload, &self.charge) {
            charge.response_waits(waits, Instant::now());
        }
    }

    /// Has `waker` woken when the request is refused or its handler is stuck.
    pub(super) fn watch(&mut self, waker: &Waker) {
        match &mut self.waker {
            Some(known) => known.clone_from(waker),
            none => *none = Some(waker.clone()),
        }
    }
}

/// The outermost layer has answered, or been cancelled.
#[inline]
pub(super) fn end_handler(mut state: MutexGuard<'_, State>) {
    state.handler = Handler::Done;
    settle(state);
}

/// Ends the request, if it is over. Errors, cancellation and panics all come here by way of `Drop`.
#[inline]
fn settle(mut state: MutexGuard<'_, State>) {
    if !state.is_over() {
        return;
    }
    state.charge = None;
    if let Some(observers) = state.observers.take() {
        let (counts, limit, refusal) = (state.counts, state.policy.limit(), state.refusal.clone());
        let reached_end: bool = state.reached_end;
        drop(state);
        observers.tell(counts, reached_end, limit, refusal);
    }
}

fn linger(policy: &Policy, refusal: Option<&Sticky>) -> Option<Linger> {
    match refusal.map(Sticky::get) {
        // Waiting for a slow client is the very thing that its rejection refuses to do.
        Some(Error::TooSlow(_)) => None,
        _ => policy.options.linger(),
    }
}

fn wake(mut state: MutexGuard<'_, State>) {
    let waker: Option<Waker> = state.waker.take();
    drop(state);
    if let Some(waker) = waker {
        waker.wake();
    }
}
