//! One request's share of a budget.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use bytes::Bytes;
use tokio::time::Instant;

use super::progress::Progress;
use super::watchlist::Watchlist;
use crate::meter::Meter;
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
            let holding: MutexGuard<'_, Holding> = charge.holding.lock();
            holding.is_stalled(now).then_some(holding.bytes)
        };
        let Some(found) = self.waiting.next(now, stalled) else {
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
    refusal: OverBudget,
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
    refused: bool,
    progress: Progress,
    /// Whether the client decides when the body is next read, even while nobody is waiting for it.
    answered: bool,
    listed: bool,
    reader: Option<Waker>,
}

impl Holding {
    fn is_stalled(&self, now: Instant) -> bool {
        self.bytes > 0 && self.progress.is_stalled(now)
    }
}

impl Charge {
    pub(super) fn new(
        pool: Arc<Pool>,
        refusal: OverBudget,
        parent: Option<Arc<Self>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            pool,
            refusal,
            prepaid: parent
                .as_ref()
                .map_or(0, |parent| parent.prepaid + parent.holding.lock().bytes),
            _parent: parent,
            holding: Mutex::default(),
        })
    }

    /// Holds `received` bytes in all, of a body that has `declared` its size. Every layer reports its
    /// own count and the largest one stands, which is how a byte that passes several is charged once.
    pub(crate) fn raise_to(&self, received: u64, declared: u64, now: Instant) -> Result<(), Error> {
        let (bytes, limit) = (
            received.saturating_sub(self.prepaid),
            self.refusal.limit.as_u64(),
        );
        let mut last_try: bool = false;
        loop {
            let mut holding: MutexGuard<'_, Holding> = self.holding.lock();
            holding.size = holding.size.max(received).max(declared);
            if holding.refused {
                return Err(self.error(&holding, declared));
            }
            if bytes <= holding.bytes {
                return Ok(());
            }
            // Nobody is refused for the sake of a body that can never fit.
            last_try |= holding.size > limit;
            // Failing and giving back are one step. Otherwise requests that each hold a part of the
            // budget could all fail at once.
            let mut fits: bool = false;
            let _ = self.pool.used.fetch_update(Relaxed, Relaxed, |used| {
                let others: u64 = used - holding.bytes;
                fits = bytes <= limit - others;
                match fits {
                    true => Some(others + bytes),
                    false => last_try.then_some(others),
                }
            });
            if fits {
                holding.bytes = bytes;
                return Ok(());
            }
            if last_try {
                (holding.bytes, holding.refused) = (0, true);
                return Err(self.error(&holding, declared));
            }
            drop(holding);
            last_try = !self.pool.take_back(now);
        }
    }

    /// The body's `reader` is waiting for the client, and is woken if the bytes are taken back.
    pub(super) fn wait_for_client(self: &Arc<Self>, reader: &Waker, now: Instant) {
        let mut holding: MutexGuard<'_, Holding> = self.holding.lock();
        if holding.refused {
            drop(holding);
            return reader.wake_by_ref();
        }
        holding.reader = Some(reader.clone());
        self.start_waiting(holding, now);
    }

    /// The wait is over, and has brought `len` bytes so far.
    pub(super) fn hear_from_client(&self, len: usize, now: Instant) {
        let mut holding: MutexGuard<'_, Holding> = self.holding.lock();
        let held: u64 = holding.bytes;
        holding.reader = None;
        holding.progress.receive(len, held, now);
        if !holding.answered {
            holding.progress.stop_waiting(now);
        }
    }

    /// Whether the response has something to send, and waits for the client to read it.
    pub(crate) fn response_waits(self: &Arc<Self>, waits: bool, now: Instant) {
        let mut holding: MutexGuard<'_, Holding> = self.holding.lock();
        let waited = mem::replace(&mut holding.answered, waits);
        if waits {
            self.start_waiting(holding, now);
        } else if waited && holding.reader.is_none() {
            holding.progress.stop_waiting(now);
        }
    }

    /// No more of the upload will be read, so there is no reader to refuse.
    pub(crate) fn end_upload(&self, now: Instant) {
        let mut holding: MutexGuard<'_, Holding> = self.holding.lock();
        (holding.answered, holding.reader) = (false, None);
        holding.progress.stop_waiting(now);
    }

    /// Keeps this charge for as long as any part of `buffer` lives.
    pub(crate) fn attach(self: Arc<Self>, buffer: Bytes) -> Bytes {
        struct Charged {
            buffer: Bytes,
            _charge: Arc<Charge>,
        }

        impl AsRef<[u8]> for Charged {
            fn as_ref(&self) -> &[u8] {
                &self.buffer
            }
        }

        Bytes::from_owner(Charged {
            buffer,
            _charge: self,
        })
    }

    fn start_waiting(self: &Arc<Self>, mut holding: MutexGuard<'_, Holding>, now: Instant) {
        holding.progress.start_waiting(now);
        if !mem::replace(&mut holding.listed, true) {
            // A search locks charges while it holds the list.
            drop(holding);
            self.pool.waiting.add(self);
        }
    }

    fn take_back_if_stalled(&self, now: Instant) {
        let mut holding: MutexGuard<'_, Holding> = self.holding.lock();
        if holding.is_stalled(now) {
            holding.refused = true;
            self.pool
                .used
                .fetch_sub(mem::take(&mut holding.bytes), Relaxed);
            let reader: Option<Waker> = holding.reader.take();
            drop(holding);
            reader.into_iter().for_each(Waker::wake);
        }
    }

    /// Trying again is no use to a body that is larger than the whole budget.
    fn error(&self, holding: &Holding, declared: u64) -> Error {
        let mut whole: Meter = Meter::new(self.refusal.limit, Cap::Budget);
        match whole.declare(declared) {
            Err(error) => error.into(),
            Ok(()) if holding.size > whole.remaining() => whole.exceed().into(),
            Ok(()) => Error::OverBudget(self.refusal),
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.pool.used.fetch_sub(self.holding.lock().bytes, Relaxed);
    }
}
