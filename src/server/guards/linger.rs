//! Reads and discards the rest of an upload that has been answered early.

use std::future::poll_fn;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body::Frame;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout};

use crate::meter::Meter;
use crate::{Cap, Limit};

/// How much of an unread upload is read and thrown away, so that the client can read its answer.
///
/// Closing a socket that has unread data resets the connection, which destroys the response on the
/// client's side. On HTTP/2, some clients lose the response when their stream is reset. So the layer
/// drains an upload from the moment that it is refused or the handler drops it. It stops at the first
/// of three caps, whose clocks start with the answer, and holds one frame at a time.
///
/// Nothing is drained after a 408 or an upgrade, or of a CONNECT or a gRPC call over HTTP/2. A client
/// that is waiting for `100 Continue` is not asked for its upload.
///
/// On HTTP/1, a handler's answer says `Connection: close` if the client is still waiting for that 100,
/// or if the upload is not over and more than 64 KiB of it was declared and left unread.
///
/// ```
/// use std::time::Duration;
/// use body_limit::{Limit, server::{BodyLimitLayer, Linger}};
///
/// let brief = Linger::new().limit(Limit::mib(8)).deadline(Duration::from_secs(5));
/// let layer = BodyLimitLayer::new(Limit::mib(1)).linger(brief);
/// ```
///
/// # Runtime and shutdown
///
/// Draining is a tokio task, and needs the runtime's timers to be enabled. Outside a tokio runtime it
/// is skipped. A connection stays open while it drains, so a graceful shutdown can take as long as
/// the [deadline](Self::deadline). The task ends when its connection or its runtime does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Linger {
    limit: Limit,
    deadline: Duration,
    idle_timeout: Duration,
}

impl Linger {
    /// Up to 64 MiB, 30 seconds in all, and 5 seconds of silence.
    pub const fn new() -> Self {
        Self {
            limit: Limit::mib(64),
            deadline: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(5),
        }
    }

    /// The most bytes to discard. The default is 64 MiB.
    pub fn limit(mut self, limit: impl Into<Limit>) -> Self {
        self.limit = limit.into();
        self
    }

    /// The longest time in all. The default is 30 seconds.
    pub const fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = deadline;
        self
    }

    /// The longest silence. The default is 5 seconds.
    pub const fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.idle_timeout = timeout;
        self
    }

    /// Whether the byte cap lets `len` bytes be drained.
    pub(crate) fn covers(&self, len: u64) -> bool {
        len <= self.limit.as_u64()
    }

    /// Starts the task, if there is a runtime to run it.
    pub(crate) fn start(self, unread: Unread) -> Option<Drain> {
        let (runtime, answered) = (Handle::try_current().ok()?, Arc::<OnceLock<_>>::default());
        let task = runtime.spawn(self.drain(unread, answered.clone()));
        Some(Drain { task, answered })
    }

    async fn drain(self, mut unread: Unread, answered: Arc<OnceLock<Instant>>) {
        let (mut meter, mut heard) = (Meter::new(self.limit, Cap::Size), Instant::now());
        loop {
            let now = Instant::now();
            let start = answered.get().copied().unwrap_or(now);
            let idle = self.idle_timeout.saturating_sub(now - start.max(heard));
            let left = self.deadline.saturating_sub(now - start).min(idle);
            match timeout(left, poll_fn(&mut unread.frames)).await {
                _ if left.is_zero() => break,
                Ok(Some(Ok(frame))) if meter.count_frame(&frame).is_ok() => heard = Instant::now(),
                Ok(_) => break,
                Err(_) => {}
            }
            tokio::task::consume_budget().await;
        }
    }
}

/// The task that drains an upload. Dropping this leaves it running.
pub(crate) struct Drain {
    task: JoinHandle<()>,
    answered: Arc<OnceLock<Instant>>,
}

impl Drain {
    /// The client has its answer. Until then only bytes are capped.
    pub(crate) fn start_clocks(self) {
        self.answered.get_or_init(Instant::now);
    }

    pub(crate) fn abort(self) {
        self.task.abort();
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.task.is_finished()
    }
}

impl Default for Linger {
    fn default() -> Self {
        Self::new()
    }
}

/// The rest of an upload.
pub(crate) struct Unread {
    pub(crate) size: Option<u64>,
    frames: Box<Frames>,
}

type Frames = dyn FnMut(&mut Context<'_>) -> Polled<()> + Send;
type Polled<E> = Poll<Option<Result<Frame<Bytes>, E>>>;

impl Unread {
    pub(crate) fn new<E>(
        size: Option<u64>,
        mut frames: impl FnMut(&mut Context<'_>) -> Polled<E> + Send + 'static,
    ) -> Self {
        let frames = Box::new(move |cx: &mut Context<'_>| frames(cx).map_err(drop));
        Self { size, frames }
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::{interval, sleep};

    use super::*;

    /// The seconds for which `linger` drains a byte every `gap` seconds, with an answer after 40.
    async fn drains_for(linger: Linger, gap: u64) -> u64 {
        let (start, mut ticks) = (Instant::now(), interval(Duration::from_secs(gap)));
        let byte = |_| Some(Ok::<_, ()>(Frame::data("x".into())));
        let unread = Unread::new(None, move |cx| ticks.poll_tick(cx).map(byte));
        let Drain { task, answered } = linger.start(unread).unwrap();
        let answer = sleep(Duration::from_secs(40));
        tokio::spawn(async move { (answer.await, answered.set(Instant::now())) });
        task.await.unwrap();
        start.elapsed().as_secs()
    }

    #[tokio::test(start_paused = true)]
    async fn it_stops_at_the_first_of_its_caps() {
        assert_eq!(drains_for(Linger::new().limit(7), 1).await, 7);
        assert_eq!(drains_for(Linger::new(), 23).await, 45);
        assert_eq!(drains_for(Linger::new(), 4).await, 70);
    }

    #[test]
    fn it_needs_a_runtime() {
        let unread = Unread::new::<()>(None, |_| Poll::Pending);
        assert!(Linger::new().start(unread).is_none());
    }
}
