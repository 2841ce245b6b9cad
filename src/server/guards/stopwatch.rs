//! Measures how long a source keeps its reader waiting.

use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::Instant;

use crate::server::sync::{Mutex, MutexGuard};

/// The longest that a waiting reader goes without looking at the clock.
pub(super) const TICK: Duration = Duration::from_secs(1);
/// A tick that is this much overdue shows that the server was not running.
const LATE: Duration = Duration::from_millis(20);

/// Adds up the time from each `Pending` to the wake-up that follows it.
///
/// Stopping at the next poll instead would blame the client for a handler that did other work in
/// between, as in a `select!`, and for an overloaded executor. A server that is paused delays the
/// wake-up itself, so a wait counts only up to the tick that should have ended it.
#[derive(Debug)]
pub(super) struct Stopwatch {
    waited: Duration,
    pending_since: Option<Instant>,
    next_tick: Option<Instant>,
    missed_a_tick: bool,
    relay: Arc<Relay>,
    waker: Waker,
}

impl Stopwatch {
    pub(super) fn new() -> Self {
        let relay: Arc<Relay> = Arc::default();
        Self {
            waited: Duration::ZERO,
            pending_since: None,
            next_tick: None,
            missed_a_tick: false,
            waker: relay.clone().into(),
            relay,
        }
    }

    /// The time waited, up to the last poll.
    pub(super) fn waited(&self) -> Duration {
        self.waited
    }

    pub(super) fn missed_a_tick(&self) -> bool {
        self.missed_a_tick
    }

    /// Notes when a timer will have the source polled again.
    pub(super) fn expect_tick(&mut self, at: Instant) {
        self.next_tick = Some(at);
    }

    pub(super) fn poll<T>(
        &mut self,
        cx: &mut Context<'_>,
        source: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        let woken: Option<Instant> = self.relay.arm(cx.waker());
        if let Some(since) = self.pending_since.take() {
            let mut until: Instant = woken.unwrap_or_else(Instant::now);
            if let Some(tick) = self.next_tick.take().filter(|&tick| until > tick + LATE) {
                (until, self.missed_a_tick) = (tick, true);
            }
            self.waited += until.saturating_duration_since(since);
        }
        let poll: Poll<T> = source(&mut Context::from_waker(&self.waker));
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
        let mut state: MutexGuard<'_, RelayState> = self.0.lock();
        state.task = Some(task.clone());
        state.woken.take()
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        let mut state: MutexGuard<'_, RelayState> = self.0.lock();
        state.woken.get_or_insert_with(Instant::now);
        let task: Option<Waker> = state.task.take();
        drop(state);
        if let Some(task) = task {
            task.wake();
        }
    }
}
