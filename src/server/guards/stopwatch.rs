//! Measures the time spent waiting for the client, for the pace and the budget alike.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::Instant;

use crate::server::sync::{AtomicBool, Mutex};

/// Times each wait from a `Pending` to the wake-up that follows it.
///
/// Stopping at the next poll instead would blame the client for a handler that did other work in
/// between, as in a `select!`, and for an overloaded executor.
pub(crate) struct Stopwatch {
    pub(super) wait: Arc<Wait>,
    waker: Waker,
}

/// What one poll adds to the measure.
#[derive(Clone, Copy)]
pub(crate) struct Lap {
    /// The time waited since the poll before.
    pub(crate) waited: Duration,
    /// When this poll returned `Pending`, if it did.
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
    /// The context in which to poll the source.
    #[inline]
    pub(crate) fn begin_poll(&self) -> Context<'_> {
        self.wait.is_woken.store(false, Relaxed);
        Context::from_waker(&self.waker)
    }

    /// Takes the result of that poll. If it is `Pending`, the source's wake-up will reach `task`.
    #[inline]
    pub(crate) fn end_poll<T>(&self, polled: &Poll<T>, task: &Waker) -> Lap {
        let pending_at = polled.is_pending().then(Instant::now);
        let mut measure = self.wait.measure.lock();
        measure.stop();
        let waited = mem::take(&mut measure.waited);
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

/// The waker that the source is given. Other threads can see from it whether a wait is going on.
#[derive(Default)]
pub(super) struct Wait {
    /// A wake-up can come before the poll has returned.
    is_woken: AtomicBool,
    measure: Mutex<Measure>,
}

#[derive(Default)]
struct Measure {
    since: Option<Instant>,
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
