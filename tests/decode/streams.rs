//! Good streams come out whole, and bad ones never come out short.

use body_limit::{Corrupt, Error};
use http_body::Body;
use http_body_util::BodyExt;

use crate::decode;
use crate::support::compress::Format;
use crate::support::script::{Frames, Script, Step, data, drain, run, split, trailers};
use crate::support::{KIB, MIB, for_seeds, pattern};

/// Noise, runs and text, mixed.
pub fn sample(rng: &mut fastrand::Rng, most: usize) -> Vec<u8> {
    let (mut bytes, len) = (Vec::new(), rng.usize(..=most));
    while bytes.len() < len {
        let count = rng.usize(1..=len);
        match rng.u8(..3) {
            0 => bytes.extend((0..count).map(|_| rng.u8(..))),
            1 => bytes.resize(bytes.len() + count, rng.u8(..)),
            _ => bytes.extend(pattern(count)),
        }
    }
    bytes.truncate(len);
    bytes
}

/// The fault in `stream`, which must not depend on how it is split.
fn fault(format: Format, stream: &[u8]) -> Corrupt {
    let faults = [1, usize::MAX].map(|frame| {
        match run(decode(format, Frames::new(stream.to_vec(), frame), MIB).bytes()) {
            Err(Error::Corrupt(fault)) => fault,
            other => panic!(
                "{format:?}, {} bytes in frames of {frame}: {other:?}",
                stream.len()
            ),
        }
    });
    assert_eq!(faults[0], faults[1], "{format:?}");
    faults[0]
}

#[test]
fn any_data_round_trips_under_any_framing_with_its_trailers() {
    for_seeds(120, |rng| {
        let most = [0, 100, 9000, 300 * KIB][rng.usize(..4)];
        let input = sample(rng, most);
        for format in Format::ALL {
            let (first, second) = input.split_at(rng.usize(..=input.len()));
            let stream = format.compress_with(rng.u32(..7), |encoder| {
                encoder
                    .write_all(first)
                    .and_then(|()| encoder.flush())
                    .unwrap();
                encoder.write_all(second).unwrap();
            });
            let mut steps = split(rng, &stream);
            if let Some(under) = input.len().checked_sub(1) {
                let error =
                    run(decode(format, Script::new(steps.clone()), under).bytes()).unwrap_err();
                assert_eq!(error.status(), 413, "{format:?}");
            }
            steps.push(Step::Trailers);
            let mut body = decode(format, Script::new(steps), input.len());
            let seen = run(drain(&mut body));
            assert!(
                seen.error.is_none() && seen.data == input,
                "{format:?}: {:?}",
                seen.error
            );
            assert_eq!(seen.trailers, Some(trailers()));
            assert!(seen.frames.iter().all(|len| (1..=64 * KIB).contains(len)));
            assert_eq!((body.used(), body.remaining()), (input.len() as u64, 0));
        }
    });
}

#[test]
fn what_a_sender_has_flushed_comes_out_without_waiting_for_more() {
    for format in Format::ALL {
        let mut stream = format.compress_with(5, |encoder| {
            encoder
                .write_all(&pattern(200 * KIB))
                .and_then(|()| encoder.flush())
                .unwrap();
        });
        stream.pop();
        let seen = run(drain(&mut decode(
            format,
            Script::new([data(stream), Step::Fail]),
            MIB,
        )));
        assert_eq!(seen.data.len(), 200 * KIB, "{format:?}");
    }
}

#[test]
fn several_members_or_frames_are_decoded_under_one_cap() {
    let skippable = b"\x50\x2a\x4d\x18\x02\x00\x00\x00hi".to_vec();
    for (format, between) in [
        (Format::Gzip, Format::Gzip.compress(b"")),
        (Format::Zstd, skippable),
    ] {
        let stream = [format.compress(b"abc"), between, format.compress(b"de")].concat();
        for frame in 1..=stream.len() {
            let read =
                |limit| run(decode(format, Frames::new(stream.clone(), frame), limit).bytes());
            assert_eq!(read(5).unwrap(), "abcde");
            assert_eq!(read(4).unwrap_err().status(), 413);
        }
        assert_eq!(fault(format, &stream[..stream.len() - 1]), Corrupt::CutOff);
    }
}

#[test]
fn a_stream_cut_at_any_point_is_an_error() {
    for format in Format::ALL {
        let stream = format.compress(&pattern(2000));
        for len in 1..stream.len() {
            assert_eq!(
                fault(format, &stream[..len]),
                Corrupt::CutOff,
                "{format:?} at {len}"
            );
        }
        let cut = Script::new([data(&stream[..stream.len() - 1]), Step::Trailers]);
        assert_eq!(run(drain(&mut decode(format, cut, MIB))).trailers, None);
    }
}

#[test]
fn a_wrong_checksum_or_coding_is_an_error() {
    for (format, checked) in [(Format::Gzip, 8), (Format::Zlib, 4), (Format::Zstd, 4)] {
        let stream = format.compress(&pattern(2000));
        for at in stream.len() - checked..stream.len() {
            let mut stream = stream.clone();
            stream[at] ^= 1;
            assert_eq!(fault(format, &stream), Corrupt::Invalid);
        }
    }
    assert_eq!(
        fault(Format::Gzip, &Format::Zlib.compress(b"abc")),
        Corrupt::Invalid
    );
    assert_eq!(
        fault(Format::Zstd, &Format::Gzip.compress(b"abc")),
        Corrupt::Invalid
    );
    // zstd 0.7, which this build of zstd can read, with a 128 MiB window.
    assert_eq!(
        fault(
            Format::Zstd,
            b"\x27\xb5\x2f\xfd\x00\x88\x40\x00\x02hi\xc0\x00\x00"
        ),
        Corrupt::Invalid
    );
}

#[test]
fn trailing_data_is_an_error() {
    for format in Format::ALL {
        for extra in [&b"\0"[..], b"\n", b"some more text"] {
            assert_eq!(
                fault(format, &[&format.compress(b"abc")[..], extra].concat()),
                Corrupt::TrailingData
            );
        }
    }
}

#[test]
fn after_any_error_it_never_ends_cleanly() {
    let gzip = Format::Gzip.compress(b"abc");
    for (steps, limit) in [
        (vec![data("junk")], 9),
        (vec![data(&gzip)], 2),
        (vec![data(&gzip), Step::Fail], 9),
    ] {
        let mut body = decode(Format::Gzip, Script::new(steps).hinting(0), limit);
        let first = run(drain(&mut body)).error.unwrap();
        assert_eq!(
            run(body.frame()).unwrap().unwrap_err().to_string(),
            first.to_string()
        );
        assert!(!body.is_end_stream() && body.size_hint().upper().is_none());
    }
}

#[test]
fn no_mutation_panics_hangs_or_gets_past_the_cap() {
    const LIMIT: usize = 6000;
    let input = sample(&mut fastrand::Rng::with_seed(3), 5000);
    let streams = Format::ALL.map(|format| (format, format.compress(&input)));
    for_seeds(1500, |rng| {
        for (format, mut stream) in streams.clone() {
            for _ in 0..rng.usize(1..4) {
                let reach = [16, stream.len()][rng.usize(..2)];
                let at = rng.usize(..stream.len().min(reach));
                match rng.u8(..4) {
                    0 => stream[at] ^= 1 << rng.u8(..8),
                    1 => stream.insert(at, rng.u8(..)),
                    2 => drop(stream.remove(at)),
                    _ => stream.extend_from_within(at..),
                }
            }
            let seen = run(drain(&mut decode(
                format,
                Script::new(split(rng, &stream)),
                LIMIT,
            )));
            assert!(seen.data.len() <= LIMIT, "{format:?}");
            match seen.error {
                Some(error) => assert!(matches!(error, Error::Corrupt(_) | Error::TooLarge(_))),
                // A checksum allows only whole copies, or nothing where a zstd frame is skipped.
                None if matches!(format, Format::Gzip | Format::Zlib) => {
                    assert!(seen.data.chunks(input.len()).all(|copy| copy == input))
                }
                None => {}
            }
        }
    });
}

#[tokio::test]
async fn the_wrapped_bodys_own_error_can_be_taken_out_and_is_then_repeated_as_text() {
    let failing = || decode(Format::Gzip, Script::new([Step::Fail]), 9);
    let error = failing().bytes().await.unwrap_err();
    assert!(error.downcast::<std::io::Error>().is_ok());

    let mut body = failing();
    let first = body.frame().await.unwrap().unwrap_err();
    assert!(first.downcast::<std::io::Error>().is_ok());
    let second = body.frame().await.unwrap().unwrap_err();
    let cause = std::error::Error::source(&second).unwrap();
    assert_eq!(cause.to_string(), "scripted failure");
}

#[test]
fn a_failed_source_keeps_its_status_and_kind_at_every_read() {
    use std::io::{self, ErrorKind};

    use body_limit::BoxError;
    use body_limit::decode::{Coding, DecodedBody, Decoding};
    use http_body_util::{BodyExt, Limited};

    let failing = |kind: ErrorKind| {
        let fail = move |_| BoxError::from(io::Error::from(kind));
        Script::new([Step::Fail]).map_err(fail).boxed_unsync()
    };
    let (timed_out, other) = (ErrorKind::TimedOut, ErrorKind::Other);
    for (source, status, kinds) in [
        (
            Limited::new(Script::of("abc"), 2).boxed_unsync(),
            413,
            [other; 2],
        ),
        (failing(timed_out), 400, [timed_out; 2]),
        (
            failing(ErrorKind::Interrupted),
            400,
            [ErrorKind::Interrupted, other],
        ),
    ] {
        let request = http::Request::post("/").header("content-encoding", "gzip");
        let decoding = Decoding::new([Coding::Gzip], 9);
        let mut body =
            DecodedBody::from_request(request.body(source).unwrap(), 9, decoding).unwrap();
        for kind in [kinds[0], kinds[1], kinds[1]] {
            let error = run(body.frame()).unwrap().unwrap_err();
            assert_eq!(error.status(), status);
            assert_eq!(io::Error::from(error).kind(), kind);
        }
    }
}
