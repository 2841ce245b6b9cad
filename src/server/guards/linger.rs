//! Drains an upload, which means reading and discarding the part that the handler did not read.
//!
//! `state/upload.rs` decides whether and when to drain. This file has the settings and the task.
//! `socket.rs` uses the same settings and the same loop for a socket that has been dropped.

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

use super::unread::Unread;
use crate::meter::Meter;
use crate::{Cap, Limit};

/// Limits on how much of an unread upload a server reads and discards, so that the client can
/// receive its response.
///
/// A server can respond before the client has finished uploading. If it then closes a socket that
/// has unread data, the connection is reset, and the client can lose the response. On HTTP/2, some
/// clients also lose the response when their stream is reset.
///
/// So when the layer rejects a body, or the handler drops one, the layer *drains* it: it keeps
/// reading and discards the bytes, holding only one frame at a time. This is on by default. The
/// drain stops at the end of the body, or when it reaches the [byte limit](Self::limit), the
/// [deadline](Self::deadline) or the [idle timeout](Self::idle_timeout). The two time limits start
/// when the response is sent.
///
/// ```
/// use std::time::Duration;
/// use body_limit::{Limit, server::{BodyLimitLayer, Linger}};
///
/// let brief = Linger::new().limit(Limit::mib(8)).deadline(Duration::from_secs(5));
/// let layer = BodyLimitLayer::new(Limit::mib(1)).linger(brief);
/// ```
///
/// The layer can do this only for responses that pass through it. [`socket`](Self::socket) applies
/// the same three limits to a connection's socket, which protects every HTTP/1 response and needs no
/// layer. [`LingerSocket`](crate::server::LingerSocket) describes that. The sections below describe
/// the layer's drain.
///
/// # When draining starts
///
/// On HTTP/2 it starts at once. It also starts at once on HTTP/1 if at most 64 KiB remains. If more
/// remains, the layer first waits until the response has been sent.
///
/// The layer does not ask for the upload of a client that is still waiting for `100 Continue`.
/// There is one exception. If outer middleware reads the response's body before it is sent, the
/// layer lets hyper send the 100, because the middleware may replace the response and lose its
/// `Connection: close`.
///
/// # What is not drained
///
/// Nothing is drained after a 408 or a protocol upgrade. The body of a CONNECT request is never
/// drained, and neither is a gRPC call over HTTP/2.
///
/// # When the connection closes
///
/// If an HTTP/1 upload may be left unfinished, the layer adds `Connection: close` to the response.
/// [The manual](crate::manual::protection#a-response-can-say-connection-close) lists those cases.
///
/// # Runtime and shutdown
///
/// The drain is a task on the tokio runtime that the request arrived on, whichever thread drops the
/// body. That runtime must have timers enabled. If there is no tokio runtime, nothing is drained.
///
/// The task ends when its connection closes or its runtime shuts down. What a graceful shutdown does
/// to it depends on the connection:
///
/// - On HTTP/1, after a response with `Connection: close`, the shutdown closes the connection at
///   once. That includes every rejection, so a client that is still uploading loses its 413. With a
///   `LingerSocket`, the shutdown is just as quick, but the socket goes on reading for as long as the
///   runtime runs, and the client gets its response.
/// - On HTTP/2, and after any other HTTP/1 response, the shutdown waits for the drain. That can take
///   as long as the [deadline](Self::deadline), with or without a `LingerSocket`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Linger {
    limit: Limit,
    deadline: Duration,
    idle_timeout: Duration,
}

impl Linger {
    /// Creates the default settings: at most 64 MiB, 30 seconds in total, and 5 seconds of silence.
    pub const fn new() -> Self {
        Self {
            limit: Limit::mib(64),
            deadline: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(5),
        }
    }

    /// Sets the most bytes to read and discard. The default is 64 MiB.
    pub fn limit(mut self, limit: impl Into<Limit>) -> Self {
        self.limit = limit.into();
        self
    }

    /// Sets how long the drain may go on after the response, or after a socket is dropped. The default
    /// is 30 seconds.
    pub const fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = deadline;
        self
    }

    /// Sets how long the drain waits for more data before it gives up. This applies after the
    /// response, or after a socket is dropped. The default is 5 seconds.
    pub const fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.idle_timeout = timeout;
        self
    }

    /// Returns whether the byte limit allows `len` bytes to be drained.
    pub(crate) fn covers(&self, len: u64) -> bool {
        len <= self.limit.as_u64()
    }

    /// Returns a counter for the byte limit.
    pub(super) fn meter(&self) -> Meter {
        Meter::new(self.limit, Cap::Size)
    }

    /// Calls `read` until it returns `None` or one of the three limits is reached. `read` returns the
    /// number of bytes that it discarded, and `meter` has counted any earlier ones.
    ///
    /// The result has no meaning. It is an `Option` only so that `?` can stop the loop.
    pub(super) async fn discard(
        self,
        mut meter: Meter,
        mut read: impl FnMut(&mut Context<'_>) -> Poll<Option<usize>>,
    ) -> Option<()> {
        let until_silent = async {
            loop {
                let len = timeout(self.idle_timeout, poll_fn(&mut read)).await;
                meter.count(len.ok()??).ok()?;
                consume_budget().await;
            }
        };
        timeout(self.deadline, until_silent).await.ok()?
    }

    /// Creates a drain task, which is not spawned yet, and the handle that controls it. Once the
    /// task has read `before_response` bytes, it pauses until the response has been sent.
    pub(crate) fn prepare(self, runtime: Handle, before_response: u64) -> (Drain, DrainTask) {
        let ((sender, response_sent), len) = (oneshot::channel(), Arc::<AtomicU64>::default());
        let task = DrainTask {
            linger: self,
            runtime,
            before_response,
            response_sent,
            len: len.clone(),
        };
        (Drain { sender, len }, task)
    }
}

impl Default for Linger {
    fn default() -> Self {
        Self::new()
    }
}

/// The handle through which a request controls its [`DrainTask`]. Dropping it without calling
/// [`response_sent`](Self::response_sent) stops the task.
pub(crate) struct Drain {
    sender: oneshot::Sender<()>,
    len: Arc<AtomicU64>,
}

impl Drain {
    /// Tells the task that the response has been sent, which starts its time limits. Until then,
    /// only the number of bytes is limited.
    pub(crate) fn response_sent(self) {
        // Sending fails if the task has already finished, and then there is nothing to do.
        let _ = self.sender.send(());
    }

    /// Returns the number of bytes that the task has read so far.
    pub(crate) fn len(&self) -> u64 {
        self.len.load(Relaxed)
    }

    /// Returns whether the task has stopped, because the body ended or failed or was over the byte
    /// limit.
    pub(crate) fn is_finished(&self) -> bool {
        self.sender.is_closed()
    }
}

/// The task that drains one upload.
pub(crate) struct DrainTask {
    linger: Linger,
    runtime: Handle,
    before_response: u64,
    response_sent: oneshot::Receiver<()>,
    len: Arc<AtomicU64>,
}

impl DrainTask {
    pub(crate) fn spawn(self, unread: Unread) {
        self.runtime.clone().spawn(self.run(unread));
    }

    /// Drains `unread` until it ends, fails or reaches a limit. The result has no meaning. It is an
    /// `Option` only so that `?` can stop the task.
    async fn run(mut self, mut unread: Unread) -> Option<()> {
        let mut meter = self.linger.meter();
        // Before the response, no time limit applies. The handler may take a long time, and giving
        // up on the upload meanwhile would cost the client its response.
        loop {
            let frame_or_response =
                poll_fn(|cx| match Pin::new(&mut self.response_sent).poll(cx) {
                    Poll::Ready(signal) => Poll::Ready(Err(signal.ok())),
                    Poll::Pending if meter.used() >= self.before_response => Poll::Pending,
                    Poll::Pending => (unread.frames)(cx).map(Ok),
                });
            match frame_or_response.await {
                Ok(next) => meter.count_frame(&next?.ok()?).ok()?,
                // The response has been sent, or the `Drain` was dropped and the task must stop.
                Err(signal) => break signal?,
            }
            self.len.store(meter.used(), Relaxed);
            // This is tokio's scheduling budget. It makes the task yield now and then, so that a
            // body which is always ready cannot occupy the thread.
            consume_budget().await;
        }
        // After the response, all three limits apply.
        let len = |frame: Frame<Bytes>| frame.data_ref().map_or(0, Bytes::len);
        let read = |cx: &mut Context<'_>| (unread.frames)(cx).map(|next| next?.ok().map(len));
        self.linger.discard(meter, read).await
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::{Instant, interval, sleep};

    use super::*;

    /// Returns the number of seconds for which `linger` drains a body that sends one byte every
    /// `gap` seconds. The response is sent after 40 seconds.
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
