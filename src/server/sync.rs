//! The lock and atomics of the state that tasks share. The unit tests swap in loom's, which try
//! every order in which threads can use them.

#[cfg(not(test))]
use std::sync as source;
use std::sync::PoisonError;

#[cfg(test)]
use loom::sync as source;
pub(super) use source::MutexGuard;
pub(super) use source::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// A mutex that a panic does not poison: what it guards is valid after every statement.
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
