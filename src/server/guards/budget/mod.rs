//! The memory budget: a limit on the body bytes that all requests hold together.
//!
//! `charge` keeps each request's share of the budget. When the budget is full, bytes are taken back
//! from uploads that have stalled. `progress` decides whether an upload has stalled, and
//! `watchlist` finds the largest one that has.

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

/// A limit on the memory that the bodies of all requests in progress use together.
///
/// A size limit bounds one request, but many requests at once can still exhaust a server's memory.
/// Pass a `Budget` to [`BodyLimitLayer::budget`](crate::server::BodyLimitLayer::budget) to bound
/// their total. Clones of a budget share one count. An inner layer's budget replaces an outer
/// layer's.
///
/// # What is counted
///
/// A request's bytes count against the budget as they are read. Its `Content-Length` reserves
/// nothing. The bytes return to the budget once the handler has responded and dropped the body.
/// That is the difference from a [`Quota`](crate::Quota), which is a shared total that never gets
/// its bytes back.
///
/// A buffer that [`BufferBodyLayer`](crate::server::BufferBodyLayer) or
/// [`RequestBody::bytes`](crate::server::RequestBody::bytes) has filled stays counted for as long
/// as it lives, wherever it goes. That includes a response which the client never reads. So call
/// [`without_budget`](crate::server::BodyLimitLayer::without_budget) for a route that sends that
/// buffer back in its response. Do the same for a route that streams its body, since its bytes
/// would stay counted although it does not keep them.
///
/// # When the budget is full
///
/// No request waits for memory. If a frame does not fit, the layer rejects stalled uploads with a
/// 503 and takes their bytes back, starting with the largest.
///
/// An upload has stalled if it has kept the server waiting for 1.5 seconds without making enough
/// progress. Enough progress is 1/32 of the bytes that it already holds, or 1 KiB if that is more.
///
/// If no upload has stalled, the request whose frame does not fit gets the 503. Its bytes return to
/// the budget at once, so that other requests can finish.
///
/// A body that is larger than the whole budget gets a 413 instead of a 503, because trying again
/// could not help it.
///
/// # What is not counted
///
/// | Memory | The most for each request |
/// |---|---|
/// | Spare capacity in the buffers that this crate fills, and a second copy while they are joined | 64 KiB or three times what has arrived, within the size limit |
/// | Frames that a handler keeps after it has responded and dropped the body | The size limit |
/// | The buffer that small frames are copied into | 16 KiB for each layer |
/// | The other parts of hyper's read buffers, if a handler keeps chunks that point into them | The size of the kept chunks, or just over twice that for chunks of 128 KiB or more. Add one read buffer for each of the first nine frames. |
/// | A decoder's output buffer | 64 KiB |
/// | A gzip or deflate decoder | 64 KiB |
/// | A zstd decoder | 8.5 MiB is allocated. At most the decoded limit plus 0.5 MiB of that is resident. |
/// | A brotli decoder | 1 MiB plus a window, whose size is given under [`Coding`](crate::decode::Coding). A stream can also ask for about 3 MiB of tables. |
/// | Whatever a handler copies or parses the body into | This depends on the handler. |
///
/// The budget also leaves out hyper's own buffers. By default, those take up to about 400 KiB for
/// each HTTP/1 connection and 1 MiB for each HTTP/2 connection. hyper has settings for them:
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
    /// The error for a request that does not fit. It also stores the limit and the `Retry-After`
    /// delay.
    over_budget: OverBudget,
}

impl Budget {
    /// Creates a budget of `limit` bytes.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self {
            pool: Pool::new(),
            over_budget: OverBudget {
                limit: limit.into(),
                retry_after_secs: 1,
            },
        }
    }

    /// Sets the delay in the `Retry-After` header of the 503, rounded up to whole seconds. The
    /// default is one second.
    pub fn retry_after(mut self, delay: Duration) -> Self {
        let part = (delay.subsec_nanos() > 0).into();
        self.over_budget.retry_after_secs = delay.as_secs().saturating_add(part);
        self
    }

    /// Returns the size of the budget.
    pub fn limit(&self) -> Limit {
        self.over_budget.limit
    }

    /// Returns the number of bytes that are counted against the budget now.
    pub fn used(&self) -> u64 {
        self.pool.used.load(Relaxed)
    }

    /// Returns the number of bytes that are still free.
    pub fn remaining(&self) -> u64 {
        self.limit().as_u64() - self.used()
    }

    /// Creates an empty share of this budget for a new request.
    ///
    /// If the request was made from another, as a retry is, `parent` is that request's share. The
    /// bytes that it holds in this same budget are not counted again.
    pub(crate) fn new_charge(&self, parent: Option<Arc<Charge>>) -> Arc<Charge> {
        let parent = parent.filter(|parent| self.owns(parent));
        Charge::new(self.pool.clone(), self.over_budget, parent)
    }

    /// Returns whether `charge` is a share of this budget or of one of its clones.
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
