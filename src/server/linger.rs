//! Reads and discards the rest of a refused upload.

use std::future::poll_fn;
use std::time::Duration;

use bytes::Bytes;
use http_body::Body;
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::Pace;
use super::exchange::Exchange;
use super::pace::Pacer;
use crate::meter::Meter;
use crate::{Cap, Limit};

/// How much of a refused upload is read and thrown away, so that the client can read its answer.
///
/// Closing a socket that has unread data resets the connection, which destroys the response on the
/// client's side. On HTTP/2, some clients lose the response when their stream is reset. So the layer
/// drains the upload after any rejection of its own but a 408, and after a handler's 413, 415 or 503.
/// It stops at the first of three caps, and holds one frame at a time.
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
    pace: Pace,
}

impl Linger {
    /// Up to 64 MiB, 30 seconds in all, and 5 seconds of silence.
    pub const fn new() -> Self {
        Self {
            limit: Limit::mib(64),
            pace: Pace::new()
                .deadline(Duration::from_secs(30))
                .idle_timeout(Duration::from_secs(5)),
        }
    }

    /// The most bytes to discard. The default is 64 MiB.
    pub fn limit(mut self, limit: impl Into<Limit>) -> Self {
        self.limit = limit.into();
        self
    }

    /// The longest time in all. The default is 30 seconds.
    pub const fn deadline(mut self, deadline: Duration) -> Self {
        self.pace = self.pace.deadline(deadline);
        self
    }

    /// The longest silence. The default is 5 seconds.
    pub const fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.pace = self.pace.idle_timeout(timeout);
        self
    }

    fn start(self, unread: Unread) {
        if let (Some(body), Ok(runtime)) = (unread.0, Handle::try_current()) {
            runtime.spawn(self.drain(body));
        }
    }

    async fn drain(self, mut body: UnsyncBoxBody<Bytes, ()>) {
        let mut meter: Meter = Meter::new(self.limit, Cap::Size);
        let mut pacer: Pacer = Pacer::new(self.pace, Instant::now());
        while let Ok(Some(Ok(frame))) = poll_fn(|cx| pacer.poll_frame(&mut body, cx)).await {
            if meter.count_frame(&frame).is_err() {
                break;
            }
            tokio::task::consume_budget().await;
        }
    }
}

impl Default for Linger {
    fn default() -> Self {
        Self::new()
    }
}

/// The rest of the connection's request body, if there is any.
#[derive(Debug)]
pub(super) struct Unread(Option<UnsyncBoxBody<Bytes, ()>>);

impl Unread {
    pub(super) fn new(body: impl Body<Data = Bytes> + Send + 'static) -> Self {
        Self((!body.is_end_stream()).then(|| body.map_err(drop).boxed_unsync()))
    }
}

/// Where the connection's request body is. Draining needs both the body and the decision to drain
/// it, and they can come in either order.
#[derive(Debug)]
pub(super) enum Leftover {
    /// The handler has it, or has read it to its end.
    InUse,
    /// The handler has let go of it, and the response is not out yet.
    Unread(Unread),
    /// The response is out, and the handler has not let go yet.
    Awaited(Box<Linger>),
    /// There is nothing more to do about it.
    Gone,
}

impl Leftover {
    /// Takes the body from a handler that has not read it to its end.
    pub(super) fn hand_back(exchange: &Exchange, unread: Unread) {
        let displaced: Option<(Option<Box<Linger>>, Unread)> =
            exchange.update_leftover(|now| match now {
                Self::InUse if unread.0.is_some() => (Self::Unread(unread), None),
                Self::Awaited(linger) => (Self::Gone, Some((Some(linger), unread))),
                _ => (Self::Gone, Some((None, unread))),
            });
        if let Some((Some(linger), unread)) = displaced {
            linger.start(unread);
        }
    }

    /// Drains the body, now or when it is handed back; without `linger`, drops it.
    #[inline]
    pub(super) fn dispose(exchange: &Exchange, linger: Option<Linger>) {
        let unread: Option<Unread> = exchange.update_leftover(|now| match (now, linger) {
            (Self::Unread(unread), _) => (Self::Gone, Some(unread)),
            (Self::InUse, Some(linger)) => (Self::Awaited(Box::new(linger)), None),
            _ => (Self::Gone, None),
        });
        if let (Some(linger), Some(unread)) = (linger, unread) {
            linger.start(unread);
        }
    }
}
