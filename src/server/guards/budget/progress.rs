//! Tells an upload that is getting somewhere from one that is only holding on.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::server::guards::stopwatch::Wait;

/// An upload that keeps the server waiting for this long without real progress has stalled.
pub(super) const PATIENCE: Duration = Duration::from_millis(1500);
/// Real progress is to send this part of what is held. Holding much then takes sending much, however
/// well it compresses.
const PART: u64 = 32;
const LEAST_BYTES: u64 = 1024;

#[derive(Default)]
pub(super) struct Progress {
    /// The bytes sent and the waits finished since the last real progress.
    sent: u64,
    waited: Duration,
    /// The wait for the client to send.
    pub(super) upload: Option<Arc<Wait>>,
    /// The wait for the client to read a response, without which the upload may not be read.
    unread_since: Option<Instant>,
}

impl Progress {
    pub(super) fn receive(&mut self, waited: Duration, len: usize, held: u64) {
        self.waited += waited;
        self.sent += len as u64;
        if self.sent >= (held / PART).max(LEAST_BYTES) {
            self.sent = 0;
            self.waited = Duration::ZERO;
            self.unread_since = self.unread_since.map(|_| Instant::now());
        }
    }

    pub(super) fn set_response_waiting(&mut self, waits: bool) {
        let now = Instant::now();
        self.waited += now - self.unread_since.unwrap_or(now);
        self.unread_since = waits.then_some(now);
    }

    pub(super) fn is_stalled(&self, now: Instant) -> bool {
        let unsent_since = self.upload.as_ref().and_then(|wait| wait.since());
        let mut waits = unsent_since.into_iter().chain(self.unread_since);
        waits.any(|since| self.waited + (now - since) >= PATIENCE)
    }
}
