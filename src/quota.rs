//! A limit on the total size of several streams.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::check::{Check, Stop};
use crate::{BodyTooLarge, Cap, Limit};

/// A limit on the total number of bytes that pass through several readers and writers.
///
/// Use it, for example, to limit the total size of all the entries in an archive. Wrap each stream
/// with [`reader`](Self::reader) or [`writer`](Self::writer). Clones of a quota share one count,
/// even across threads.
///
/// Together, the streams may use exactly the total, and never more. A stream that needs more gets
/// the bytes that are left, and then fails with a [`BodyTooLarge`] whose cap is [`Cap::Quota`]. To
/// limit each stream separately as well, wrap it in a [`LimitedReader`](crate::io::LimitedReader)
/// first, as the example does.
///
/// Bytes that have passed are never returned to the quota. To limit the memory that a server's
/// request bodies hold at any one moment, use a [`Budget`](crate::server::Budget) instead. A budget
/// gets its bytes back when they are freed.
///
/// ```
/// use std::io::{copy, sink};
/// use body_limit::{Quota, io::LimitedReader};
///
/// let total = Quota::new(8);
/// let extract = |entry: &[u8]| copy(&mut total.reader(LimitedReader::new(entry, 5)), &mut sink());
///
/// assert_eq!(extract(b"hello")?, 5);
/// let error = extract(b"world").unwrap_err();
/// assert_eq!(error.to_string(), "total of all streams is larger than the shared limit of 8 bytes");
/// assert_eq!(total.used(), 8);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Quota {
    limit: Limit,
    used: Arc<AtomicU64>,
}

impl Quota {
    /// Creates a quota that allows `limit` bytes in total.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self {
            limit: limit.into(),
            used: Arc::default(),
        }
    }

    /// Returns the total that the quota allows.
    pub fn limit(&self) -> Limit {
        self.limit
    }

    /// Returns the number of bytes that have passed through all of the quota's streams. This
    /// includes the bytes of any write that is in progress.
    pub fn used(&self) -> u64 {
        self.used.load(Relaxed)
    }

    /// Returns the number of bytes that may still pass.
    pub fn remaining(&self) -> u64 {
        self.limit.as_u64() - self.used()
    }

    /// Takes `len` bytes from the quota, or all that is left if that is less. Returns the number
    /// taken.
    #[inline]
    pub(crate) fn take(&self, len: usize) -> usize {
        let fit = |used: u64| (self.limit.as_u64() - used).min(len as u64);
        let (Ok(before) | Err(before)) = self
            .used
            .fetch_update(Relaxed, Relaxed, |used| Some(used + fit(used)));
        fit(before) as usize
    }

    #[inline]
    pub(crate) fn give_back(&self, len: usize) {
        if len > 0 {
            self.used.fetch_sub(len as u64, Relaxed);
        }
    }

    pub(crate) fn error(&self) -> BodyTooLarge {
        BodyTooLarge::new(self.limit, Cap::Quota)
    }
}

impl Check for Quota {
    #[inline]
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop> {
        match self.take(bytes.len()) {
            taken if taken == bytes.len() => Ok(()),
            taken => Err(Stop {
                at: offset + taken as u64,
                error: self.error().into(),
            }),
        }
    }
}
