//! What becomes of the part of an upload that the handler does not read.

use std::mem;

use tokio::task::AbortHandle;

use crate::server::guards::linger::{Linger, Unread};

/// An HTTP/1 connection is kept if no more than this is known to be left of its upload.
const SMALL_REST: u64 = 64 * 1024;

/// The connection's request body. It is drained as soon as the handler drops it: hyper notices a
/// disconnect, and reads the next request, only once an upload is over.
#[derive(Debug)]
pub(super) enum Upload {
    /// The handler has it.
    Reading {
        headers_sent: bool,
    },
    /// Reading it before the response headers are sent would make hyper send `100 Continue`.
    Withheld(Unread, Linger),
    Draining {
        task: AbortHandle,
        is_long: bool,
    },
    /// It was left to hyper, which gives up on all but a short rest.
    Dropped {
        is_long: bool,
    },
    Ended,
}

impl Upload {
    /// The handler has dropped the body with `rest` unread.
    pub(super) fn body_dropped(
        &mut self,
        rest: Unread,
        linger: Option<Linger>,
        awaits_continue: bool,
    ) {
        let &mut Self::Reading { headers_sent } = self else {
            return;
        };
        *self = match linger {
            Some(linger) if awaits_continue && !headers_sent => Self::Withheld(rest, linger),
            Some(linger) => Self::drain(rest, linger),
            None => Self::Dropped {
                is_long: awaits_continue || rest.size().is_none_or(|size| size > SMALL_REST),
            },
        };
    }

    pub(super) fn headers_sent(&mut self) {
        *self = match mem::replace(self, Self::Ended) {
            Self::Reading { .. } => Self::Reading { headers_sent: true },
            Self::Withheld(rest, linger) => Self::drain(rest, linger),
            settled => settled,
        };
    }

    /// Waits for no more of it.
    pub(super) fn abandon(&mut self) {
        if let Self::Draining { task, .. } = mem::replace(self, Self::Ended) {
            task.abort();
        }
    }

    /// Whether an HTTP/1 client should be told to stop sending, and that the connection will close.
    pub(super) fn ends_connection(&self) -> bool {
        match self {
            Self::Reading { .. } | Self::Ended => false,
            // The client may never send it, so its next request would be taken for it.
            Self::Withheld(..) => true,
            Self::Draining { task, is_long } => *is_long && !task.is_finished(),
            Self::Dropped { is_long } => *is_long,
        }
    }

    fn drain(rest: Unread, linger: Linger) -> Self {
        // Of an unknown size there is often only the last chunk left, which a parser did not need.
        let is_long = rest
            .size()
            .is_some_and(|size| size > SMALL_REST || !linger.covers(size));
        match linger.start(rest) {
            Some(task) => Self::Draining { task, is_long },
            None => Self::Dropped { is_long },
        }
    }
}
