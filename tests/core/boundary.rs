//! One suite for every adapter.

use std::io::ErrorKind;

use body_limit::BodyTooLarge;

use crate::adapters::{self, Kind};
use crate::support::script::{Step, data, split};
use crate::support::{for_seeds, pattern};

/// Runs `steps` to the end, retrying after inner errors, and checks all that must always hold.
/// Returns how many inner errors came through.
fn check(kind: &Kind, steps: &[Step], input: &[u8], limit: u64) -> usize {
    let case = format!("{}, {} bytes, limit {limit}", kind.name, input.len());
    let mut adapter = (kind.make)(steps.to_vec(), limit);
    let (mut delivered, mut inner_errors) = (Vec::new(), 0);
    let refusal = loop {
        let used = delivered.len() as u64;
        assert_eq!(adapter.counts(), (limit, used, limit - used), "{case}");
        match adapter.step() {
            Ok(Some(bytes)) => delivered.extend(bytes),
            Ok(None) => break None,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::ConnectionReset => inner_errors += 1,
            Err(error) => break Some(error),
        }
    };

    assert_eq!(refusal.is_some(), input.len() as u64 > limit, "{case}");
    let Some(refusal) = refusal else {
        assert_eq!(delivered, input, "{case}");
        return inner_errors;
    };
    assert!(input.starts_with(&delivered), "{case}");
    assert!(!kind.splits || delivered.len() as u64 == limit, "{case}");
    let found = BodyTooLarge::find(&refusal).unwrap();
    assert_eq!(
        (found.limit().as_u64(), found.declared()),
        (limit, None),
        "{case}"
    );
    for _ in 0..3 {
        let again = adapter.step().expect_err(&case);
        assert_eq!(again.kind(), ErrorKind::FileTooLarge, "{case}");
        assert_eq!(BodyTooLarge::find(&again), Some(found), "{case}");
        assert_eq!(
            adapter.counts(),
            (limit, delivered.len() as u64, 0),
            "{case}"
        );
    }
    inner_errors
}

const LIMITS: [u64; 7] = [0, 1, 3, 5, 6, 7, u64::MAX];

#[test]
fn exactly_the_limit_passes_and_one_more_fails() {
    for kind in adapters::all() {
        for limit in LIMITS {
            check(&kind, &[], b"", limit);
            check(&kind, &[data("abcdef")], b"abcdef", limit);
            check(&kind, &[data("abc"), data("def")], b"abcdef", limit);
        }
    }
}

#[test]
fn waits_empty_frames_and_trailers_change_nothing_at_any_point() {
    for kind in adapters::all() {
        for extra in [Step::Wait, data(""), Step::Trailers] {
            for at in 0..=3 {
                let mut steps = vec![data("abc"), data("de"), data("f")];
                steps.insert(at, extra.clone());
                for limit in LIMITS {
                    check(&kind, &steps, b"abcdef", limit);
                }
            }
        }
    }
}

#[test]
fn an_inner_error_at_any_point_comes_through_and_costs_no_bytes() {
    for kind in adapters::all() {
        for at in 0..=3 {
            let mut steps = vec![data("abc"), data("de"), data("f")];
            steps.insert(at, Step::Fail);
            for limit in LIMITS {
                let errors = check(&kind, &steps, b"abcdef", limit);
                // A full writer has no reason to call the writer inside it again.
                let reached = limit > 6 || (limit == 6 && (at < 3 || !kind.name.contains("Write")));
                assert!(
                    !reached || errors == 1,
                    "{}, at {at}, limit {limit}",
                    kind.name
                );
            }
        }
    }
}

#[test]
fn however_input_is_split_it_fails_exactly_when_over_the_limit() {
    for_seeds(300, |rng| {
        let input = pattern(rng.usize(..400));
        let near = (input.len() as u64 + rng.u64(..3)).saturating_sub(1);
        let limit = if rng.bool() { near } else { rng.u64(..500) };
        let steps = split(rng, &input);
        for kind in adapters::all() {
            check(&kind, &steps, &input, limit);
        }
    });
}
