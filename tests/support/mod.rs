//! What the test suites share. Each uses only a part of it.
#![allow(dead_code)]

#[cfg(feature = "tower")]
pub mod budget;
pub mod compress;
#[cfg(feature = "tower")]
pub mod harness;
pub mod heap;
pub mod net;
pub mod scarce;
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

/// Reads the number that follows `label` in a file under `/proc`.
pub fn number_after(label: &str, file: impl AsRef<std::path::Path>) -> f64 {
    let text = std::fs::read_to_string(file).unwrap();
    let mut words = text.split_once(label).unwrap().1.split_whitespace();
    words.next().unwrap().parse().unwrap()
}

/// Returns the text of the doc comments in `source`, so that a test can look for its recipe there.
pub fn rustdoc(source: &str) -> String {
    let text = source.lines().filter_map(|line| {
        let text = line.strip_prefix("///").or(line.strip_prefix("//!"))?;
        Some(text.strip_prefix(' ').unwrap_or(text))
    });
    text.flat_map(|line| [line, "\n"]).collect()
}
