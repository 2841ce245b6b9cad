//! What all the layers, bodies and futures of one request share.

use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::Waker;

use http::request::Parts;
use http::{Response, StatusCode};

use super::limits::Limits;
use super::linger::Leftover;
use super::response_body::Rejection;
use super::settings::OnReject;
use super::state::State;
use crate::Error;
use crate::error::sticky::Sticky;

/// The revision of an exchange that has one layer, with a limit and no other setting.
pub(super) const PRISTINE: usize = 1;
/// The revision of an exchange that has been refused. Nothing comes after it.
const REFUSED: usize = usize::MAX;

/// One request that has a body, from the outermost layer until its bodies are dropped.
#[derive(Debug)]
pub(super) struct Exchange {
    /// Changes with the settings and with a refusal, so that a body need not lock for each frame.
    revision: AtomicUsize,
    state: Mutex<State>,
}

impl Exchange {
    #[inline]
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            revision: AtomicUsize::new(PRISTINE),
            state: Mutex::new(State::new(limits)),
        }
    }

    /// No body may be dropped and no hook called under this lock: both can come back for it.
    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Locks in order to change settings, which every body then reads again.
    pub(super) fn revise(&self) -> MutexGuard<'_, State> {
        let state: MutexGuard<'_, State> = self.lock();
        self.revision
            .store(self.revision().saturating_add(1), Ordering::Release);
        state
    }

    /// Never zero.
    #[inline]
    pub(super) fn revision(&self) -> usize {
        self.revision.load(Ordering::Acquire)
    }

    #[inline]
    pub(super) fn is_refused(&self) -> bool {
        self.revision() == REFUSED
    }

    /// Refuses the request, and returns the reason that counts: the first one given.
    #[cold]
    pub(super) fn refuse(&self, error: Error) -> Error {
        let mut state: MutexGuard<'_, State> = self.lock();
        let first: Sticky = state
            .refusal
            .get_or_insert_with(|| Sticky::new(error))
            .clone();
        self.revision.store(REFUSED, Ordering::Release);
        wake(state);
        first.report()
    }

    /// Asks the layers not to wait for the handler any longer.
    #[cold]
    pub(super) fn mark_stuck(&self) {
        let mut state: MutexGuard<'_, State> = self.lock();
        state.stuck = true;
        wake(state);
    }

    /// The rejection that must replace a response with `status`, if any must.
    ///
    /// The innermost layer builds it, so that middleware on the way out sees it. Layers further out
    /// leave it alone, unless that middleware has changed its status.
    #[cold]
    pub(super) fn rejection(&self, status: Option<StatusCode>) -> Option<Response<Rejection>> {
        let mut state: MutexGuard<'_, State> = self.lock();
        let refusal: Sticky = state.refusal.clone()?;
        if status.is_some() && status == state.answered {
            return None;
        }
        let hook: Option<(OnReject, Parts)> = state.take_on_reject();
        drop(state);

        let error: &Error = refusal.get();
        let mut response: Response<Rejection> = match hook {
            Some((OnReject(render), request)) => render(error, &request),
            None => error.to_response().map(Rejection::new),
        };
        error.add_headers(response.headers_mut());
        self.lock().answered = Some(response.status());
        Some(response)
    }

    /// Moves the unread body on to its next state. `step` runs under the lock; what it displaces
    /// is returned, to be dropped or drained outside it.
    pub(super) fn update_leftover<T>(&self, step: impl FnOnce(Leftover) -> (Leftover, T)) -> T {
        let mut state: MutexGuard<'_, State> = self.lock();
        let (next, displaced) = step(mem::replace(&mut state.leftover, Leftover::Gone));
        state.leftover = next;
        displaced
    }
}

fn wake(mut state: MutexGuard<'_, State>) {
    let waker: Option<Waker> = state.waker.take();
    drop(state);
    if let Some(waker) = waker {
        waker.wake();
    }
}
