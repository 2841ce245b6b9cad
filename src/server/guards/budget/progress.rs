//! Tells an upload that is getting somewhere from one that is only holding on.

use std::time::Duration;

use tokio::time::Instant;

/// An upload that keeps the server waiting for this long without real progress has stalled.
pub(super) const PATIENCE: Duration = Duration::from_millis(1500);
/// Real progress is to grow by this part. Holding much then takes sending much, whatever the sizes.
const PART: u64 = 32;
const LEAST_BYTES: u64 = 1024;

#[derive(Debug, Default)]
pub(super) struct Progress {
    /// The size at the last real progress, and the time waited since.
    size: u64,
    waited: Duration,
    waiting_since: Option<Instant>,
}

impl Progress {
    pub(super) fn grow_to(&mut self, size: u64, now: Instant) {
        if size - self.size >= (self.size / PART).max(LEAST_BYTES) {
            (self.size, self.waited) = (size, Duration::ZERO);
            self.waiting_since = self.waiting_since.map(|_| now);
        }
    }

    pub(super) fn start_waiting(&mut self, now: Instant) {
        self.waiting_since.get_or_insert(now);
    }

    pub(super) fn stop_waiting(&mut self, now: Instant) {
        if let Some(since) = self.waiting_since.take() {
            self.waited += now - since;
        }
    }

    pub(super) fn is_stalled(&self, now: Instant) -> bool {
        self.waiting_since
            .is_some_and(|since| self.waited + (now - since) >= PATIENCE)
    }
}
