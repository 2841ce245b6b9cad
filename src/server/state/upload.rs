//! What becomes of the part of an upload that the handler does not read.

use std::mem;

use crate::server::guards::linger::{Drain, Linger, Unread};

/// An HTTP/1 connection is kept if no more than this is known to be left of its upload.
const SMALL_REST: u64 = 64 * 1024;

/// The connection's request body. It is drained as soon as the handler drops it: hyper notices a
/// disconnect, and reads the next request, only once an upload is over.
pub(super) enum Upload {
    Reading,
    ReadingAfterHeaders,
    /// Reading it before the response headers are sent would make hyper send `100 Continue`. The
    /// client may never send it, so its next request would be taken for it.
    Withheld(Unread, Option<Linger>),
    /// With no `drain` it is left to hyper, which gives up on all but a short rest.
    Dropped {
        drain: Option<Drain>,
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
        *self = match self {
            Self::Reading if awaits_continue && linger.is_some() => Self::Withheld(rest, linger),
            Self::Reading => Self::drain(rest, linger),
            Self::ReadingAfterHeaders => Self::drain(rest, linger).after_headers(),
            _ => Self::Ended,
        };
    }

    pub(super) fn headers_sent(&mut self) {
        *self = mem::replace(self, Self::Ended).after_headers();
    }

    fn after_headers(self) -> Self {
        match self {
            Self::Reading | Self::ReadingAfterHeaders => Self::ReadingAfterHeaders,
            Self::Withheld(rest, linger) => Self::drain(rest, linger).after_headers(),
            Self::Dropped { drain, .. } => {
                drain.into_iter().for_each(Drain::start_clocks);
                Self::Ended
            }
            Self::Ended => Self::Ended,
        }
    }

    /// Waits for no more of it.
    pub(super) fn abandon(&mut self) {
        if let Self::Dropped { drain, .. } = mem::replace(self, Self::Ended) {
            drain.into_iter().for_each(Drain::abort);
        }
    }

    /// Whether an HTTP/1 client should be told to stop sending, and that the connection will close.
    #[inline]
    pub(super) fn ends_connection(&self) -> bool {
        match self {
            Self::Reading | Self::ReadingAfterHeaders | Self::Ended => false,
            Self::Withheld(..) => true,
            Self::Dropped { drain, is_long } => {
                *is_long && !drain.as_ref().is_some_and(Drain::is_finished)
            }
        }
    }

    fn drain(rest: Unread, linger: Option<Linger>) -> Self {
        let is_long = match rest.size {
            Some(size) => size > SMALL_REST || linger.is_some_and(|it| !it.covers(size)),
            // Often only the last chunk is left, which a parser did not need.
            None => linger.is_none(),
        };
        let drain = linger.and_then(|linger| linger.start(rest));
        Self::Dropped { drain, is_long }
    }
}
