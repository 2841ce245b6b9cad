//! One request's share of a budget.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Wake;

use tokio::time::Instant;

use super::progress::Progress;
use super::watchlist::Watchlist;
use crate::meter::Meter;
use crate::server::guards::stopwatch::{Lap, Stopwatch};
use crate::server::sync::{AtomicU64, Mutex, MutexGuard};
use crate::{Cap, Error, OverBudget};

/// What the clones of a budget share.
pub(super) struct Pool {
    pub(super) used: AtomicU64,
    waiting: Watchlist<Charge>,
}

impl Pool {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self {
            used: AtomicU64::new(0),
            waiting: Watchlist::new(),
        })
    }

    /// Takes back the bytes of the largest stalled upload, and says whether it is worth looking at
    /// the count again. The caller holds no charge's lock.
    fn take_back(&self, now: Instant) -> bool {
        let stalled = |charge: &Charge| {
            let holding = charge.holding.lock();
            holding.is_stalled(now).then_some(holding.bytes)
        };
        let Some(found) = self.waiting.search_and_pop(now, stalled) else {
            return false;
        };
        if let Some(charge) = found.upgrade() {
            charge.take_back_if_stalled(now);
        }
        true
    }
}

/// One request's share of a budget, given back when dropped.
pub(crate) struct Charge {
    pub(super) pool: Arc<Pool>,
    over_budget: OverBudget,
    /// Bytes that another charge already covers.
    prepaid: u64,
    /// That charge, which must last as long as this one.
    _parent: Option<Arc<Charge>>,
    holding: Mutex<Holding>,
}

#[derive(Default)]
struct Holding {
    bytes: u64,
    /// The most that the body is known to come to.
    size: u64,
    /// A charge that has been refused holds nothing, for good.
    is_rejected: bool,
    progress: Progress,
    listed: bool,
}

impl Holding {
    fn is_stalled(&self, now: Instant) -> bool {
        self.bytes > 0 && self.progress.is_stalled(now)
    }
}

impl Charge {
    pub(super) fn new(
        pool: Arc<Pool>,
        over_budget: OverBudget,
        parent: Option<Arc<Self>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            pool,
            over_budget,
            prepaid: parent
                .as_ref()
                .map_or(0, |parent| parent.prepaid + parent.holding.lock().bytes),
            _parent: parent,
            holding: Mutex::default(),
        })
    }

    /// Holds `received` bytes in all, of a body that has `declared` its size. Every layer reports its
    /// own count and the largest one stands, which is how a byte that passes several is charged once.
    pub(crate) fn raise_to(
        &self,
        received: u64,
        declared: u64,
        now: impl Fn() -> Instant,
    ) -> Result<(), Error> {
        let bytes = received.saturating_sub(self.prepaid);
        let limit = self.over_budget.limit.as_u64();
        let mut last_try = false;
        loop {
            let mut holding = self.holding.lock();
            holding.size = holding.size.max(received).max(declared);
            if holding.is_rejected {
                return Err(self.error(&holding, declared));
            }
            if bytes <= holding.bytes {
                return Ok(());
            }
            // Nobody is refused for the sake of a body that can never fit.
            last_try |= holding.size > limit;
            // Failing and giving back are one step. Otherwise requests that each hold a part of the
            // budget could all fail at once.
            let mut fits = false;
            let _ = self.pool.used.fetch_update(Relaxed, Relaxed, |used| {
                let others = used - holding.bytes;
                fits = bytes <= limit - others;
                if fits {
                    Some(others + bytes)
                } else {
                    last_try.then_some(others)
                }
            });
            if fits {
                holding.bytes = bytes;
                return Ok(());
            }
            if last_try {
                holding.bytes = 0;
                holding.is_rejected = true;
                return Err(self.error(&holding, declared));
            }
            drop(holding);
            last_try = !self.pool.take_back(now());
        }
    }

    /// A poll of the upload has given `len` bytes. Its reader is woken if the bytes are taken back.
    pub(crate) fn upload_polled(self: &Arc<Self>, stopwatch: &Stopwatch, lap: Lap, len: usize) {
        let mut holding = self.holding.lock();
        let held = holding.bytes;
        holding.progress.receive(lap.waited, len, held);
        if lap.pending_at.is_some() {
            let upload = &mut holding.progress.upload;
            upload.get_or_insert_with(|| stopwatch.wait.clone());
            self.join_watchlist(holding);
        }
    }

    /// Whether the response has more to send, and waits for the client to read it.
    pub(crate) fn set_response_waiting(self: &Arc<Self>, waits: bool) {
        let mut holding = self.holding.lock();
        holding.progress.set_response_waiting(waits);
        self.join_watchlist(holding);
    }

    /// No more of the upload will be read, so there is no reader to refuse.
    pub(crate) fn upload_ended(&self) {
        self.holding.lock().progress = Progress::default();
    }

    fn join_watchlist(self: &Arc<Self>, mut holding: MutexGuard<'_, Holding>) {
        if !mem::replace(&mut holding.listed, true) {
            // A search locks charges while it holds the list.
            drop(holding);
            self.pool.waiting.add(self);
        }
    }

    fn take_back_if_stalled(&self, now: Instant) {
        let mut holding = self.holding.lock();
        if holding.is_stalled(now) {
            holding.is_rejected = true;
            let bytes = mem::take(&mut holding.bytes);
            self.pool.used.fetch_sub(bytes, Relaxed);
            let wait = holding.progress.upload.clone();
            drop(holding);
            wait.into_iter().for_each(Wake::wake);
        }
    }

    /// Trying again is no use to a body that is larger than the whole budget.
    fn error(&self, holding: &Holding, declared: u64) -> Error {
        let mut whole = Meter::new(self.over_budget.limit, Cap::Budget);
        match whole.declare(declared) {
            Err(error) => error.into(),
            Ok(()) if holding.size > whole.remaining() => whole.exceed().into(),
            Ok(()) => Error::OverBudget(self.over_budget),
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.pool.used.fetch_sub(self.holding.lock().bytes, Relaxed);
    }
}
