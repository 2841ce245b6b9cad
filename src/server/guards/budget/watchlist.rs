//! The list of requests that a full memory budget might take bytes back from.

use std::ptr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::time::Instant;

use crate::server::sync::Mutex;

/// The list is split into this many parts, each with its own lock, so that requests do not all
/// contend for one. The number is prime so that aligned addresses spread over all the parts.
const SHARDS: usize = 61;
/// A search visits every entry, which is expensive. So its result is reused for this long by all
/// the requests that need space.
const SEARCH_INTERVAL: Duration = Duration::from_millis(50);

/// A set of weak references, which can be searched for the entries with the highest rank.
pub(super) struct Watchlist<T> {
    shards: [Mutex<Vec<Weak<T>>>; SHARDS],
    found: Mutex<Found<T>>,
}

/// The result of the latest search.
struct Found<T> {
    /// The entries that have not been handed out yet, with the highest rank last.
    ranked: Vec<(u64, Weak<T>)>,
    searched: Option<Instant>,
}

impl<T> Watchlist<T> {
    pub(super) fn new() -> Self {
        Self {
            // Each part starts with some capacity. Otherwise, whether a request allocates would
            // depend on which part its address selects.
            shards: std::array::from_fn(|_| Mutex::new(Vec::with_capacity(4))),
            found: Mutex::new(Found {
                ranked: Vec::new(),
                searched: None,
            }),
        }
    }

    /// Adds `entry`, which stays on the list until it is dropped.
    pub(super) fn add(&self, entry: &Arc<T>) {
        // loom needs each run of a test to use the same lock, and addresses differ between runs.
        let address = if cfg!(test) {
            0
        } else {
            ptr::from_ref(&**entry).addr()
        };
        let mut shard = self.shards[address % SHARDS].lock();
        // Dropped entries are removed only when the vector is full. Reserving as many places again
        // as there are live entries keeps those sweeps rare.
        if shard.len() == shard.capacity() {
            shard.retain(|entry| entry.strong_count() > 0);
            let living = shard.len();
            shard.reserve(living);
        }
        shard.push(Arc::downgrade(entry));
    }

    /// Removes and returns the highest-ranked entry from the result of the latest search. If that
    /// result is too old, this searches again first. A search skips each entry for which `rank`
    /// returns `None`.
    pub(super) fn search_and_pop(
        &self,
        now: Instant,
        rank: impl Fn(&T) -> Option<u64>,
    ) -> Option<Weak<T>> {
        let mut found = self.found.lock();
        if found
            .searched
            .is_none_or(|then| now >= then + SEARCH_INTERVAL)
        {
            found.searched = Some(now);
            found.ranked.clear();
            for shard in &self.shards {
                let ranked = |entry: &Weak<T>| Some((rank(&*entry.upgrade()?)?, entry.clone()));
                found.ranked.extend(shard.lock().iter().filter_map(ranked));
            }
            found.ranked.sort_unstable_by_key(|&(rank, _)| rank);
        }
        found.ranked.pop().map(|(_, entry)| entry)
    }
}
