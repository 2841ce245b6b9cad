//! A counting allocator. Counts are per thread, so tests can run side by side.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub allocations: usize,
    pub live: isize,
    pub peak: usize,
}

const NONE: Usage = Usage {
    allocations: 0,
    live: 0,
    peak: 0,
};

thread_local!(static USAGE: Cell<Usage> = const { Cell::new(NONE) });

/// What `work` allocates on this thread. A `realloc` counts as a change of size in place.
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, Usage) {
    USAGE.set(NONE);
    drop(std::hint::black_box(Box::new(0_u8)));
    assert_eq!(
        USAGE.replace(NONE).allocations,
        1,
        "`Counting` must be the global allocator"
    );
    let output = work();
    (output, USAGE.get())
}

fn record(allocations: usize, change: isize) {
    let mut usage = USAGE.get();
    usage.allocations += allocations;
    usage.live += change;
    usage.peak = usage.peak.max(usage.live.max(0) as usize);
    USAGE.set(usage);
}

pub struct Counting;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        record(1, layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        record(1, layout.size() as isize);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        record(0, -(layout.size() as isize));
        unsafe { System.dealloc(ptr, layout) }
    }

    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        record(1, size as isize - layout.size() as isize);
        unsafe { System.realloc(ptr, layout, size) }
    }
}
