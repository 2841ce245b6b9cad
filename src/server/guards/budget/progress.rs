//! Decides whether an upload is making progress or has stalled. A stalled upload holds a part of
//! the memory budget without getting closer to its end.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::server::guards::stopwatch::Wait;

/// An upload has stalled if it keeps the server waiting for this long without enough progress.
pub(super) const PATIENCE: Duration = Duration::from_millis(1500);
/// To make enough progress, an upload must send the bytes that it holds divided by this number. A
/// client that holds a lot of memory must then keep sending a lot, however well its body
/// compresses.
const PART: u64 = 32;
/// Enough progress is never less than this, so a trickle of single bytes does not count.
const LEAST_BYTES: u64 = 1024;

#[derive(Default)]
pub(super) struct Progress {
    /// The bytes that the client has sent since it last made enough progress.
    sent: u64,
    /// The total length of the waits that have ended since then.
    waited: Duration,
    /// Shows whether the server is waiting for the client to send, and since when.
    pub(super) upload: Option<Arc<Wait>>,
    /// When the server began to wait for the client to read the response, if it is waiting. A
    /// handler may be unable to read more of the upload until the client does that.
    unread_since: Option<Instant>,
}

impl Progress {
    /// Records that `len` bytes arrived after a wait of `waited`, for an upload that holds `held`
    /// bytes.
    pub(super) fn receive(&mut self, waited: Duration, len: usize, held: u64) {
        self.waited += waited;
        self.sent += len as u64;
        if self.sent >= (held / PART).max(LEAST_BYTES) {
            self.sent = 0;
            self.waited = Duration::ZERO;
            self.unread_since = self.unread_since.map(|_| Instant::now());
        }
    }

    /// Ends any wait for the client to read the response, and starts a new one if `waits` is true.
    pub(super) fn set_response_waiting(&mut self, waits: bool) {
        let now = Instant::now();
        self.waited += now - self.unread_since.unwrap_or(now);
        self.unread_since = waits.then_some(now);
    }

    /// Returns whether the upload has stalled. That requires a wait to be in progress now, so a
    /// request whose handler is merely busy has never stalled.
    pub(super) fn is_stalled(&self, now: Instant) -> bool {
        let unsent_since = self.upload.as_ref().and_then(|wait| wait.since());
        let mut waits = unsent_since.into_iter().chain(self.unread_since);
        waits.any(|since| self.waited + (now - since) >= PATIENCE)
    }
}
