//! The handler and its response.

use std::task::{Context, Poll, Waker};

use http::StatusCode;

use super::{State, end_if_over, wake_responder};
use crate::Error;
use crate::server::state::head::Transport;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Handler {
    Running,
    /// It keeps reading although every read fails.
    Stuck,
    /// The outermost layer has responded, or been cancelled.
    Done,
}

/// What is left to do about a response.
pub(crate) struct Responded {
    pub(crate) closes_connection: bool,
    /// Whether nothing more can happen to the request.
    pub(crate) is_settled: bool,
}

impl State {
    /// Asks the layers not to wait for the handler any longer. Ready once they have stopped.
    pub(crate) fn poll_cancel_handler(&self, cx: &Context<'_>) -> Poll<()> {
        let mut inner = self.inner.lock();
        if inner.handler == Handler::Done {
            return Poll::Ready(());
        }
        inner.handler = Handler::Stuck;
        wake_responder(inner);
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Whether the handler, which has had to wait, is stuck. The outermost layer gives its
    /// `responder`, which is woken when it gets so.
    #[inline]
    pub(crate) fn record_pending_and_check_stuck(&self, responder: Option<&Waker>) -> bool {
        let mut inner = self.inner.lock();
        if let Some(responder) = responder {
            inner.register_responder(responder);
            inner.upload.handler_waited();
        }
        inner.handler == Handler::Stuck
    }

    pub(crate) fn wake_on_limit_error(&self, responder: &Waker) {
        self.inner.lock().register_responder(responder);
    }

    /// The outermost layer has its response, which may be a rejection for `error`.
    #[inline]
    pub(crate) fn responded(&self, status: StatusCode, error: Option<&Error>) -> Responded {
        let mut inner = self.inner.lock();
        if let (Some(observers), Some(error)) = (&mut inner.observers, error) {
            observers.note_failure(error);
        }
        let is_upgrade = status.is_informational() || (self.head.is_connect && status.is_success());
        let is_timeout = status == StatusCode::REQUEST_TIMEOUT;
        // The handler may be about to read the body, and Go's client sends none after a `close`.
        if status.is_success() && inner.limit_error.is_none() {
            inner.upload.leave_to_handler();
        }
        let closes_connection = self.head.transport == Transport::Http1
            && !is_upgrade
            && (inner.limit_error.is_some() || inner.upload.ends_connection(is_timeout));
        if is_upgrade || is_timeout {
            inner.upload.end();
        }
        // A connection that is blocked by an earlier response never polls this one.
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

    /// The outermost layer has been dropped, or has failed, without a response.
    pub(crate) fn cancelled(&self) {
        let mut inner = self.inner.lock();
        inner.upload.end();
        inner.handler = Handler::Done;
        end_if_over(inner);
    }

    /// Called before each poll of the response's body, until it is ready. `is_from_server` is false if
    /// that poll cannot be hyper's own.
    #[inline]
    pub(crate) fn poll_before_response_body(
        &self,
        cx: &mut Context<'_>,
        is_from_server: bool,
    ) -> Poll<()> {
        if !self.head.expects_continue {
            return Poll::Ready(());
        }
        let upload = &mut self.inner.lock().upload;
        if !is_from_server {
            // Only the holder of the request's body can ask for it.
            upload.leave_to_handler();
        }
        upload.poll_ask_for_upload(cx)
    }

    /// hyper polls or drops a response's body only once it has written the headers. After a frame
    /// that is not the last, it comes back only as the client reads.
    pub(crate) fn response_polled(&self, waits_for_client: bool) {
        let mut inner = self.inner.lock();
        inner.upload.headers_sent();
        inner.set_response_waiting(waits_for_client);
    }

    /// Middleware further out has thrown the response away, perhaps with its `Connection: close`.
    /// Without that, it is not safe to drain an upload that the client may skip.
    pub(crate) fn response_discarded(&self) {
        let mut inner = self.inner.lock();
        if inner.upload.awaits_continue() {
            inner.upload.end();
        }
    }
}
