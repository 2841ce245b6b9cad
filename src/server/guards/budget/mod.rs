//! A cap on the body bytes of all requests in flight.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::{Limit, OverBudget};

/// A cap on the body bytes of all requests in flight. Clones share one count.
///
/// A request is charged for bytes as they are read, never for what it declares, and gets them back
/// when its response has been sent or abandoned. Nothing waits: the request whose next frame does
/// not fit is refused with a 503, and its bytes go straight to the others, so that some finish.
/// A body larger than the whole budget is always refused.
///
/// It counts body bytes only. It does not cover a decoder's window, what a handler parses the body
/// into, or hyper's own buffers: by default about 400 KiB for each HTTP/1 connection and 1 MiB for
/// each HTTP/2 one. Those have their own settings:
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
#[derive(Clone, Debug)]
#[must_use]
pub struct Budget {
    used: Arc<AtomicU64>,
    refusal: OverBudget,
}

impl Budget {
    /// A budget of `limit` bytes.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self {
            used: Arc::default(),
            refusal: OverBudget {
                limit: limit.into(),
                retry_after_secs: 1,
            },
        }
    }

    /// What `Retry-After` asks for, rounded up to whole seconds. The default is one second.
    pub fn retry_after(mut self, delay: Duration) -> Self {
        let part: u64 = (delay.subsec_nanos() > 0).into();
        self.refusal.retry_after_secs = delay.as_secs().saturating_add(part);
        self
    }

    /// The size of the budget.
    pub fn limit(&self) -> Limit {
        self.refusal.limit
    }

    /// The bytes charged to requests in flight.
    pub fn used(&self) -> u64 {
        self.used.load(Relaxed)
    }

    /// The bytes that are free.
    pub fn remaining(&self) -> u64 {
        self.limit().as_u64() - self.used()
    }
}

/// One request's share of a budget, given back when dropped.
#[derive(Debug)]
pub(crate) struct Charge {
    budget: Budget,
    /// Bytes that another charge already covers.
    prepaid: u64,
    held: Mutex<u64>,
}

impl Charge {
    /// A charge for a request that is made out of the one that `parent` is for, if any.
    pub(crate) fn new(budget: &Budget, parent: Option<&Self>) -> Arc<Self> {
        let parent: Option<&Self> = parent.filter(|parent| parent.is_to(budget));
        Arc::new(Self {
            budget: budget.clone(),
            prepaid: parent.map_or(0, |parent| *parent.lock()),
            held: Mutex::new(0),
        })
    }

    pub(crate) fn is_to(&self, budget: &Budget) -> bool {
        Arc::ptr_eq(&self.budget.used, &budget.used)
    }

    /// Holds `bytes` in all. Every layer reports its own count and the largest one stands, which is
    /// how a byte that passes several layers is charged once.
    pub(crate) fn raise_to(&self, bytes: u64) -> Result<(), OverBudget> {
        let (bytes, mut held) = (bytes.saturating_sub(self.prepaid), self.lock());
        if bytes <= *held {
            return Ok(());
        }
        // Failing and giving back are one step. Otherwise requests that each hold a part of the
        // budget could all fail at once.
        let mut fits: bool = false;
        let _ = self.budget.used.fetch_update(Relaxed, Relaxed, |used| {
            let others: u64 = used - *held;
            fits = bytes <= self.budget.limit().as_u64() - others;
            Some(if fits { others + bytes } else { others })
        });
        *held = if fits { bytes } else { 0 };
        fits.then_some(()).ok_or(self.budget.refusal)
    }

    fn lock(&self) -> MutexGuard<'_, u64> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(*self.lock(), Relaxed);
    }
}
