//! The mutex and the atomics for state that tasks share.
//!
//! Unit tests use loom's versions instead, so that loom can try every order in which threads could
//! use them.

#[cfg(not(test))]
use std::sync as source;
use std::sync::PoisonError;

#[cfg(test)]
use loom::sync as source;
pub(super) use source::MutexGuard;
pub(super) use source::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// A mutex that ignores poisoning. That is safe because the data under each of these locks is valid
/// after every statement, so a panic cannot leave it half changed.
#[derive(Default)]
pub(super) struct Mutex<T>(source::Mutex<T>);

impl<T> Mutex<T> {
    pub(super) fn new(value: T) -> Self {
        Self(source::Mutex::new(value))
    }

    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
