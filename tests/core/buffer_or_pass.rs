//! Buffer or pass.

use body_limit::buffer_or_pass;
use bytes::Bytes;
use http_body::Body;
use http_body_util::BodyExt;

use crate::support::heap::measure;
use crate::support::script::{Frames, Script, Step, data, drain, run, split, trailers};
use crate::support::{KIB, for_seeds, pattern};

#[test]
fn either_branch_gives_back_exactly_what_came_in() {
    for_seeds(1000, |rng| {
        let (input, with_trailers) = (pattern(rng.usize(..600)), rng.bool());
        let limit = if rng.bool() {
            (input.len() + 1).saturating_sub(rng.usize(..3))
        } else {
            rng.usize(..700)
        };
        let mut steps = split(rng, &input);
        steps.extend(with_trailers.then_some(Step::Trailers));

        let mut body = run(buffer_or_pass(Script::new(steps), limit as u64)).unwrap();
        let whole = body
            .whole()
            .map(|whole| (whole.data().to_vec(), whole.trailers().is_some()));
        assert_eq!(
            whole,
            (input.len() <= limit).then(|| (input.clone(), with_trailers))
        );
        let seen = run(drain(&mut body));
        assert_eq!(
            (seen.data, seen.trailers),
            (input, with_trailers.then(trailers))
        );
        assert!(seen.error.is_none());
    });
}

#[test]
fn hints_stay_true_while_it_replays() {
    for (limit, declared) in [(0, true), (10, true), (5, false), (10, false)] {
        let source = Frames {
            rest: pattern(10).into(),
            frame: 3,
            declared,
        };
        let mut body = run(buffer_or_pass(source, limit)).unwrap();
        let mut left = 10;
        while left > 0 {
            let hint = body.size_hint();
            assert!(!body.is_end_stream() && hint.lower() <= left);
            assert_eq!(hint.upper(), (declared || limit == 10).then_some(left));
            left -= run(body.frame())
                .unwrap()
                .unwrap()
                .into_data()
                .unwrap()
                .len() as u64;
        }
    }
    let with_trailers = run(buffer_or_pass(Script::new([data("a"), Step::Trailers]), 9)).unwrap();
    assert_eq!(
        with_trailers.size_hint().exact(),
        None,
        "HTTP/1 would drop the trailers"
    );
}

#[test]
fn a_body_that_hints_at_too_much_is_not_read() {
    let mut script = Script::of("a").hinting(11);
    assert!(
        run(buffer_or_pass(&mut script, 10))
            .unwrap()
            .whole()
            .is_none()
    );
    assert_eq!(script.polls, 0);
}

#[test]
fn an_error_comes_through_on_either_branch() {
    let broken = || Script::new([data("abc"), Step::Fail]);
    assert_eq!(run(buffer_or_pass(broken(), 3)).unwrap_err().status(), 400);
    let seen = run(drain(&mut run(buffer_or_pass(broken(), 2)).unwrap()));
    assert_eq!((&seen.data[..], seen.error.is_some()), (&b"abc"[..], true));
}

#[test]
fn it_holds_at_most_the_limit_plus_two_frames() {
    let input = Bytes::from(pattern(300 * KIB));
    for frame in [1, 1000, 64 * KIB, 200 * KIB] {
        let mut source = Frames::new(input.clone(), frame);
        let (passed, heap) = measure(|| {
            let mut body = run(buffer_or_pass(&mut source, 100 * KIB as u64)).unwrap();
            std::iter::from_fn(|| run(body.frame()))
                .map(|frame| frame.unwrap().into_data().unwrap().len())
                .sum::<usize>()
        });
        assert_eq!(passed, input.len());
        // The body itself, here a reference, is boxed.
        assert!(
            heap.peak <= 100 * KIB + 2 * frame + size_of::<&mut Frames>(),
            "{frame}: {heap:?}"
        );
    }
}
