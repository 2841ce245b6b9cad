//! Measures the time that the server spends waiting for the client. The pace and the memory budget
//! both use this measurement.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::Instant;

use crate::server::sync::{AtomicBool, Mutex};

/// Times each wait, from the poll that returns `Pending` to the wake-up that follows it.
///
/// To see that wake-up, it polls the body with a waker of its own, which then wakes the real task.
/// Stopping the clock at the next poll would be simpler, but it would blame the client for an
/// overloaded executor, or for a handler that does other work in between, as in a `select!`.
pub(crate) struct Stopwatch {
    pub(super) wait: Arc<Wait>,
    waker: Waker,
}

/// What the stopwatch measured at one poll.
#[derive(Clone, Copy)]
pub(crate) struct Lap {
    /// The time spent waiting since the previous poll.
    pub(crate) waited: Duration,
    /// The time at which this poll returned `Pending`, if it did.
    pub(crate) pending_at: Option<Instant>,
}

impl Default for Stopwatch {
    fn default() -> Self {
        let wait = Arc::<Wait>::default();
        Self {
            waker: wait.clone().into(),
            wait,
        }
    }
}

impl Stopwatch {
    /// Forgets any earlier wake-up, and returns the context in which to poll the body. Call
    /// [`end_poll`](Self::end_poll) with the result.
    #[inline]
    pub(crate) fn begin_poll(&self) -> Context<'_> {
        self.wait.is_woken.store(false, Relaxed);
        Context::from_waker(&self.waker)
    }

    /// Ends the previous wait and returns its length. If `polled` is `Pending`, this also starts a
    /// new wait, and the body's next wake-up will be passed on to `task`.
    #[inline]
    pub(crate) fn end_poll<T>(&self, polled: &Poll<T>, task: &Waker) -> Lap {
        let pending_at = polled.is_pending().then(Instant::now);
        let mut measure = self.wait.measure.lock();
        measure.stop();
        let waited = mem::take(&mut measure.waited);
        // The wake-up came during the poll, before `task` was saved. There is no wait to time, and
        // the wake-up must be passed on here or it would be lost.
        if pending_at.is_some() && self.wait.is_woken.load(Relaxed) {
            drop(measure);
            task.wake_by_ref();
        } else if pending_at.is_some() {
            measure.since = pending_at;
            measure.task = Some(task.clone());
        }
        Lap { waited, pending_at }
    }
}

/// The waker that the body is polled with. The memory budget also reads it from other threads, to
/// see how long an upload has been waiting.
#[derive(Default)]
pub(super) struct Wait {
    /// Whether there has been a wake-up since the latest poll began. One can come before that poll
    /// returns.
    is_woken: AtomicBool,
    measure: Mutex<Measure>,
}

#[derive(Default)]
struct Measure {
    /// When the current wait began, or `None` if there is no wait in progress.
    since: Option<Instant>,
    /// The length of the wait that has just ended, until `end_poll` takes it.
    waited: Duration,
    task: Option<Waker>,
}

impl Measure {
    fn stop(&mut self) {
        if let Some(since) = self.since.take() {
            self.waited = since.elapsed();
        }
    }
}

impl Wait {
    /// Returns when the current wait began, or `None` if there is no wait in progress.
    pub(super) fn since(&self) -> Option<Instant> {
        self.measure.lock().since
    }
}

impl Wake for Wait {
    fn wake(self: Arc<Self>) {
        self.is_woken.store(true, Relaxed);
        let mut measure = self.measure.lock();
        measure.stop();
        let task = measure.task.take();
        // Release the lock first, because a waker can run any code.
        drop(measure);
        if let Some(task) = task {
            task.wake();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Task(std::sync::atomic::AtomicBool);

    impl Wake for Task {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Relaxed);
        }
    }

    #[test]
    fn a_wake_up_that_races_with_the_poll_reaches_the_task_and_ends_the_wait() {
        loom::model(|| {
            let (stopwatch, task) = (Stopwatch::default(), Arc::new(Task(false.into())));
            let waker = stopwatch.begin_poll().waker().clone();
            let source = loom::thread::spawn(|| waker.wake());
            stopwatch.end_poll(&Poll::<()>::Pending, &task.clone().into());
            source.join().unwrap();
            assert!(task.0.load(Relaxed) && stopwatch.wait.since().is_none());
        });
    }
}
