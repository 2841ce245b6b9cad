//! On a 32-bit target, a limit can be larger than any allocation. An allocator that refuses large
//! requests gives the same conditions here, at a smaller scale.
#![allow(unsafe_code)]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};

use body_limit::{Limit, LimitedBody};
use support::script::{Frames, run};
use support::{KIB, MIB, pattern};

const LARGEST: usize = 40 * MIB;

struct Cramped;

#[global_allocator]
static HEAP: Cramped = Cramped;

// SAFETY: every call fails, or goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Cramped {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match layout.size() {
            ..=LARGEST => unsafe { System.alloc(layout) },
            _ => std::ptr::null_mut(),
        }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        unsafe { System.dealloc(ptr, layout) }
    }
}

#[test]
fn a_body_that_fits_is_collected_under_a_limit_that_does_not() {
    let input = bytes::Bytes::from(pattern(33 * MIB));
    for limit in [Limit::mib(128), Limit::gib(2), Limit::UNLIMITED] {
        let body = LimitedBody::new(Frames::new(input.clone(), 64 * KIB), limit);
        assert!(run(body.bytes()).unwrap() == input, "{limit}");
    }
}
