//! Decides what happens to the part of an upload that the handler does not read.
//!
//! When an unfinished HTTP/1 body is dropped, hyper tries one more read, and then closes the
//! connection if the body has not ended. A client that is still sending can lose its response that
//! way. So the layer gives the unread remainder to a task that *drains* it, which means that the
//! task reads and discards it (`guards/linger.rs`).
//!
//! This file decides whether to drain, when to start, and whether the response needs
//! `Connection: close`. Two state machines track what those decisions depend on. [`Stage`] tracks
//! who has the body, and [`Interim`] tracks the `100 Continue`.

use std::mem;

use tokio::runtime::Handle;

use super::head::{Head, Transport};
use crate::server::guards::linger::{Drain, DrainTask, Linger};
use crate::server::guards::unread::{SharedUnread, Unread};

/// On HTTP/1, a remainder of up to this size is drained without waiting for the response, and the
/// connection stays open.
const SHORT_REMAINDER: u64 = 64 * 1024;

/// The state of the request body that comes from the connection.
///
/// This never owns the body itself. It lives under the state's lock, and a body must not be dropped
/// under that lock.
pub(super) struct Upload {
    stage: Stage,
    interim: Interim,
    /// Whether the upload itself gave an error, for example for a malformed chunk.
    has_failed: bool,
    /// A way to reach the body that the drain owns. It is set only if the client was still waiting
    /// for `100 Continue` when the body was dropped.
    unrequested: Option<Box<UnrequestedUpload>>,
    /// The runtime that the request arrived on. It is saved because the handler may drop the body
    /// on a thread that has no runtime.
    runtime: Option<Handle>,
}

/// An upload that was dropped before its client was sent `100 Continue`.
pub(super) struct UnrequestedUpload {
    body: SharedUnread,
    /// Whether the drain has been told to go ahead. Otherwise it is waiting, or has been stopped.
    is_draining: bool,
}

impl UnrequestedUpload {
    /// Makes sure that the client's next request cannot be mistaken for this upload. On its next
    /// turn, hyper will either send the 100 or close the connection. This runs the body's own code, so
    /// it must not be called under the state's lock.
    pub(super) fn ask_or_abandon(self) {
        match self.is_draining {
            true => self.body.ask(),
            false => self.body.abandon(),
        }
    }
}

/// Who has the upload, and whether the response's headers have been written.
///
/// ```text
///  +---------+      headers_sent      +---------------------+
///  | Reading |----------------------->| ReadingAfterHeaders |
///  +---------+                        +---------------------+
///     |    |             end                     |
///     |    +-----------------------------+       | body_dropped,
///     | body_dropped                     |       | end
///     v                                  v       v
///  +---------+   headers_sent, end    +---------------------+
///  | Dropped |----------------------->|        Ended        |
///  +---------+                        +---------------------+
/// ```
///
/// Each arrow is a method of [`Upload`]. An upload starts in `Reading`. A sub-request has no
/// connection of its own, so it starts in `Ended`.
///
/// A drain can outlive `Dropped`. `headers_sent` lets the drain run on by itself, whereas `end`
/// stops it. From `ReadingAfterHeaders`, `body_dropped` starts a drain that runs by itself at once.
///
/// If the interim state is [`Interim::Forgone`] and no chunk of the upload has arrived,
/// `body_dropped` calls `end` and starts no drain.
enum Stage {
    /// The handler has the body, and the response's headers have not been written.
    Reading,
    /// The handler still has the body, and the response's headers have been written.
    ReadingAfterHeaders,
    /// The body was dropped or rejected before its end, and the response's headers have not been
    /// written.
    Dropped {
        /// This is `None` if draining is off or there is no runtime. The body has then gone back to
        /// hyper, which closes the connection unless one more read finishes the body.
        drain: Option<Drain>,
        /// Whether the remainder is already known to be too long to finish before the response.
        is_long: bool,
    },
    /// There is nothing left to decide. A drain may still be running by itself.
    Ended,
}

/// The progress of the interim response, `100 Continue`.
///
/// A client that sends `Expect: 100-continue` waits for the 100 before it sends its body. If it
/// gets a final response instead, it may skip the body. If the connection then stays open, a drain
/// would read the client's next request as that body. So when no 100 has been sent, the layer must
/// close the connection, have hyper send the 100 after all, or not drain.
///
/// ```text
///                     +---------+
///       +-------------| Awaited |-------------+
///       |             +---------+             |
///       |                  | first_polled     |
///       |                  v                  |
///       |               +-----+               |
///       +---------------| Due |---------------+
///       |               +-----+               |
///       |                  |                  | response_read_early,
///       | leave_to_handler | handler_waited   | body_dropped (if data has arrived)
///       v                  v                  v
///  +---------+          +------------------------+
///  | Forgone |          |     SentOrUnwanted     |
///  +---------+          +------------------------+
/// ```
///
/// Each arrow is a method of [`Upload`]. A request starts in `Awaited` if it has
/// `Expect: 100-continue`, and otherwise in `SentOrUnwanted`. The two states at the bottom are
/// final, except that `body_dropped` moves from `Forgone` to `SentOrUnwanted` if a chunked upload has
/// begun. `leave_to_handler` has an effect only while the handler still has the body.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Interim {
    /// The client is waiting, and nothing has made hyper send the 100.
    Awaited,
    /// The body has been polled. hyper sends the 100 on its next turn, unless it gets the response
    /// first.
    Due,
    /// The client is not waiting for a 100, or hyper has had its chance to send one.
    SentOrUnwanted,
    /// A response is going out before the 100, and it may not have `Connection: close`. The client
    /// may skip its body, so a drain could read the next request.
    Forgone,
}

impl Upload {
    #[inline]
    pub(super) fn new(head: &Head) -> Self {
        Self {
            stage: if head.has_connection() {
                Stage::Reading
            } else {
                Stage::Ended
            },
            interim: if head.expects_continue {
                Interim::Awaited
            } else {
                Interim::SentOrUnwanted
            },
            has_failed: false,
            unrequested: None,
            runtime: Handle::try_current().ok(),
        }
    }

    /// Records the first poll of the body. hyper does not write the 100 during that poll. The poll
    /// only wakes the connection, which writes the 100 when it next reads.
    pub(super) fn first_polled(&mut self) {
        if self.interim == Interim::Awaited {
            self.interim = Interim::Due;
        }
    }

    /// Records that the handler returned `Pending`. Each of hyper's turns reads before it polls the
    /// handler, so a 100 that is due will be written before any response.
    #[inline]
    pub(super) fn handler_waited(&mut self) {
        if self.interim == Interim::Due {
            self.interim = Interim::SentOrUnwanted;
        }
    }

    /// Records that the body was dropped or rejected before its end, and decides how to drain it.
    ///
    /// `received` is the number of bytes that were read. If the `remainder` is to be drained, this
    /// returns the task, which the caller must spawn.
    pub(super) fn body_dropped(
        &mut self,
        received: u64,
        remainder: &mut Unread,
        head: &Head,
        linger: Option<Linger>,
    ) -> Option<DrainTask> {
        // The next bytes on the connection may be another request, so leave the body to hyper. But
        // a request does not parse as a chunk, so a chunk shows that the client is sending its body.
        if self.interim == Interim::Forgone && !(head.is_chunked && received > 0) {
            self.end();
        }
        let headers_are_sent = match self.stage {
            Stage::Reading => false,
            Stage::ReadingAfterHeaders => true,
            Stage::Dropped { .. } | Stage::Ended => return None,
        };
        // A client that has started to send is no longer waiting for permission.
        if received > 0 {
            self.interim = Interim::SentOrUnwanted;
        }
        let is_long = match remainder.size {
            Some(size) => size > SHORT_REMAINDER || linger.is_some_and(|it| !it.covers(size)),
            // The size of a chunked remainder is unknown. Often only the final empty chunk is left,
            // because a parser stopped before it. So assume that it is short if a drain can find
            // out.
            None => linger.is_none(),
        };
        // This is the number of bytes that the drain may read before the response has been sent.
        let before_response = match head.transport {
            // hyper frees HTTP/2 flow-control capacity only as a body is read. Unread data would
            // use up the window that all streams on the connection share, so read it at once.
            Transport::Multiplexed => u64::MAX,
            // Reading a long remainder now could use up the drain's byte limit before the client
            // has its response. And if the client is waiting for `100 Continue`, a read would make
            // hyper send it, which asks for an upload that nobody wants.
            _ if is_long || self.interim == Interim::Awaited => 0,
            // While a body sits unread, hyper does not read the socket and cannot notice a
            // disconnect, so finish a short one now. The extra byte shows whether a chunked
            // remainder is long after all.
            _ => SHORT_REMAINDER + 1,
        };
        let runtime = self.runtime.take().or_else(|| Handle::try_current().ok());
        let prepare = |(linger, runtime): (Linger, Handle)| {
            if self.awaits_continue() {
                let body = remainder.share(runtime.clone());
                self.unrequested = Some(Box::new(UnrequestedUpload {
                    body,
                    is_draining: false,
                }));
            }
            linger.prepare(runtime, before_response)
        };
        let (drain, task) = linger.zip(runtime).map(prepare).unzip();
        self.stage = Stage::Dropped { drain, is_long };
        if headers_are_sent {
            self.headers_sent();
        }
        task
    }

    /// Records that hyper has written the response's headers. It will not send a 100 after those,
    /// so a drain that was waiting can now read freely.
    pub(super) fn headers_sent(&mut self) {
        match mem::replace(&mut self.stage, Stage::Ended) {
            Stage::Reading | Stage::ReadingAfterHeaders => self.stage = Stage::ReadingAfterHeaders,
            Stage::Dropped {
                drain: Some(drain), ..
            } => {
                if let Some(unrequested) = &mut self.unrequested {
                    unrequested.is_draining = true;
                }
                drain.response_sent();
            }
            Stage::Dropped { drain: None, .. } | Stage::Ended => {}
        }
    }

    /// Gives up on draining, if the handler still has the body and the client is still waiting for
    /// `100 Continue`. When that body is dropped, hyper treats it as it would without the layer.
    #[inline]
    pub(super) fn leave_to_handler(&mut self) {
        if self.awaits_continue() && self.is_being_read() {
            self.interim = Interim::Forgone;
        }
    }

    /// Records that the response's body is being read, perhaps by middleware, while the client is still
    /// waiting for `100 Continue`. This starts the drain. The caller must then call
    /// [`UnrequestedUpload::ask_or_abandon`] on the result, and give hyper a turn.
    ///
    /// The layer cannot be sure who is reading the response's body, and this is safe in both cases:
    ///
    /// - If it is hyper, the response's headers have been written, with their `Connection: close`.
    ///   hyper sends no 100 after those.
    /// - If it is middleware that builds another response from this one, the `Connection: close`
    ///   may be lost. hyper has written nothing yet, so it sends the 100. The client then sends its
    ///   body instead of skipping it.
    pub(super) fn response_read_early(&mut self) -> Option<Box<UnrequestedUpload>> {
        self.headers_sent();
        self.interim = Interim::SentOrUnwanted;
        self.unrequested.take()
    }

    pub(super) fn failed(&mut self) {
        self.has_failed = true;
    }

    /// Returns whether no drain can finish the upload, because it has failed or draining is off. The layer
    /// then knows no better than the handler whether hyper will keep the connection.
    pub(super) fn is_left_to_hyper(&self) -> bool {
        self.has_failed || matches!(self.stage, Stage::Dropped { drain: None, .. })
    }

    /// Stops tracking the upload. No drain starts after this, and one that is still waiting for the
    /// response stops.
    #[inline]
    pub(super) fn end(&mut self) {
        self.stage = Stage::Ended;
    }

    /// Returns whether the handler still has the body.
    pub(super) fn is_being_read(&self) -> bool {
        matches!(self.stage, Stage::Reading | Stage::ReadingAfterHeaders)
    }

    /// Returns whether the response's body can ignore this upload, because it has no event to
    /// report and no upload to ask for.
    #[inline]
    pub(super) fn is_settled(&self) -> bool {
        matches!(self.stage, Stage::Ended) && self.unrequested.is_none()
    }

    /// Returns whether the client may still be waiting for a `100 Continue` that could yet be sent.
    pub(super) fn awaits_continue(&self) -> bool {
        matches!(self.interim, Interim::Awaited | Interim::Due)
    }

    /// Returns whether an HTTP/1 response needs `Connection: close`. That header tells the client
    /// that it can stop sending, and that it must not reuse the connection.
    ///
    /// `gives_up` is true if no drain will follow this response, as after a 408.
    #[inline]
    pub(super) fn ends_connection(&self, gives_up: bool) -> bool {
        match &self.stage {
            Stage::Ended => false,
            // The handler may still read the body to its end, so close only if the client might
            // skip it.
            Stage::Reading | Stage::ReadingAfterHeaders => self.awaits_continue(),
            Stage::Dropped { drain, is_long } => {
                // The size of a chunked remainder becomes known only as the drain reads it.
                let is_long =
                    *is_long || drain.as_ref().is_some_and(|it| it.len() > SHORT_REMAINDER);
                let is_over = drain.as_ref().is_some_and(Drain::is_finished);
                !is_over && (is_long || gives_up || self.awaits_continue())
            }
        }
    }
}
