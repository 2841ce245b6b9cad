//! A cap on the body bytes of all requests in flight.

mod charge;
mod progress;
#[cfg(test)]
mod tests;
mod watchlist;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub(crate) use charge::Charge;
use charge::Pool;

use crate::{Limit, OverBudget};

/// A cap on the body bytes of all requests in flight. Clones share one count.
///
/// A request is charged for bytes as they are read, never for what it declares. Unlike the bytes of a
/// [`Quota`](crate::Quota), they come back, once its handler has responded and dropped the body. The buffer that
/// [`BufferBodyLayer`](crate::server::BufferBodyLayer) or
/// [`RequestBody::bytes`](crate::server::RequestBody::bytes) fills stays charged for as long as it
/// lives, wherever it goes, even in a response that the client never reads. Give `without_budget` to a
/// route that answers with that buffer, or that streams. A nested layer's budget replaces this one.
///
/// # When it is full
///
/// Nothing waits. If a frame does not fit, bytes are taken back from stalled uploads, the largest
/// first, and those get a 503. An upload has stalled when it has kept the server waiting for 1.5
/// seconds without sending a 32nd of what it holds, or 1 KiB if that is more. If there is none, the
/// request whose frame does not fit gets the 503, and its bytes go to the others, so that some finish.
/// A body larger than the whole budget gets a 413 in place of the 503, since trying again cannot
/// help it.
///
/// # What it leaves out
///
/// | Memory | At most, for each request |
/// |---|---|
/// | Spare capacity of the buffers that we fill, and a second copy at the moment that they are joined | 64 KiB or three times what has arrived, within the limit |
/// | Frames that a handler keeps after it has answered and dropped the body | The limit |
/// | The buffer that small frames are copied into | 16 KiB for each layer |
/// | The rest of the read buffers that a handler's chunks keep alive | As much again as it keeps, besides the buffers of its first nine frames. Just over twice as much for chunks of 128 KiB or more. |
/// | A decoder's output buffer | 64 KiB |
/// | A gzip or deflate decoder | 64 KiB |
/// | A zstd decoder | 8.5 MiB, of which no more is written to than the decoded limit and 0.5 MiB |
/// | A brotli decoder | Twice the decoded limit and 1 MiB, up to a 16 MiB window. A stream can ask for about 3 MiB of tables besides. |
/// | What a handler copies or parses the body into | Up to the handler |
///
/// It also leaves out hyper's own buffers: by default about 400 KiB for each HTTP/1 connection and
/// 1 MiB for each HTTP/2 one. Those have their own settings:
///
/// ```
/// use body_limit::{Limit, server::{BodyLimitLayer, Budget}};
/// use hyper_util::{rt::TokioExecutor, server::conn::auto};
///
/// let budget = Budget::new(Limit::mib(256));
/// let layer = BodyLimitLayer::new(Limit::mib(1)).budget(budget.clone());
/// assert_eq!(budget.used(), 0);
///
/// let mut server = auto::Builder::new(TokioExecutor::new());
/// server.http1().max_buf_size(64 * 1024);
/// server.http2().initial_connection_window_size(256 * 1024);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Budget {
    pool: Arc<Pool>,
    over_budget: OverBudget,
}

impl Budget {
    /// A budget of `limit` bytes.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self {
            pool: Pool::new(),
            over_budget: OverBudget {
                limit: limit.into(),
                retry_after_secs: 1,
            },
        }
    }

    /// What `Retry-After` asks for, rounded up to whole seconds. The default is one second.
    pub fn retry_after(mut self, delay: Duration) -> Self {
        let part = (delay.subsec_nanos() > 0).into();
        self.over_budget.retry_after_secs = delay.as_secs().saturating_add(part);
        self
    }

    /// The size of the budget.
    pub fn limit(&self) -> Limit {
        self.over_budget.limit
    }

    /// The bytes charged to requests in flight.
    pub fn used(&self) -> u64 {
        self.pool.used.load(Relaxed)
    }

    /// The bytes that are free.
    pub fn remaining(&self) -> u64 {
        self.limit().as_u64() - self.used()
    }

    /// An empty charge, for a request that may have been made out of the one that `parent` is for.
    pub(crate) fn new_charge(&self, parent: Option<Arc<Charge>>) -> Arc<Charge> {
        let parent = parent.filter(|parent| self.owns(parent));
        Charge::new(self.pool.clone(), self.over_budget, parent)
    }

    pub(crate) fn owns(&self, charge: &Charge) -> bool {
        Arc::ptr_eq(&self.pool, &charge.pool)
    }
}

impl fmt::Debug for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Budget")
            .field("limit", &self.limit())
            .field("used", &self.used())
            .finish_non_exhaustive()
    }
}
