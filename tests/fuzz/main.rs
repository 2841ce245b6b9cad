//! Everything of ours that reads input, on seeded mutations of its samples.
//!
//! `.ci/fuzz` runs the same targets with coverage guidance.

mod targets;

use targets::Target;

fn mutate(rng: &mut fastrand::Rng, input: &mut Vec<u8>, samples: &[Vec<u8>]) {
    let (at, other) = (rng.usize(..=input.len()), rng.choice(samples).unwrap());
    let (from, to) = (
        rng.usize(..other.len()),
        (at + rng.usize(..4)).min(input.len()),
    );
    let piece = &other[from..(from + rng.usize(..40)).min(other.len())];
    match rng.u8(..5) {
        0 => input.insert(at, rng.u8(..)),
        1 => drop(input.drain(at..to)),
        2 => drop(input.splice(at..to, piece.iter().copied())),
        3 => input
            .iter_mut()
            .take(3)
            .for_each(|setting| *setting = rng.u8(..)),
        _ => input
            .iter_mut()
            .skip(at)
            .take(1)
            .for_each(|byte| *byte ^= 1 << rng.u8(..8)),
    }
}

#[test]
fn every_target_holds_on_mutations_of_its_samples() {
    for Target {
        name,
        check,
        samples,
    } in targets::ALL
    {
        let (mut rng, samples) = (fastrand::Rng::with_seed(0), samples());
        for _ in 0..4000 {
            let mut input = rng.choice(&samples).unwrap().clone();
            (0..rng.usize(..5)).for_each(|_| mutate(&mut rng, &mut input, &samples));
            let held = std::panic::catch_unwind(|| check(&input)).is_ok();
            assert!(held, "{name}: b\"{}\"", input.escape_ascii());
        }
    }
}
