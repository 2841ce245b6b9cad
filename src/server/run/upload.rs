//! What becomes of the part of an upload that the handler does not read.

use std::mem;

use http::StatusCode;
use tokio::task::AbortHandle;

use crate::server::guards::linger::{Linger, Unread};

/// A rest of this size is drained at once, which is cheaper than a new connection.
const SMALL_REST: u64 = 64 * 1024;

/// What the client's protocol means for an upload that is left unread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transport {
    /// Nothing else can be sent on the connection until the upload is over.
    Http1,
    /// The same, and the client may be holding the upload back. Reading it before the response's
    /// head is out would make hyper send `100 Continue`.
    Http1Expecting,
    /// HTTP/2 or later. An upload that nobody reads uses up a window that all streams share.
    Multiplexed,
}

/// Where the connection's request body is. Draining needs both the body and a response whose head
/// is out, and they can come in either order.
#[derive(Debug)]
pub(super) enum Upload {
    /// The handler has it.
    InUse,
    /// The handler has let go of it, and the response is not out yet.
    Parked(Unread),
    /// The response is out, and the handler has not let go yet.
    Awaited,
    Draining(AbortHandle),
    /// There is nothing more to do about it.
    Gone,
}

impl Upload {
    /// Takes whatever the handler has left unread.
    #[inline]
    pub(super) fn hand_back(
        &mut self,
        rest: Option<Unread>,
        transport: Transport,
        linger: impl FnOnce() -> Option<Linger>,
    ) {
        *self = match (&*self, rest) {
            (Self::InUse, Some(rest)) if transport != Transport::Multiplexed => Self::Parked(rest),
            (Self::InUse | Self::Awaited, Some(rest)) => Self::drain(rest, linger()),
            _ => Self::Gone,
        };
    }

    /// The response's head is out.
    pub(super) fn response_sent(&mut self, linger: Option<Linger>) {
        *self = match mem::replace(self, Self::Gone) {
            Self::InUse => Self::Awaited,
            Self::Parked(rest) => Self::drain(rest, linger),
            settled => settled,
        };
    }

    /// Waits for no more of it.
    pub(super) fn abandon(&mut self) {
        if let Self::Draining(task) = mem::replace(self, Self::Gone) {
            task.abort();
        }
    }

    /// Whether an HTTP/1 connection should end with the handler's response.
    pub(super) fn ends_connection(
        &self,
        transport: Transport,
        status: StatusCode,
        linger: Option<Linger>,
    ) -> bool {
        let Self::Parked(rest) = self else {
            return false;
        };
        let drained_whole: bool = match (rest.size(), linger) {
            (Some(size), _) => size <= SMALL_REST && linger.is_none_or(|it| it.covers(size)),
            // A parser that has found the end of its format has not always seen the last chunk.
            (None, Some(_)) => status.is_success(),
            (None, None) => false,
        };
        transport == Transport::Http1Expecting || !drained_whole
    }

    fn drain(rest: Unread, linger: Option<Linger>) -> Self {
        let task: Option<AbortHandle> = linger.and_then(|linger| linger.start(rest));
        task.map_or(Self::Gone, Self::Draining)
    }
}
