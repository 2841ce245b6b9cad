//! What the test suites share. Each uses only a part of it.
#![allow(dead_code)]

#[cfg(feature = "tower")]
pub mod budget;
pub mod compress;
#[cfg(feature = "tower")]
pub mod harness;
pub mod heap;
pub mod net;
pub mod script;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// Runs `case` once for each seed, and names the seed that fails.
pub fn for_seeds(count: u64, mut case: impl FnMut(&mut fastrand::Rng)) {
    for seed in 0..count {
        let run = std::panic::AssertUnwindSafe(|| case(&mut fastrand::Rng::with_seed(seed)));
        assert!(
            std::panic::catch_unwind(run).is_ok(),
            "failed with seed {seed}"
        );
    }
}

/// Bytes in which a lost, repeated or moved run shows.
pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at % 251) as u8).collect()
}
