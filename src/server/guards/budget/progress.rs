//! Tells an upload that is getting somewhere from one that is only holding on.

use std::time::Duration;

use tokio::time::Instant;

/// An upload that keeps the server waiting for this long without real progress has stalled.
pub(super) const PATIENCE: Duration = Duration::from_millis(1500);
/// Real progress is to send this part of what is held. Holding much then takes sending much, however
/// well it compresses.
const PART: u64 = 32;
const LEAST_BYTES: u64 = 1024;

#[derive(Debug, Default)]
pub(super) struct Progress {
    /// The bytes sent and the time waited since the last real progress.
    sent: u64,
    waited: Duration,
    waiting_since: Option<Instant>,
}

impl Progress {
    pub(super) fn receive(&mut self, len: usize, held: u64, now: Instant) {
        self.sent += len as u64;
        if self.sent >= (held / PART).max(LEAST_BYTES) {
            (self.sent, self.waited) = (0, Duration::ZERO);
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
