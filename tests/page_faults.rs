//! Collecting one body after another reuses the same memory.
//!
//! This test has a process to itself, because what glibc returns to the kernel depends on everything
//! that the process has freed so far.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod support;

use std::hint::black_box;

use body_limit::{Limit, LimitedBody};
use bytes::Bytes;
use support::script::{Script, Step, run};
use support::{KIB, MIB};

/// The minor page faults of this thread.
fn page_faults() -> usize {
    let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
    let mut fields = stat.rsplit_once(')').unwrap().1.split_whitespace();
    fields.nth(7).unwrap().parse().unwrap()
}

#[test]
fn bodies_of_one_size_do_not_fault_their_memory_in_again() {
    // A running server's heap has gaps, which its small allocations go into. In a new heap they would
    // go on top, and keep glibc from returning anything below them.
    let mut with_gaps = vec![vec![1_u8; 3500]; 64];
    with_gaps
        .iter_mut()
        .step_by(2)
        .for_each(|it| *it = Vec::new());

    let frame = Bytes::from_static(&[7; 64 * KIB]);
    // The sizes rise, since a larger body would make glibc keep enough for all the smaller ones.
    for (len, limit) in [
        (128 * KIB, 16),
        (256 * KIB, 16),
        (MIB, 16),
        (3 * MIB, 16),
        (7 * MIB, 16),
        (24 * MIB, 64),
    ] {
        let collect = |_| {
            // A connection frees its own buffers along with the body.
            let _read_buffer = black_box(vec![1_u8; 64 * KIB]);
            let body = Script::new(vec![Step::Data(frame.clone()); len / frame.len()]);
            let bytes = run(LimitedBody::new(body, Limit::mib(limit)).bytes());
            assert_eq!(bytes.unwrap().len(), len);
        };
        (0..3).for_each(collect);
        let before = page_faults();
        (0..10).for_each(collect);
        let faults = page_faults() - before;
        assert!(
            faults < 50,
            "{faults} page faults for ten bodies of {len} bytes"
        );
    }
}
