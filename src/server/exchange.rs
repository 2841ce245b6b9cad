//! What all the layers, bodies and futures of one request share.

use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::Waker;

use http::request::Parts;
use http::{Response, StatusCode};
use tokio::time::Instant;

use super::budget::Charge;
use super::limits::Limits;
use super::linger::Leftover;
use super::response_body::Rejection;
use super::settings::{OnReject, Options};
use super::{Linger, Pace};
use crate::Error;
use crate::error::sticky::Sticky;

/// The revision of an exchange that has been refused. Nothing comes after it.
const REFUSED: usize = usize::MAX;

/// One request that has a body, from the outermost layer until its bodies are dropped.
#[derive(Debug)]
pub(super) struct Exchange {
    /// Changes with the settings and with a refusal, so that a body need not lock for each frame.
    revision: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Debug)]
pub(super) struct State {
    pub(super) limits: Limits,
    pub(super) charge: Option<Charge>,
    pub(super) leftover: Leftover,
    /// The first reason for which the request was refused.
    pub(super) refusal: Option<Sticky>,
    /// The handler keeps reading although every read fails.
    pub(super) stuck: bool,
    /// The status of the rejection, once a layer has built it.
    answered: Option<StatusCode>,
    /// The task that answers the request, which need not be the one that reads its body.
    waker: Option<Waker>,
    /// Boxed, so that a layer with default settings has little to set up.
    chosen: Option<Box<Chosen>>,
}

/// Each setting as given by the innermost layer that gives it.
#[derive(Debug, Default)]
struct Chosen {
    linger: Option<Option<Linger>>,
    pace: Option<(Pace, Instant)>,
    on_reject: Option<(OnReject, Parts)>,
}

impl Exchange {
    #[inline]
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            revision: AtomicUsize::new(1),
            state: Mutex::new(State {
                limits,
                charge: None,
                leftover: Leftover::InUse,
                refusal: None,
                stuck: false,
                answered: None,
                waker: None,
                chosen: None,
            }),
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
        let hook: Option<(OnReject, Parts)> = state
            .chosen
            .as_mut()
            .and_then(|chosen| chosen.on_reject.take());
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

impl State {
    /// Takes on whatever a layer sets, and keeps the rest.
    pub(super) fn choose(&mut self, options: &Options, request: &Parts) {
        if let Some(budget) = &options.budget {
            self.charge = Charge::move_to(self.charge.take(), budget.as_ref());
        }
        let chosen: &mut Chosen = self.chosen.get_or_insert_default();
        chosen.linger = options.linger.or(chosen.linger);
        if let Some(pace) = options.pace {
            chosen.pace = pace.map(|pace| (pace, Instant::now()));
        }
        if let Some(hook) = &options.on_reject {
            chosen.on_reject = Some((hook.clone(), request.clone()));
        }
    }

    /// The pace, and when its deadline began to run.
    #[inline]
    pub(super) fn pace(&self) -> Option<(Pace, Instant)> {
        self.chosen.as_ref()?.pace
    }

    pub(super) fn linger(&self) -> Option<Linger> {
        let chosen: Option<Option<Linger>> = self.chosen.as_ref().and_then(|chosen| chosen.linger);
        chosen.unwrap_or(Some(Linger::new()))
    }

    /// Has `waker` woken when the request is refused or its handler is stuck.
    pub(super) fn watch(&mut self, waker: &Waker) {
        match &mut self.waker {
            Some(known) => known.clone_from(waker),
            none => *none = Some(waker.clone()),
        }
    }
}

fn wake(mut state: MutexGuard<'_, State>) {
    let waker: Option<Waker> = state.waker.take();
    drop(state);
    if let Some(waker) = waker {
        waker.wake();
    }
}
