//! The requests that bytes might be taken back from.

use std::ptr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::time::Instant;

use crate::server::sync::Mutex;

/// Joining locks one of this many lists, so no lock is common to all requests.
const SHARDS: usize = 61;
/// A search looks at every entry, so requests under pressure share one for this long.
const SEARCH_INTERVAL: Duration = Duration::from_millis(50);

pub(super) struct Watchlist<T> {
    shards: [Mutex<Vec<Weak<T>>>; SHARDS],
    found: Mutex<Found<T>>,
}

struct Found<T> {
    /// With the highest rank last.
    ranked: Vec<(u64, Weak<T>)>,
    searched: Option<Instant>,
}

impl<T> Watchlist<T> {
    pub(super) fn new() -> Self {
        Self {
            // With room from the start, what a request allocates does not depend on its address.
            shards: std::array::from_fn(|_| Mutex::new(Vec::with_capacity(4))),
            found: Mutex::new(Found {
                ranked: Vec::new(),
                searched: None,
            }),
        }
    }

    /// Lists `entry` for as long as it lives.
    pub(super) fn add(&self, entry: &Arc<T>) {
        // loom must see the same lock each time that it runs a test.
        let address = if cfg!(test) {
            0
        } else {
            ptr::from_ref(&**entry).addr()
        };
        let mut shard = self.shards[address % SHARDS].lock();
        if shard.len() == shard.capacity() {
            shard.retain(|entry| entry.strong_count() > 0);
            let living = shard.len();
            shard.reserve(living);
        }
        shard.push(Arc::downgrade(entry));
    }

    /// The next of the entries that had a `rank` at the last search, highest first.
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
