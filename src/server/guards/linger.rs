//! Reads and discards the rest of an upload that has been answered early.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body::Frame;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::consume_budget;
use tokio::time::timeout;

use crate::meter::Meter;
use crate::{Cap, Limit};

/// How much of an unread upload is read and thrown away, so that the client can read its answer.
///
/// Closing a socket that has unread data resets the connection, which destroys the response on the
/// client's side. On HTTP/2, some clients lose the response when their stream is reset. So the layer
/// drains an upload that it refuses or that the handler drops. It stops at the first of three caps,
/// whose clocks start with the answer, and holds one frame at a time. On HTTP/1, only a rest of up to
/// 64 KiB is read before the answer.
///
/// Nothing is drained after a 408 or an upgrade, or of a CONNECT or a gRPC call over HTTP/2. A client
/// that is waiting for `100 Continue` is not asked for its upload.
///
/// On HTTP/1, the layer adds `Connection: close` to a handler's response if the client is still waiting
/// for `100 Continue`. It also adds it when the handler drops an unfinished body, if more than 64 KiB
/// remains or the status is 408.
///
/// A handler that returns a 2xx and still holds the body may be about to read it, so its response is
/// sent unchanged. If that client was never sent its `100 Continue`, the body is not drained later either.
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
/// Draining is a task on the tokio runtime that the request came in on, whichever thread drops the
/// body. It needs that runtime's timers to be enabled, and with no runtime it is skipped. A connection
/// stays open while it drains, so a graceful shutdown can take as long as the
/// [deadline](Self::deadline). The task ends when its connection or its runtime does.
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

    /// The two ends of a drain that pauses for the answer once it has read `before_answer` bytes.
    pub(crate) fn prepare(self, runtime: Handle, before_response: u64) -> (Drain, DrainTask) {
        let ((sender, response_sent), len) = (oneshot::channel(), Arc::<AtomicU64>::default());
        let task = DrainTask {
            linger: self,
            runtime,
            before_response,
            response_sent,
            len: len.clone(),
            until_first_read: None,
        };
        (Drain { sender, len }, task)
    }
}

impl Default for Linger {
    fn default() -> Self {
        Self::new()
    }
}

/// A request's hold on its [`DrainTask`]. Dropping this before the answer ends the task.
pub(crate) struct Drain {
    sender: oneshot::Sender<()>,
    len: Arc<AtomicU64>,
}

impl Drain {
    /// The client has its answer, which starts the clocks. Until then only bytes are capped.
    pub(crate) fn response_sent(self) {
        // It fails if there is nothing left to drain.
        let _ = self.sender.send(());
    }

    /// The bytes that have been read so far.
    pub(crate) fn len(&self) -> u64 {
        self.len.load(Relaxed)
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.sender.is_closed()
    }
}

/// The work of draining one upload.
pub(crate) struct DrainTask {
    linger: Linger,
    runtime: Handle,
    before_response: u64,
    response_sent: oneshot::Receiver<()>,
    len: Arc<AtomicU64>,
    /// Dropping this completes the receiver that [`first_read`](Self::notify_on_first_read) returned.
    until_first_read: Option<oneshot::Sender<()>>,
}

impl DrainTask {
    /// Returns a future that completes once the task has polled the upload, or has dropped it.
    pub(crate) fn notify_on_first_read(&mut self) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        self.until_first_read = Some(sender);
        receiver
    }

    pub(crate) fn spawn(self, unread: Unread) {
        self.runtime.clone().spawn(self.run(unread));
    }

    async fn run(mut self, mut unread: Unread) -> Option<()> {
        let mut meter = Meter::new(self.linger.limit, Cap::Size);
        let mut read = |cx: &mut Context<'_>| {
            let polled = (unread.frames)(cx);
            self.until_first_read = None;
            polled
        };
        loop {
            let frame_or_response =
                poll_fn(|cx| match Pin::new(&mut self.response_sent).poll(cx) {
                    Poll::Ready(signal) => Poll::Ready(Err(signal.ok())),
                    Poll::Pending if meter.used() >= self.before_response => Poll::Pending,
                    Poll::Pending => read(cx).map(Ok),
                });
            match frame_or_response.await {
                Ok(next) => meter.count_frame(&next?.ok()?).ok()?,
                Err(signal) => break signal?,
            }
            self.len.store(meter.used(), Relaxed);
            consume_budget().await;
        }
        let until_silent = async {
            loop {
                let next = timeout(self.linger.idle_timeout, poll_fn(&mut read));
                meter.count_frame(&next.await.ok()??.ok()?).ok()?;
                consume_budget().await;
            }
        };
        timeout(self.linger.deadline, until_silent).await.ok()?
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
    use tokio::time::{Instant, interval, sleep};

    use super::*;

    /// The seconds for which `linger` drains a byte every `gap` seconds, with an answer after 40.
    async fn drains_for(linger: Linger, gap: u64) -> u64 {
        let (start, mut ticks) = (Instant::now(), interval(Duration::from_secs(gap)));
        let byte = |_| Some(Ok::<_, ()>(Frame::data("x".into())));
        let unread = Unread::new(None, move |cx| ticks.poll_tick(cx).map(byte));
        let (drain, task) = linger.prepare(Handle::current(), u64::MAX);
        let response = sleep(Duration::from_secs(40));
        tokio::spawn(async move { (response.await, drain.response_sent()) });
        task.run(unread).await;
        start.elapsed().as_secs()
    }

    #[tokio::test(start_paused = true)]
    async fn it_stops_at_the_first_of_its_caps() {
        assert_eq!(drains_for(Linger::new().limit(7), 1).await, 7);
        assert_eq!(drains_for(Linger::new(), 23).await, 45);
        assert_eq!(drains_for(Linger::new(), 4).await, 70);
    }
}
