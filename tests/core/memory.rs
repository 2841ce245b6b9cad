//! What the adapters allocate.

use std::convert::Infallible;
use std::io::{self, BufRead, Read};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use body_limit::io::{LimitedReader, LimitedWriter};
use body_limit::{Limit, LimitedBody};
use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use http_body_util::{BodyExt, Limited};

use crate::support::heap::measure;
use crate::support::script::{Frames, Script, Step, data, run};
use crate::support::{KIB, MIB, for_seeds, pattern};

#[test]
fn passing_frames_allocates_nothing() {
    let script = Script::new(vec![Step::Data(Bytes::from_static(b"abc")); 1000]);
    let (used, heap) = measure(|| {
        let mut body = LimitedBody::new(script, 3000);
        while run(body.frame()).transpose().unwrap().is_some() {}
        body.used()
    });
    assert_eq!((used, heap.allocations), (3000, 0));
}

#[test]
fn reading_and_writing_allocate_nothing() {
    let input = pattern(MIB);
    let reader = || LimitedReader::new(&input[..], Limit::mib(1));
    let writer = || LimitedWriter::new(io::sink(), Limit::mib(1));
    let ((), heap) = measure(|| {
        assert_eq!(io::copy(&mut reader(), &mut writer()).unwrap(), MIB as u64);
        assert_eq!(reader().skip_until(255).unwrap(), MIB);
        let mut log = LimitedWriter::truncating(io::sink(), 10);
        assert_eq!(
            io::copy(&mut reader().take(50_000), &mut log).unwrap(),
            50_000
        );
        #[cfg(feature = "tokio")]
        run(async {
            let mut writer = LimitedWriter::new(tokio::io::sink(), Limit::mib(1));
            let (mut reader, mut buf) = (reader(), [0; 100]);
            while let read @ 1.. = tokio::io::AsyncReadExt::read(&mut reader, &mut buf)
                .await
                .unwrap()
            {
                tokio::io::AsyncWriteExt::write_all(&mut writer, &buf[..read])
                    .await
                    .unwrap();
            }
            assert_eq!(writer.used(), MIB as u64);
        });
    });
    assert_eq!(heap.allocations, 0);
}

#[test]
fn a_mebibyte_in_one_byte_frames_is_collected_within_the_limit_plus_two_frames() {
    let input = Bytes::from(pattern(MIB));
    for (len, declared) in [(MIB, false), (MIB, true), (MIB - 1, false)] {
        let body = Frames {
            rest: input.slice(..len),
            frame: 1,
            declared,
        };
        let (bytes, heap) = measure(|| run(LimitedBody::new(body, Limit::mib(1)).bytes()).unwrap());
        assert_eq!(bytes, input[..len]);
        assert!(heap.peak <= MIB + 2, "{heap:?}");
    }
    // The same measurement does see the problem where there is one.
    let (_, heap) = measure(|| run(Limited::new(Frames::new(input, 1), MIB).collect()).unwrap());
    assert!(heap.peak > 30 * MIB, "{heap:?}");
}

#[test]
fn any_framing_stays_within_the_limit_plus_two_frames() {
    let input = Bytes::from(pattern(400 * KIB));
    for_seeds(200, |rng| {
        let (limit, frame) = (rng.usize(..300 * KIB), 16 << rng.u32(..14));
        let body = Frames {
            rest: input.slice(..rng.usize(..input.len())),
            frame,
            declared: rng.bool(),
        };
        let (_, heap) = measure(|| run(LimitedBody::new(body, limit as u64).bytes()));
        assert!(
            heap.peak <= limit + 2 * frame,
            "limit {limit}, frame {frame}, {heap:?}"
        );
    });
}

/// Frames of `sizes` from `input`, each alone in a new buffer with `slack` halves of its size to spare.
struct Cut<I> {
    input: Bytes,
    sizes: I,
    slack: usize,
    hint: SizeHint,
}

impl<I: Iterator<Item = usize> + Unpin> Body for Cut<I> {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let len = self.sizes.next().unwrap().min(self.input.len());
        let mut buffer = Vec::with_capacity(len + len * self.slack / 2);
        buffer.extend_from_slice(&self.input.split_to(len));
        Poll::Ready((len > 0).then(|| Ok(Frame::data(buffer.into()))))
    }

    fn size_hint(&self) -> SizeHint {
        self.hint
    }
}

#[test]
fn pieces_stay_within_the_limit_when_they_are_joined_or_give_way_to_one_buffer() {
    let input = Bytes::from(pattern(4 * MIB));
    let _shared_before_it_is_measured = input.clone();
    for_seeds(1000, |rng| {
        let (limit, slack) = (rng.usize(..4 * MIB), rng.usize(..6));
        let len = rng.usize(limit / 4..=limit) / rng.usize(1..3);
        let sizes = [8, 14, 17].map(|bits| rng.usize(1..1 << bits) + 40);
        let hint = match rng.u8(..4) {
            0 => SizeHint::new(),
            1 => SizeHint::with_exact(rng.u64(..=limit as u64)),
            _ => SizeHint::with_exact(len as u64),
        };
        let body = Cut {
            input: input.slice(..len),
            sizes: std::iter::repeat_with(|| sizes[rng.usize(..3)]),
            slack,
            hint,
        };
        let (bytes, heap) = measure(|| run(LimitedBody::new(body, limit as u64).bytes()).unwrap());
        assert!(bytes == input[..len]);
        let two_frames = sizes.into_iter().max().unwrap() * (2 + slack) + 128;
        assert!(heap.peak <= limit + two_frames, "{limit} {heap:?}");
        assert!(
            heap.peak <= (64 * KIB).max(4 * len) + two_frames,
            "{len} {heap:?}"
        );
    });
}

#[test]
fn a_stored_result_holds_at_most_twice_its_size() {
    let input = Bytes::from(pattern(33 * MIB));
    let _shared_before_it_is_measured = input.clone();
    for limit in [70 * KIB, MIB, 16 * MIB, 200 * MIB] {
        for len in [2, 100, 5000, 17_000, 500_000, 600_000, 7_900_000, 33 * MIB] {
            let body = Frames::new(input.slice(..len.min(limit)), (len / 2).min(16 * KIB));
            let (bytes, heap) = measure(|| run(LimitedBody::new(body, limit as u64).bytes()));
            assert!(
                heap.live as usize <= 2 * bytes.unwrap().len(),
                "{limit} {len} {heap:?}"
            );
        }
    }
}

#[test]
fn a_body_far_under_its_limit_grows_no_large_buffer_and_its_frames_are_copied_once() {
    let frames = |declared| Frames {
        rest: pattern(MIB).into(),
        frame: 64 * KIB,
        declared,
    };
    let usage = [true, false].map(frames).map(|body| {
        let (bytes, heap) = measure(|| run(LimitedBody::new(body, Limit::mib(16)).bytes()));
        assert!(bytes.unwrap() == pattern(MIB));
        // The pieces, and the result at its exact size. With glibc, a block that is up to half as
        // large again comes and goes before the result.
        assert!(
            (2 * MIB..2 * MIB + MIB / 2 + 64 * KIB).contains(&heap.peak),
            "{heap:?}"
        );
        assert!((heap.live as usize) < MIB + 64, "{heap:?}");
        heap.allocations
    });
    // Each of the 16 frames is one allocation, and a second if it is copied into a piece.
    assert!(usage[0] < 24 && usage[1] > 32, "{usage:?}");
}

#[test]
fn a_declared_size_reserves_little_until_the_bytes_arrive() {
    for declared in [MIB as u64, 1 << 40, u64::MAX] {
        for arrived in [2, 16 * KIB, 17 * KIB, 100 * KIB] {
            let half = data(pattern(arrived / 2));
            let script = Script::new([half.clone(), half.clone(), Step::Wait]).hinting(declared);
            let read = pin!(LimitedBody::new(script, Limit::UNLIMITED).bytes());
            let (poll, heap) = measure(|| read.poll(&mut Context::from_waker(Waker::noop())));
            assert!(poll.is_pending());
            assert!(
                heap.peak <= (64 * KIB).max(4 * arrived),
                "{declared}, {arrived}, {heap:?}"
            );
        }
    }
}

#[test]
fn a_quota_and_the_futures_traits_allocate_nothing() {
    let (input, quota) = (pattern(MIB), body_limit::Quota::new(Limit::mib(4)));
    let ((), heap) = measure(|| {
        let copied = io::copy(&mut quota.reader(&input[..]), &mut quota.writer(io::sink()));
        assert_eq!(copied.unwrap(), MIB as u64);
        #[cfg(feature = "futures-io")]
        run(async {
            use futures_util::io::{copy_buf, sink};
            let reader = quota.reader(LimitedReader::new(&input[..], Limit::mib(1)));
            let mut writer = quota.writer(LimitedWriter::new(sink(), Limit::mib(1)));
            assert_eq!(copy_buf(reader, &mut writer).await.unwrap(), MIB as u64);
        });
    });
    assert_eq!(heap.allocations, 0);
}

#[test]
fn reading_to_the_end_reserves_little_beyond_the_limit() {
    let input = "x".repeat(9 * MIB);
    for limit in [0, 5, 70 * KIB, 3 * MIB + 1, 8 * MIB] {
        for (len, before) in [(limit / 2, ""), (limit, ""), (limit, "a"), (9 * MIB, "")] {
            let readers = || -> [Box<dyn Read>; 2] {
                let (source, limit) = (&input.as_bytes()[..len], limit as u64);
                let quota = body_limit::Quota::new(limit).reader(source);
                [Box::new(LimitedReader::new(source, limit)), Box::new(quota)]
            };
            let expected = (len <= limit)
                .then_some(len)
                .ok_or(io::ErrorKind::FileTooLarge);
            let kept = [before, &input[..len.min(limit)]].concat();
            for mut reader in readers() {
                let mut bytes = Vec::from(before);
                assert_eq!(
                    reader.read_to_end(&mut bytes).map_err(|it| it.kind()),
                    expected
                );
                assert!(bytes == kept.as_bytes() && bytes.capacity() <= limit + 64 * KIB);
            }
            for mut reader in readers() {
                let mut text = String::from(before);
                assert_eq!(
                    reader.read_to_string(&mut text).map_err(|it| it.kind()),
                    expected
                );
                assert!(text == kept && text.capacity() <= limit + 64 * KIB);
            }
        }
    }
}

#[test]
fn reading_to_the_end_reserves_by_what_arrives_and_keeps_a_buffer_that_fits() {
    for len in [1, 33, 5000, MIB] {
        let input = pattern(len);
        let reader = || LimitedReader::new(&input[..], Limit::UNLIMITED);
        let (mut grown, mut exact) = (Vec::new(), Vec::with_capacity(len));
        reader().read_to_end(&mut grown).unwrap();
        reader().read_to_end(&mut exact).unwrap();
        assert!(grown == input && grown.capacity() <= 2 * len + 32);
        assert!(exact == input && exact.capacity() == len);
    }
}

#[test]
fn reading_to_a_string_treats_bad_text_as_std_does() {
    for (input, limit, kind) in [
        (&b"b\xff"[..], 2, io::ErrorKind::InvalidData),
        ("bé".as_bytes(), 2, io::ErrorKind::FileTooLarge),
    ] {
        for before in ["", "a"] {
            let mut text = String::from(before);
            let read = LimitedReader::new(input, limit).read_to_string(&mut text);
            assert_eq!((read.unwrap_err().kind(), &*text), (kind, before));
        }
    }
}

#[test]
fn a_small_declared_body_is_copied_straight_into_its_buffer() {
    let input = Bytes::from(pattern(64 * KIB));
    let frames = (0..4).map(|n| Step::Data(input.slice(n * 16 * KIB..(n + 1) * 16 * KIB)));
    let body = Script::new(frames).hinting(input.len() as u64);
    let (bytes, heap) = measure(|| run(LimitedBody::new(body, Limit::mib(1)).bytes()));
    assert_eq!((bytes.unwrap(), heap.allocations), (input, 1));
}

#[test]
fn appending_many_reads_to_one_buffer_seldom_moves_it() {
    let input = "x".repeat(4 * KIB);
    for limit in [4 * KIB, 64 * KIB, MIB].map(Limit::from_usize) {
        let readers = || -> [Box<dyn Read>; 2] {
            let quota = body_limit::Quota::new(limit).reader(input.as_bytes());
            let limited = LimitedReader::new(input.as_bytes(), limit);
            [Box::new(limited), Box::new(quota)]
        };
        let (mut bytes, mut text, mut moves) = (Vec::new(), String::new(), 0);
        for _ in 0..4096 {
            for (mut first, mut second) in readers().into_iter().zip(readers()) {
                let before = (bytes.capacity(), text.capacity());
                first.read_to_end(&mut bytes).unwrap();
                second.read_to_string(&mut text).unwrap();
                moves += usize::from(before.0 != bytes.capacity());
                moves += usize::from(before.1 != text.capacity());
            }
        }
        assert_eq!((bytes.len(), text.len()), (32 * MIB, 32 * MIB));
        assert!(moves < 40, "{moves} under {limit}");
        assert!(bytes.capacity().max(text.capacity()) <= 65 * MIB);
    }
}

/// Gives `left` bytes, and is not ready before each 60,000 of them, like a non-blocking socket.
struct Bursts {
    left: usize,
    burst: usize,
}

impl Read for Bursts {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.burst == 0 {
            self.burst = 60_000;
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let len = buf.len().min(self.burst).min(self.left);
        buf[..len].fill(b'x');
        (self.left, self.burst) = (self.left - len, self.burst - len);
        Ok(len)
    }
}

#[test]
fn a_read_to_the_end_that_is_resumed_reserves_little_more_than_the_limit() {
    const LEN: usize = 4_300_000;
    let readers = || -> [Box<dyn Read>; 2] {
        let source = || Bursts {
            left: LEN,
            burst: 0,
        };
        let quota = body_limit::Quota::new(LEN as u64).reader(source());
        [
            Box::new(LimitedReader::new(source(), LEN as u64)),
            Box::new(quota),
        ]
    };
    for (mut first, mut second) in readers().into_iter().zip(readers()) {
        let (mut bytes, mut text) = (Vec::new(), String::new());
        assert!((0..1000).any(|_| first.read_to_end(&mut bytes).is_ok()));
        assert!((0..1000).any(|_| second.read_to_string(&mut text).is_ok()));
        assert_eq!((bytes.len(), text.len()), (LEN, LEN));
        assert!(bytes.capacity().max(text.capacity()) <= LEN + 64 * KIB);
    }
}

#[test]
fn a_prefix_of_small_borrowed_frames_does_not_allocate_for_each() {
    let input = pattern(MIB);
    let frames = input.chunks(16).map(Frame::data).map(Ok::<_, Infallible>);
    let body = http_body_util::StreamBody::new(futures_util::stream::iter(frames));
    let (prefix, heap) = measure(|| run(body_limit::read_prefix(body, MIB as u64)).unwrap());
    assert!(prefix.bytes() == &input);
    assert!(heap.allocations < 100, "{heap:?}");
}
