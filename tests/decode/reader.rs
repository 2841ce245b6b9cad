//! `DecodedReader`, through each of the traits that it implements.

use std::collections::VecDeque;
use std::io::{self, BufRead, ErrorKind, Read};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use body_limit::decode::{Coding, DecodedBody, DecodedReader};
use body_limit::{Cap, Corrupt, Error, Limit};
use bytes::Buf;

use crate::streams::sample;
use crate::support::compress::Format;
use crate::support::heap::measure;
use crate::support::script::{Script, Step, data, failure, run, split};
use crate::support::{KIB, MIB, for_seeds, pattern};
use crate::{all_codings, encoded};

pub fn coding(format: Format) -> Coding {
    match format {
        Format::Gzip => Coding::Gzip,
        Format::Zlib | Format::BareDeflate => Coding::Deflate,
        Format::Brotli => Coding::Brotli,
        Format::Zstd => Coding::Zstd,
    }
}

/// A reader that plays its steps in order. When blocking, it waits with each retryable error in turn.
pub struct Source(pub VecDeque<Step>);

impl Read for Source {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        match self.0.pop_front() {
            Some(Step::Data(data)) if data.is_empty() => self.read(buf),
            Some(Step::Data(mut data)) => {
                let len = (&mut data).reader().read(buf)?;
                self.0.push_front(Step::Data(data));
                Ok(len)
            }
            Some(Step::Wait) if self.0.len() % 2 == 0 => Err(ErrorKind::WouldBlock.into()),
            Some(Step::Wait) => Err(ErrorKind::Interrupted.into()),
            Some(_) => Err(failure()),
            None => Ok(0),
        }
    }
}

pub fn is_retryable(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl futures_util::AsyncRead for Source {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        match self.read(buf) {
            Err(error) if is_retryable(&error) => Poll::Pending,
            read => Poll::Ready(read),
        }
    }
}

impl tokio::io::AsyncRead for Source {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut tokio::io::ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        futures_util::AsyncRead::poll_read(self, cx, buf.initialize_unfilled())
            .map_ok(|len| buf.advance(len))
    }
}

type Reader = DecodedReader<Source>;
type Way = fn(&mut Reader, &mut [u8]) -> io::Result<usize>;

/// One read, by each trait.
pub const WAYS: [Way; 6] = [
    Read::read,
    |reader, buf| {
        let len = reader.fill_buf()?.read(buf)?;
        reader.consume(len);
        Ok(len)
    },
    |reader, buf| run(tokio::io::AsyncReadExt::read(reader, buf)),
    |reader, buf| {
        let len = run(tokio::io::AsyncBufReadExt::fill_buf(reader))?.read(buf)?;
        tokio::io::AsyncBufReadExt::consume(reader, len);
        Ok(len)
    },
    |reader, buf| run(futures_util::AsyncReadExt::read(reader, buf)),
    |reader, buf| {
        let len = run(futures_util::AsyncBufReadExt::fill_buf(reader))?.read(buf)?;
        futures_util::AsyncBufReadExt::consume_unpin(reader, len);
        Ok(len)
    },
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Over(Cap),
    Bad(Corrupt),
}

pub fn fault(error: &(dyn std::error::Error + 'static)) -> Fault {
    match Error::find(error) {
        Some(Error::TooLarge(error)) => Fault::Over(error.cap()),
        Some(Error::Corrupt(fault)) => Fault::Bad(fault),
        _ => panic!("{error:?}"),
    }
}

/// Reads to the end in each way, which must all agree, and checks the kind and repetition of an error.
pub fn read_all(make: impl Fn() -> Reader, buffer: usize) -> Result<Vec<u8>, Fault> {
    let results = WAYS.map(|read| {
        let (mut reader, mut all, mut buf) = (make(), Vec::new(), vec![0; buffer]);
        let error = loop {
            match read(&mut reader, &mut buf) {
                Ok(0) => {
                    assert_eq!(read(&mut reader, &mut buf).unwrap(), 0);
                    assert_eq!(
                        reader.remaining(),
                        reader.limit().as_u64() - all.len() as u64
                    );
                    return Ok(all);
                }
                Ok(len) => all.extend(&buf[..len]),
                Err(error) if is_retryable(&error) => {}
                Err(error) => break error,
            }
            assert_eq!(reader.used(), all.len() as u64);
        };
        let first = fault(&error);
        if first == Fault::Over(Cap::Decoded) {
            assert_eq!(all.len() as u64, reader.limit().as_u64());
        }
        let kind = match first {
            Fault::Over(_) => ErrorKind::FileTooLarge,
            Fault::Bad(_) => ErrorKind::InvalidData,
        };
        let later = [read(&mut reader, &mut buf), read(&mut reader, &mut [])];
        for error in later.map(Result::unwrap_err).into_iter().chain([error]) {
            assert_eq!((fault(&error), error.kind()), (first, kind));
        }
        Err(first)
    });
    assert!(results.iter().all(|it| *it == results[0]));
    results.into_iter().next().unwrap()
}

pub fn reader(format: Format, steps: &[Step], limit: impl Into<Limit>) -> Reader {
    DecodedReader::new(Source(steps.to_vec().into()), coding(format), limit)
}

/// The result for `stream`, which must be the same if it comes whole and if it comes a byte at a time.
pub fn read(
    format: Format,
    stream: &[u8],
    limit: impl Into<Limit> + Copy,
) -> Result<Vec<u8>, Fault> {
    let bytes: Vec<Step> = stream.chunks(1).map(data).collect();
    let whole = read_all(|| reader(format, &[data(stream)], limit), 999);
    assert_eq!(
        read_all(|| reader(format, &bytes, limit), 7),
        whole,
        "{format:?}"
    );
    whole
}

#[test]
fn exactly_the_limit_passes_and_one_byte_more_does_not() {
    for_seeds(40, |rng| {
        let most = [0, 100, 9000, 300 * KIB][rng.usize(..4)];
        let input = sample(rng, most);
        for format in Format::ALL {
            let steps = split(rng, &format.compress(&input));
            let buffer = [most / 100 + 1, 8 * KIB, MIB][rng.usize(..3)];
            let read = |limit: usize| read_all(|| reader(format, &steps, limit as u64), buffer);
            assert!(read(input.len()) == Ok(input.clone()), "{format:?}");
            if let Some(under) = input.len().checked_sub(1) {
                assert_eq!(
                    read(under).err(),
                    Some(Fault::Over(Cap::Decoded)),
                    "{format:?}"
                );
            }
        }
    });
}

#[test]
fn damaged_input_has_the_same_result_as_in_a_body_however_it_is_split() {
    let input = sample(&mut fastrand::Rng::with_seed(3), 5000);
    let streams = Format::ALL.map(|format| (format, format.compress(&input)));
    for_seeds(200, |rng| {
        for (format, mut stream) in streams.clone() {
            let at = rng.usize(1..stream.len());
            match rng.u8(..5) {
                0 => stream[at] ^= 1 << rng.u8(..8),
                1 => stream.truncate(at),
                2 => stream.extend_from_within(..),
                3 => stream.extend([rng.u8(1..), rng.u8(..)]),
                _ => stream[at % 12] = rng.u8(..),
            }
            let (limit, ratio) = (Limit::mib(8), rng.u32(1..100));
            let request = encoded(format.header(), Script::new(split(rng, &stream)));
            let body =
                DecodedBody::from_request(request, limit, all_codings(limit).max_ratio(ratio));
            let expected = run(body.unwrap().into_body().bytes());
            let steps = split(rng, &stream);
            let result = read_all(|| reader(format, &steps, limit).max_ratio(ratio), 999);
            assert_eq!(
                result,
                expected.map(Vec::from).map_err(|it| fault(&it)),
                "{format:?}"
            );
        }
    });
}

#[test]
fn every_member_or_frame_is_read() {
    for format in [Format::Gzip, Format::Zstd] {
        let stream = [&b"abc"[..], b"", b"de"]
            .map(|it| format.compress(it))
            .concat();
        assert_eq!(read(format, &stream, 5).unwrap(), b"abcde");
        assert_eq!(read(format, &stream, 4), Err(Fault::Over(Cap::Decoded)));
    }
}

#[test]
fn only_zeros_may_follow_the_end_and_only_in_gzip() {
    let trailing = Err(Fault::Bad(Corrupt::TrailingData));
    for format in Format::ALL {
        let stream = format.compress(b"hi");
        let with = |extra: &[u8]| read(format, &[&stream[..], extra].concat(), 2);
        let padded = if format == Format::Gzip {
            Ok(b"hi".to_vec())
        } else {
            trailing.clone()
        };
        assert_eq!(with(&[0; 600]), padded, "{format:?}");
        for extra in [
            &b"\n"[..],
            b"more",
            b"\0\0\r\n",
            &[&[0], &stream[..]].concat(),
        ] {
            assert_eq!(with(extra), trailing, "{format:?}");
        }
    }
    assert_eq!(
        read(Format::Gzip, &[0; 600], 2),
        Err(Fault::Bad(Corrupt::Invalid))
    );
}

#[test]
fn a_file_truncated_anywhere_is_cut_off() {
    for format in Format::ALL {
        let stream = format.compress(&pattern(90));
        for len in 0..stream.len() {
            let result = read(format, &stream[..len], 90);
            assert_eq!(
                result,
                Err(Fault::Bad(Corrupt::CutOff)),
                "{format:?} at {len}"
            );
        }
    }
}

#[test]
fn a_wrong_checksum_is_invalid() {
    for format in [Format::Gzip, Format::Zlib, Format::Zstd] {
        let mut stream = format.compress(b"hi");
        let at = stream.len() - if format == Format::Gzip { 5 } else { 1 };
        stream[at] ^= 1;
        assert_eq!(read(format, &stream, 2), Err(Fault::Bad(Corrupt::Invalid)));
    }
}

/// A start, and a unit that can follow it for ever without giving any output.
fn endless() -> [(Coding, Vec<u8>, Vec<u8>); 6] {
    [
        (Coding::Gzip, vec![], Format::Gzip.compress(b"")),
        (
            Coding::Gzip,
            b"\x1f\x8b\x08\x08\0\0\0\0\0\x03".into(),
            b"name".into(),
        ),
        (Coding::Gzip, Format::Gzip.compress(b""), vec![0]),
        (
            Coding::Deflate,
            b"\x78\x9c".into(),
            b"\0\0\0\xff\xff".into(),
        ),
        (Coding::Brotli, b"\x0c".into(), b"\x06".into()),
        (Coding::Zstd, vec![], b"\x50\x2a\x4d\x18\0\0\0\0".into()),
    ]
}

#[test]
fn input_that_decodes_to_nothing_stops_at_the_default_wire_limit() {
    for (coding, start, unit) in endless() {
        let stream = [start, unit.repeat(2 * MIB / unit.len())].concat();
        let mut reader = DecodedReader::new(&stream[..], coding, 2);
        let error = reader.read(&mut [0]).unwrap_err();
        assert_eq!(fault(&error), Fault::Over(Cap::Wire), "{coding:?}");
        assert_eq!(stream.len() - reader.into_inner().len(), MIB + 4 + 1);
    }
}

#[test]
fn an_async_read_that_gives_no_output_gives_other_tasks_a_turn() {
    struct Woken(AtomicBool);
    impl Wake for Woken {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Relaxed);
        }
    }

    for (coding, start, unit) in endless() {
        let stream = [start, unit.repeat(MIB / unit.len())].concat();
        let woken = Arc::new(Woken(false.into()));
        let mut reader = DecodedReader::new(&stream[..], coding, Limit::UNLIMITED);
        let waker = Waker::from(woken.clone());
        let polled = tokio::io::AsyncBufRead::poll_fill_buf(
            Pin::new(&mut reader),
            &mut Context::from_waker(&waker),
        );
        assert!(polled.is_pending() && woken.0.load(Relaxed), "{coding:?}");
        assert!(stream.len() - reader.get_ref().len() < 400 * KIB);
    }
}

#[test]
fn the_wire_limit_is_exact_counts_padding_and_can_be_raised() {
    for padding in [9, 2 * MIB] {
        let stream = [Format::Gzip.compress(b"hi"), vec![0; padding]].concat();
        let steps = [data(&stream)];
        let read = |wire: usize| {
            read_all(
                || reader(Format::Gzip, &steps, 2).wire_limit(wire as u64),
                9,
            )
        };
        assert_eq!(read(stream.len()).unwrap(), b"hi");
        assert_eq!(read(stream.len() - 1), Err(Fault::Over(Cap::Wire)));
    }
    let stream = Format::Gzip.compress(b"hi");
    assert_eq!(
        read(Format::Gzip, &stream, Limit::UNLIMITED).unwrap(),
        b"hi"
    );
}

#[test]
fn a_bomb_is_stopped_early_by_the_ratio() {
    let bomb = Format::Gzip.compress(&vec![0; MIB]).repeat(1024);
    let mut reader = DecodedReader::new(&bomb[..], Coding::Gzip, Limit::gib(2)).max_ratio(100);
    let error = io::copy(&mut reader, &mut io::sink()).unwrap_err();
    assert_eq!(fault(&error), Fault::Over(Cap::Ratio));
    assert!(reader.used() <= 100 * 16 * KIB as u64);
}

#[test]
fn a_file_with_a_wrong_checksum_gives_all_of_its_data_first() {
    let input = pattern(700 * KIB);
    for (format, from_end) in [
        (Format::Gzip, 5),
        (Format::Gzip, 1),
        (Format::Zlib, 1),
        (Format::Zstd, 1),
    ] {
        for_seeds(6, |rng| {
            let input = &input[..[2, 4 * KIB, input.len()][rng.usize(..3)]];
            let mut stream = format.compress(input);
            let at = stream.len() - from_end;
            stream[at] ^= 1;
            let steps = [vec![data(&stream)], split(rng, &stream)];
            for (read, steps) in WAYS.into_iter().zip(steps.iter().cycle()) {
                let mut reader = reader(format, steps, input.len() as u64);
                let (mut all, mut buf) = (Vec::new(), vec![0; [999, MIB][rng.usize(..2)]]);
                let error = loop {
                    match read(&mut reader, &mut buf) {
                        Ok(0) => panic!("{format:?} ended"),
                        Ok(len) => all.extend_from_slice(&buf[..len]),
                        Err(error) if is_retryable(&error) => {}
                        Err(error) => break error,
                    }
                };
                assert_eq!(fault(&error), Fault::Bad(Corrupt::Invalid));
                assert!(all == input, "{format:?}: {}", all.len());
            }
        });
    }
}

#[test]
fn a_large_read_is_decoded_straight_into_the_callers_buffer() {
    let stream = Format::Gzip.compress(&pattern(2 * MIB));
    let mut buf = vec![0; 64 * KIB];
    let ((), heap) = measure(|| {
        let mut reader = DecodedReader::new(&stream[..], Coding::Gzip, Limit::mib(8));
        while reader.read(&mut buf).unwrap() > 0 {}
        assert_eq!(reader.used(), 2 * MIB as u64);
    });
    assert!(heap.peak < 128 * KIB, "{heap:?}");
}

#[test]
fn the_sources_own_error_is_returned_unchanged() {
    let stream = Format::Gzip.compress(b"hi");
    for read in WAYS {
        let mut reader = reader(Format::Gzip, &[data(&stream[..5]), Step::Fail], 9);
        let error = read(&mut reader, &mut [0; 9]).unwrap_err();
        assert_eq!(format!("{error:?}"), format!("{:?}", failure()));
    }
    let limited = body_limit::io::LimitedReader::new(&stream[..], 5);
    let error = DecodedReader::new(limited, Coding::Gzip, 9).read(&mut [0]);
    assert_eq!(fault(&error.unwrap_err()), Fault::Over(Cap::Size));
}

#[test]
fn memory_does_not_grow_with_the_stream() {
    let input = sample(&mut fastrand::Rng::with_seed(1), 8 * MIB);
    let stream = Format::Gzip.compress_with(1, |it| it.write_all(&input).unwrap());
    let reader = |limit: usize| DecodedReader::new(&stream[..], Coding::Gzip, limit as u64);
    let (len, heap) = measure(|| io::copy(&mut reader(8 * MIB), &mut io::sink()).unwrap());
    assert!(len == input.len() as u64 && len > MIB as u64);
    assert!(heap.peak < 400 * KIB && heap.allocations < 20, "{heap:?}");

    let mut all = Vec::new();
    reader(MIB + 1).read_to_end(&mut all).unwrap_err();
    assert!(all == input[..=MIB] && all.capacity() <= MIB + 64 * KIB);
}
