//! The events of the handler and of its response.
//!
//! Several of these events also show how far hyper has got with the connection. They pass that on
//! to [`Upload`](crate::server::state::upload::Upload), which uses it to decide when it is safe to
//! drain, that is, to read and discard what the handler left unread.

use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker};

use http::StatusCode;

use super::{State, end_if_over, wake_responder};
use crate::Error;
use crate::server::state::head::Transport;

/// Whether the layers are still waiting for the handler.
///
/// ```text
///  +---------+     poll_cancel_handler     +-------+
///  | Running |---------------------------->| Stuck |
///  +---------+                             +-------+
///       |                                      |
///       | responded,                           | responded,
///       | cancelled      +------+              | cancelled
///       +--------------->| Done |<-------------+
///                        +------+
/// ```
///
/// Each arrow is a method of [`State`]. A request starts in `Running`, and never leaves `Done`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Handler {
    /// The outermost layer has no response yet.
    Running,
    /// The request has been rejected, but the handler keeps reading and ignores the errors. A layer
    /// that finds the handler pending in this state drops it and sends the rejection.
    Stuck,
    /// The outermost layer has responded, or has been dropped without a response.
    Done,
}

/// What the outermost layer must still do with its response.
pub(crate) struct Responded {
    /// Whether the response needs `Connection: close`.
    pub(crate) closes_connection: bool,
    /// Whether nothing more can happen to the request. If something still can, the response's body
    /// must keep a reference to the state.
    pub(crate) is_settled: bool,
}

impl State {
    /// Asks the layers to stop waiting for a handler that keeps reading a rejected body. Returns
    /// `Ready` once the outermost layer has responded or been dropped.
    pub(crate) fn poll_cancel_handler(&self, cx: &Context<'_>) -> Poll<()> {
        let mut inner = self.inner.lock();
        if inner.handler == Handler::Done {
            return Poll::Ready(());
        }
        inner.handler = Handler::Stuck;
        wake_responder(inner);
        // The reader may be on a task of its own, which nothing else would wake. Returning
        // `Pending` also makes the reader's loop yield, so that a layer on the same task can run.
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Records that the handler returned `Pending`, and returns whether it is stuck.
    ///
    /// Only the outermost layer passes its waker as `responder`. For that layer, this method does
    /// two more things. It saves the waker, to wake it when the request is rejected or the handler
    /// gets stuck. It also records that hyper will have a turn before there is a response.
    #[inline]
    pub(crate) fn record_pending_and_check_stuck(&self, responder: Option<&Waker>) -> bool {
        let mut inner = self.inner.lock();
        if let Some(responder) = responder {
            inner.register_responder(responder);
            // The outermost layer is about to return `Pending`. hyper begins its next turn by
            // reading, so it writes any `100 Continue` that is due before it polls the handler
            // again.
            inner.upload.handler_waited();
        }
        inner.handler == Handler::Stuck
    }

    /// Saves the waker of the task that is sending the response's body, so that a limit error on
    /// another task can wake it to abort the response.
    pub(crate) fn wake_on_limit_error(&self, responder: &Waker) {
        self.inner.lock().register_responder(responder);
    }

    /// Records that the outermost layer has its response, and decides whether the connection must
    /// close.
    ///
    /// If the response is a rejection, `error` is its cause. That may be the error of a
    /// sub-request, which this state has not seen. `suggests_close` is true if the response was made
    /// from one of this crate's errors, and so came with `Connection: close`.
    #[inline]
    pub(crate) fn responded(
        &self,
        status: StatusCode,
        error: Option<&Error>,
        suggests_close: bool,
    ) -> Responded {
        let mut inner = self.inner.lock();
        if let (Some(observers), Some(error)) = (&mut inner.observers, error) {
            observers.note_failure(error);
        }
        // After a 101, or a 2xx to a CONNECT, hyper hands the connection over to another protocol.
        let is_upgrade = status.is_informational() || (self.head.is_connect && status.is_success());
        let is_timeout = status == StatusCode::REQUEST_TIMEOUT;
        // A handler that returns a 2xx and still holds the body may be about to read it. Go's
        // client sends no body after `Connection: close`, so adding that header would make the
        // handler hang.
        if self.head.expects_continue && status.is_success() && inner.limit_error.is_none() {
            inner.upload.leave_to_handler();
        }
        // Only HTTP/1 has this header. On HTTP/2, an unfinished upload affects only its own stream.
        let closes_connection = self.head.transport == Transport::Http1
            && !is_upgrade
            && (inner.limit_error.is_some()
                || inner.upload.ends_connection(is_timeout)
                || (suggests_close && inner.upload.is_left_to_hyper()));
        // Do not drain. After an upgrade the bytes belong to the new protocol, and a 408 says that
        // the server has stopped waiting for this client.
        if is_upgrade || is_timeout {
            inner.upload.end();
        }
        // Assume that the response is waiting for the client until its body is polled. hyper never
        // polls it if the client has blocked the connection by not reading an earlier response.
        inner.set_response_waiting(true);
        inner.handler = Handler::Done;
        let is_settled =
            inner.is_over() && inner.limit_error.is_none() && inner.upload.is_settled();
        end_if_over(inner);
        Responded {
            closes_connection,
            is_settled,
        }
    }

    /// Records that the outermost layer was dropped, or returned an error, without a response. The
    /// client has no response from this layer to read, so the upload is not drained.
    pub(crate) fn cancelled(&self) {
        let mut inner = self.inner.lock();
        inner.upload.end();
        inner.handler = Handler::Done;
        end_if_over(inner);
    }

    pub(crate) fn set_response_head_exists(&self, exists: bool) {
        self.response_head_exists.store(exists, Relaxed);
    }

    #[inline]
    pub(crate) fn response_head_exists(&self) -> bool {
        self.response_head_exists.load(Relaxed)
    }

    /// Delays the response's body while the client is still waiting for `100 Continue`. The body
    /// goes on only when this returns `Ready`.
    ///
    /// `is_from_server` is false if the poll cannot be hyper's own, which means that middleware is
    /// reading the response. `Upload::response_read_early` explains why that matters.
    pub(crate) fn poll_before_response_body(
        &self,
        cx: &mut Context<'_>,
        is_from_server: bool,
    ) -> Poll<()> {
        let mut inner = self.inner.lock();
        let upload = &mut inner.upload;
        if !is_from_server {
            // If the handler still holds the request's body, there is no drain that could poll it.
            // So hyper cannot be made to send the 100, and the client may skip its upload.
            upload.leave_to_handler();
            // Nor does hyper send a 100 for a form of `Expect` that it does not recognize.
            if upload.awaits_continue() && !self.head.gets_continue {
                upload.end();
            }
        }
        if !upload.awaits_continue() {
            return Poll::Ready(());
        }
        let unrequested = upload.response_read_early();
        drop(inner);
        if let Some(unrequested) = unrequested {
            unrequested.ask_or_abandon();
        }
        // Yield once. hyper begins each turn by reading, and that is when it writes the 100.
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Records that the response's body has been polled or dropped. hyper does either only after it
    /// has written the response's headers, so a drain that was waiting for those can start.
    ///
    /// `waits_for_client` is true after a frame that is not the last. Once hyper's write buffer is
    /// full, it polls for the next frame only as fast as the client reads.
    pub(crate) fn response_polled(&self, waits_for_client: bool) {
        let mut inner = self.inner.lock();
        inner.upload.headers_sent();
        inner.set_response_waiting(waits_for_client);
    }

    /// Records that middleware further out has dropped the response without sending it.
    ///
    /// The response that replaces it may not have `Connection: close`. A client that is waiting for
    /// `100 Continue` may then skip its upload and send another request, which a drain would read
    /// as the body. So that upload is not drained.
    pub(crate) fn response_discarded(&self) {
        let mut inner = self.inner.lock();
        if inner.upload.awaits_continue() {
            inner.upload.end();
        }
    }
}
