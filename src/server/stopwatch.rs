//! Measures how long a source keeps its reader waiting.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::Instant;

/// Adds up the time from each `Pending` to the wake-up that follows it.
///
/// Stopping at the next poll instead would blame the client for a handler that did other work in
/// between, as in a `select!`, and for an overloaded executor.
#[derive(Debug, Default)]
pub(super) struct Stopwatch {
    waited: Duration,
    pending_since: Option<Instant>,
    /// Made at the first `Pending`.
    relay: Option<(Arc<Relay>, Waker)>,
}

impl Stopwatch {
    /// The time waited, up to the last poll.
    pub(super) fn waited(&self) -> Duration {
        self.waited
    }

    pub(super) fn poll<T>(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        if self.relay.is_none() {
            if let ready @ Poll::Ready(_) = source(cx) {
                return ready;
            }
        }
        let (relay, waker) = self.relay.get_or_insert_with(|| {
            let relay: Arc<Relay> = Arc::default();
            (relay.clone(), relay.into())
        });

        let woken: Option<Instant> = relay.arm(cx.waker());
        if let Some(since) = self.pending_since.take() {
            self.waited += woken
                .unwrap_or_else(Instant::now)
                .saturating_duration_since(since);
        }
        let poll: Poll<T> = source(&mut Context::from_waker(waker));
        self.pending_since = poll.is_pending().then(Instant::now);
        poll
    }
}

/// A waker that notes the time and passes the wake-up on.
#[derive(Debug, Default)]
struct Relay(Mutex<RelayState>);

#[derive(Debug, Default)]
struct RelayState {
    task: Option<Waker>,
    woken: Option<Instant>,
}

impl Relay {
    /// Passes the next wake-up to `task`, and returns the time of the last one.
    fn arm(&self, task: &Waker) -> Option<Instant> {
        let mut state: MutexGuard<'_, RelayState> = self.lock();
        state.task = Some(task.clone());
        state.woken.take()
    }

    fn lock(&self) -> MutexGuard<'_, RelayState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        let mut state: MutexGuard<'_, RelayState> = self.lock();
        state.woken.get_or_insert_with(Instant::now);
        let task: Option<Waker> = state.task.take();
        drop(state);
        if let Some(task) = task {
            task.wake();
        }
    }
}
