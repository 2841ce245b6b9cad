//! A total that several streams share.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::check::{Check, Stop};
use crate::{BodyTooLarge, Cap, Limit};

/// One total for any number of readers and writers, such as the entries of an archive.
///
/// Clones share one count, across threads too. Exactly the total is fine, and it is never overdrawn.
/// The stream that wants more gets what is left, and then an error with [`Cap::Quota`]. For a cap on
/// each stream as well, wrap it in a [`LimitedReader`](crate::io::LimitedReader) first.
///
/// What has passed is spent for good. To cap the bytes that a server holds at one moment, use a
/// [`Budget`](crate::server::Budget), which gets them back.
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
    /// A total of `limit` bytes.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self {
            limit: limit.into(),
            used: Arc::default(),
        }
    }

    /// The total.
    pub fn limit(&self) -> Limit {
        self.limit
    }

    /// The bytes that all its streams have passed on, or are in the act of writing.
    pub fn used(&self) -> u64 {
        self.used.load(Relaxed)
    }

    /// The bytes that may still pass.
    pub fn remaining(&self) -> u64 {
        self.limit.as_u64() - self.used()
    }

    /// Takes `len` bytes or all that is left, and says how many that was.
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
