//! A body's first bytes, and the caller's own error.

use std::io;

use body_limit::{Error, LimitedBody, peek_prefix, read_prefix};
use bytes::{Buf, Bytes};
use futures_util::stream;
use http_body::Frame;
use http_body_util::{Full, StreamBody};

use crate::support::heap::measure;
use crate::support::script::{Frames, Script, Step, data, drain, run, split, trailers};
use crate::support::{KIB, MIB, for_seeds, pattern};

#[test]
fn it_is_the_first_bytes_in_any_framing_whatever_is_declared() {
    for_seeds(300, |rng| {
        let limit = rng.choice([0, 1, 512, 5000]).unwrap();
        let len = rng
            .choice([0, limit / 2, limit, limit + 1, 3 * limit])
            .unwrap();
        let (input, declared) = (pattern(len), rng.choice([0, len as u64, u64::MAX]).unwrap());
        let mut steps = split(rng, &input);
        steps.extend(rng.bool().then_some(Step::Trailers));
        let prefix = run(read_prefix(
            Script::new(steps).hinting(declared),
            limit as u64,
        ))
        .unwrap();
        assert_eq!(prefix.is_complete(), len <= limit);
        assert_eq!(prefix.into_bytes(), input[..len.min(limit)]);
    });
    let chained = Full::new(Bytes::from("ab").chain(Bytes::from("cd")));
    assert_eq!(run(read_prefix(chained, 3)).unwrap().bytes(), "abc");
}

#[test]
fn it_stops_reading_at_the_first_byte_past_the_limit() {
    let mut script = Script::new([data("abc"), data("d"), Step::Fail]);
    assert_eq!(run(read_prefix(&mut script, 3)).unwrap().bytes(), "abc");
    assert_eq!(script.polls, 2);

    let endless = stream::repeat_with(|| io::Result::Ok(Frame::data(Bytes::from("ab"))));
    assert_eq!(
        run(read_prefix(StreamBody::new(endless), 5))
            .unwrap()
            .bytes(),
        "ababa"
    );
}

#[test]
fn a_failed_read_is_an_error_and_not_a_shorter_prefix() {
    for limit in [3, 9] {
        let error = run(read_prefix(Script::new([data("abc"), Step::Fail]), limit)).unwrap_err();
        assert_eq!(
            error.downcast::<io::Error>().unwrap().kind(),
            io::ErrorKind::ConnectionReset
        );
    }
}

#[test]
fn the_text_leaves_out_only_a_character_that_the_cut_has_split() {
    let text = |bytes: &[u8], limit| {
        run(read_prefix(Script::of(bytes), limit))
            .unwrap()
            .text()
            .into_owned()
    };
    let whole = "aé€🦀z";
    for limit in 0..=whole.len() {
        let end = (0..=limit).rfind(|&at| whole.is_char_boundary(at)).unwrap();
        assert_eq!(text(whole.as_bytes(), limit as u64), whole[..end]);
    }
    assert_eq!(text(b"a\xe2\x82", 9), "a\u{fffd}");
    assert_eq!(text(b"a\xffb", 2), "a\u{fffd}");
    assert_eq!(text(b"\xe2\xe2\x82\xac", 3), "\u{fffd}");
}

#[test]
fn it_holds_the_limit_and_two_frames_and_keeps_only_the_prefix() {
    let input = Bytes::from(pattern(4 * MIB));
    for (frame, limit) in [(1, 64 * KIB), (5000, MIB), (MIB, 512)] {
        let body = Frames::new(input.clone(), frame);
        let (prefix, heap) = measure(|| run(read_prefix(body, limit as u64)).unwrap());
        assert_eq!(prefix.bytes(), &input[..limit]);
        assert!(heap.peak <= limit + 2 * frame, "{heap:?}");
        assert!(heap.live <= limit as isize, "{heap:?}");
    }
}

#[test]
fn a_downcast_that_fails_gives_the_error_back() {
    let nested = LimitedBody::new(LimitedBody::new(Script::new([Step::Fail]), 9), 9);
    let error = run(nested.bytes())
        .unwrap_err()
        .downcast::<std::fmt::Error>()
        .unwrap_err();
    assert_eq!(
        error.downcast::<io::Error>().unwrap().to_string(),
        "scripted failure"
    );

    let error = run(LimitedBody::new(Script::of("ab"), 1).bytes()).unwrap_err();
    assert!(matches!(
        error.downcast::<io::Error>(),
        Err(Error::TooLarge(_))
    ));
}

#[test]
fn a_full_prefix_does_not_wait_if_the_hint_shows_that_more_is_coming() {
    let mut script = Script::new([data("ab"), data("c"), Step::Fail]).hinting(100);
    let prefix = run(read_prefix(&mut script, 3)).unwrap();
    assert_eq!((&*prefix.text(), prefix.is_complete()), ("abc", false));
    assert_eq!(script.polls, 2);
}

#[test]
fn a_peek_gives_the_start_and_leaves_every_byte_and_trailer() {
    for_seeds(300, |rng| {
        let limit = rng.choice([0, 1, 512, 5000]).unwrap();
        let len = rng
            .choice([0, limit / 2, limit, limit + 1, 3 * limit])
            .unwrap();
        let (input, has_trailers) = (pattern(len), rng.bool());
        let mut steps = split(rng, &input);
        steps.extend(has_trailers.then_some(Step::Trailers));
        let script = Script::new(steps).hinting(rng.choice([0, len as u64]).unwrap());
        let (prefix, mut body) = run(peek_prefix(script, limit as u64)).unwrap();
        assert_eq!(prefix.bytes(), &input[..len.min(limit)]);
        assert_eq!(
            [prefix.is_complete(), body.whole().is_some()],
            [len <= limit; 2]
        );
        let seen = run(drain(&mut body));
        assert_eq!(
            (seen.data, seen.trailers),
            (input, has_trailers.then(trailers))
        );
        assert!(seen.error.is_none());
    });
}

#[test]
fn a_peek_keeps_the_size_and_leaves_a_later_failure_to_the_body() {
    let frames = Frames {
        rest: pattern(4 * MIB).into(),
        frame: 5000,
        declared: true,
    };
    let ((_, body), heap) = measure(|| run(peek_prefix(frames, MIB as u64)).unwrap());
    assert_eq!(
        http_body::Body::size_hint(&body).exact(),
        Some(4 * MIB as u64)
    );
    assert!(heap.peak <= MIB + 2 * 5000, "{heap:?}");

    let (_, mut body) = run(peek_prefix(Script::new([data("abc"), Step::Fail]), 2)).unwrap();
    let seen = run(drain(&mut body));
    assert!(seen.data == b"abc" && matches!(seen.error, Some(Error::Body(_))));
}

#[test]
fn a_peek_keeps_the_size_of_a_body_that_never_counts_its_hint_down() {
    let body = Script::new([data("hello"), data("world")]).hinting(10);
    let (_, replay) = run(peek_prefix(body, 4)).unwrap();
    assert_eq!(http_body::Body::size_hint(&replay).exact(), Some(10));
}
