//! What becomes of the part of an upload that the handler does not read.

use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::head::{Head, Transport};
use crate::server::guards::linger::{Drain, DrainTask, Linger};

/// On HTTP/1, a rest of up to this size is read before the answer, and the connection is kept.
const SHORT_REMAINDER: u64 = 64 * 1024;

/// The connection's request body. It never owns that body, which must not be dropped under a lock.
pub(super) struct Upload {
    stage: Stage,
    interim: Interim,
    /// Completes when the drain has polled the body, which is what makes hyper send `100 Continue`.
    /// It is set only if the client was still waiting for that when the body was dropped.
    drain_has_read: Option<oneshot::Receiver<()>>,
    /// Where the request came in. The body can be dropped on a thread that has no runtime.
    runtime: Option<Handle>,
}

enum Stage {
    Reading,
    ReadingAfterHeaders,
    /// With no `drain` it is left to hyper, which gives up on all but a short rest.
    Dropped {
        drain: Option<Drain>,
        is_long: bool,
    },
    Ended,
}

/// How far a `100 Continue` has got. A client that gets an answer instead may skip its body, and on a
/// connection that lives on, its next request would then be read as that body.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Interim {
    Awaited,
    /// The body has been polled. hyper sends the 100 on its next turn, unless it has an answer first.
    Due,
    SentOrUnwanted,
    /// A response went out first, and it may not have said `close`. The client can have skipped its
    /// body, so a drain could read the next request.
    Forgone,
}

impl Upload {
    #[inline]
    pub(super) fn new(head: &Head) -> Self {
        let has_client = head.transport != Transport::None;
        Self {
            stage: if has_client {
                Stage::Reading
            } else {
                Stage::Ended
            },
            interim: if head.expects_continue {
                Interim::Awaited
            } else {
                Interim::SentOrUnwanted
            },
            drain_has_read: None,
            runtime: Handle::try_current().ok(),
        }
    }

    pub(super) fn first_polled(&mut self) {
        if self.interim == Interim::Awaited {
            self.interim = Interim::Due;
        }
    }

    /// hyper gets a turn before any answer.
    #[inline]
    pub(super) fn handler_waited(&mut self) {
        if self.interim == Interim::Due {
            self.interim = Interim::SentOrUnwanted;
        }
    }

    /// The handler has dropped the body after `received` bytes, with a rest of this `size` unread.
    /// Returns the task to give that rest to, if it is to be drained.
    pub(super) fn body_dropped(
        &mut self,
        received: u64,
        size: Option<u64>,
        transport: Transport,
        linger: Option<Linger>,
    ) -> Option<DrainTask> {
        if self.interim == Interim::Forgone {
            self.end();
        }
        let headers_are_sent = match self.stage {
            Stage::Reading => false,
            Stage::ReadingAfterHeaders => true,
            Stage::Dropped { .. } | Stage::Ended => return None,
        };
        if received > 0 {
            self.interim = Interim::SentOrUnwanted;
        }
        let is_long = match size {
            Some(size) => size > SHORT_REMAINDER || linger.is_some_and(|it| !it.covers(size)),
            // Often only the last chunk is left, which a parser did not need.
            None => linger.is_none(),
        };
        let before_response = match transport {
            // What is left unread takes up the window that all streams share.
            Transport::Multiplexed => u64::MAX,
            // A read would ask for the body with a 100, or use up the cap that the answer needs.
            _ if is_long || self.interim == Interim::Awaited => 0,
            // hyper notices a disconnect only once an upload is over.
            _ => SHORT_REMAINDER + 1,
        };
        let runtime = self.runtime.take().or_else(|| Handle::try_current().ok());
        let prepare =
            |(linger, runtime): (Linger, Handle)| linger.prepare(runtime, before_response);
        let (drain, mut task) = linger.zip(runtime).map(prepare).unzip();
        if self.awaits_continue() {
            self.drain_has_read = task.as_mut().map(DrainTask::notify_on_first_read);
        }
        self.stage = Stage::Dropped { drain, is_long };
        if headers_are_sent {
            self.headers_sent();
        }
        task
    }

    pub(super) fn headers_sent(&mut self) {
        match mem::replace(&mut self.stage, Stage::Ended) {
            Stage::Reading | Stage::ReadingAfterHeaders => self.stage = Stage::ReadingAfterHeaders,
            Stage::Dropped {
                drain: Some(drain), ..
            } => drain.response_sent(),
            Stage::Dropped { drain: None, .. } | Stage::Ended => {}
        }
    }

    /// If the handler still holds a body that the client has not been asked for, that body will be
    /// left to hyper when it is dropped.
    #[inline]
    pub(super) fn leave_to_handler(&mut self) {
        if self.awaits_continue() && self.is_being_read() {
            self.interim = Interim::Forgone;
        }
    }

    /// Holds the response's body back until hyper has had a turn in which it could send `100 Continue`.
    ///
    /// If hyper is the one that reads that body, it has written the response's headers, with their
    /// `Connection: close`, and sends no 100. If middleware is reading it to build another response,
    /// the `close` may be lost. The 100 then tells the client to send its body instead of skipping it.
    pub(super) fn poll_ask_for_upload(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if !self.awaits_continue() {
            return Poll::Ready(());
        }
        self.headers_sent();
        if let Some(drain_has_read) = &mut self.drain_has_read {
            // Nothing is ever sent. The signal is that the sender is dropped.
            let _ = ready!(Pin::new(drain_has_read).poll(cx));
        }
        // hyper begins each turn by reading, and that is when it writes the 100.
        self.interim = Interim::SentOrUnwanted;
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Waits for no more of it.
    #[inline]
    pub(super) fn end(&mut self) {
        self.stage = Stage::Ended;
    }

    pub(super) fn is_being_read(&self) -> bool {
        matches!(self.stage, Stage::Reading | Stage::ReadingAfterHeaders)
    }

    /// Whether the response's body has nothing to tell this upload, and nothing to wait for.
    #[inline]
    pub(super) fn is_settled(&self) -> bool {
        matches!(self.stage, Stage::Ended) && self.drain_has_read.is_none()
    }

    pub(super) fn awaits_continue(&self) -> bool {
        matches!(self.interim, Interim::Awaited | Interim::Due)
    }

    /// Whether an HTTP/1 client should be told to stop sending, and that the connection will close.
    /// An answer that `gives_up` is not followed by a drain.
    #[inline]
    pub(super) fn ends_connection(&self, gives_up: bool) -> bool {
        match &self.stage {
            Stage::Ended => false,
            Stage::Reading | Stage::ReadingAfterHeaders => self.awaits_continue(),
            Stage::Dropped { drain, is_long } => {
                // The size of a chunked rest shows only as it is read.
                let is_long =
                    *is_long || drain.as_ref().is_some_and(|it| it.len() > SHORT_REMAINDER);
                let is_over = drain.as_ref().is_some_and(Drain::is_finished);
                !is_over && (is_long || gives_up || self.awaits_continue())
            }
        }
    }
}
