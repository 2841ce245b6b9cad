//! An allocator that can refuse large requests. The setting is per thread, so tests can run side by side.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local!(static LARGEST: Cell<usize> = const { Cell::new(usize::MAX) });

pub struct Scarce;

// SAFETY: every call fails, or goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Scarce {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match layout.size() <= LARGEST.get() || std::thread::panicking() {
            true => unsafe { System.alloc(layout) },
            false => std::ptr::null_mut(),
        }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        unsafe { System.dealloc(ptr, layout) }
    }
}

/// Runs `work` while every allocation of more than `largest` bytes fails. `Scarce` must be the global allocator.
pub fn with_at_most<T>(largest: usize, work: impl FnOnce() -> T) -> T {
    LARGEST.set(largest);
    let output = work();
    LARGEST.set(usize::MAX);
    output
}
