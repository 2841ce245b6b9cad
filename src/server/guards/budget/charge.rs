//! A *charge* is one request's share of a memory budget: the bytes that are counted against the
//! budget for that request.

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

/// The state that all clones of a budget share.
pub(super) struct Pool {
    /// The sum of all charges. It never exceeds the budget's limit.
    pub(super) used: AtomicU64,
    /// The charges whose requests have waited for their client, and so might stall.
    waiting: Watchlist<Charge>,
}

impl Pool {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self {
            used: AtomicU64::new(0),
            waiting: Watchlist::new(),
        })
    }

    /// Takes back the bytes of the largest stalled upload. Returns `false` if no such upload was
    /// found, and `true` if the caller should try again to fit its bytes.
    ///
    /// The caller must not hold the lock of any charge, because the search locks each of them.
    fn take_back(&self, now: Instant) -> bool {
        let stalled = |charge: &Charge| {
            let holding = charge.holding.lock();
            holding.is_stalled(now).then_some(holding.bytes)
        };
        let Some(found) = self.waiting.search_and_pop(now, stalled) else {
            return false;
        };
        // The search may be a little old. The upload may have resumed since, or it may have ended
        // and returned its bytes. Another try is worthwhile either way.
        if let Some(charge) = found.upgrade() {
            charge.take_back_if_stalled(now);
        }
        true
    }
}

/// One request's share of a budget. The bytes return to the budget when this is dropped.
pub(crate) struct Charge {
    pub(super) pool: Arc<Pool>,
    over_budget: OverBudget,
    /// The bytes that are already counted for the request that this one was made from.
    prepaid: u64,
    /// The charge that holds the `prepaid` bytes. It must stay alive for as long as this one does.
    _parent: Option<Arc<Charge>>,
    holding: Mutex<Holding>,
}

#[derive(Default)]
struct Holding {
    /// The bytes that this charge has added to the pool's count.
    bytes: u64,
    /// The least that the whole body is known to come to: the larger of its announced size and the
    /// bytes received.
    size: u64,
    /// Once this is set, the charge holds no bytes and can never hold any again.
    is_rejected: bool,
    progress: Progress,
    /// Whether this charge has been added to the pool's watchlist.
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

    /// Raises the charge to cover `received` bytes in total, taking bytes back from stalled uploads
    /// if that is needed. Fails if they still do not fit. `declared` is the size that the body
    /// announced.
    ///
    /// Every layer reports its own total, and the largest one counts. That is how a byte which
    /// passes through several layers is counted only once.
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
            // Do not reject other uploads to make space for a body that can never fit.
            last_try |= holding.size > limit;
            // On the last try, failing and giving back this request's bytes are one atomic step.
            // Otherwise several requests that each hold a part of the budget could all fail at
            // once.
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
            // `take_back` locks other charges, and this one too.
            drop(holding);
            last_try = !self.pool.take_back(now());
        }
    }

    /// Records a poll of the upload that returned `len` bytes.
    ///
    /// When the upload first has to wait, this also puts the charge on the watchlist and saves the
    /// stopwatch's waker. That waker is used to wake the reader if its bytes are taken back.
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

    /// Records whether the response is waiting for the client to read it, and puts the charge on
    /// the watchlist.
    pub(crate) fn set_response_waiting(self: &Arc<Self>, waits: bool) {
        let mut holding = self.holding.lock();
        holding.progress.set_response_waiting(waits);
        self.join_watchlist(holding);
    }

    /// Records that no more of the upload will be read. The request can no longer count as stalled,
    /// because there is no read left that could fail and so make the handler free its bytes.
    pub(crate) fn upload_ended(&self) {
        self.holding.lock().progress = Progress::default();
    }

    fn join_watchlist(self: &Arc<Self>, mut holding: MutexGuard<'_, Holding>) {
        if !mem::replace(&mut holding.listed, true) {
            // A search locks charges while it holds the list's lock. Taking the two locks in the
            // opposite order here could deadlock.
            drop(holding);
            self.pool.waiting.add(self);
        }
    }

    /// If the upload is still stalled, marks it as rejected and returns its bytes to the pool.
    fn take_back_if_stalled(&self, now: Instant) {
        let mut holding = self.holding.lock();
        if holding.is_stalled(now) {
            holding.is_rejected = true;
            let bytes = mem::take(&mut holding.bytes);
            self.pool.used.fetch_sub(bytes, Relaxed);
            let wait = holding.progress.upload.clone();
            drop(holding);
            // The client is silent, so nothing else would wake the reader to see the error.
            wait.into_iter().for_each(Wake::wake);
        }
    }

    /// Returns the error for a body that did not fit. That is usually a 503. A body that is larger
    /// than the whole budget gets a 413, because trying again could not help it.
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
