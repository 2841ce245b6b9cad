//! How much of a declared window a file or a slice may have, and how much of it is allocated.

use std::io::{self, Write};

use body_limit::decode::{Coding, DecodedReader, decompress};
use body_limit::{BodyTooLarge, Cap, Corrupt, Limit};

use crate::reader::{Fault, fault, read, read_all, reader};
use crate::slices::slice;
use crate::support::compress::Format;
use crate::support::heap::measure;
use crate::support::script::data;
use crate::support::{KIB, MIB, pattern};

const TOO_LARGE: Result<Vec<u8>, Fault> = Err(Fault::Over(Cap::Decoded));

/// A zstd frame that holds "hi", with a window of `8 + eighths` eighths of `2^log` bytes.
fn hi(log: u8, eighths: u8) -> Vec<u8> {
    let window = ((log - 10) << 3) + eighths;
    [&b"\x28\xb5\x2f\xfd\0"[..], &[window], b"\x11\0\0hi"].concat()
}

/// `input` with a window of 32 MiB. A frame that states its size is a single segment.
fn long(input: &[u8], states_size: bool) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(25).unwrap();
    encoder.long_distance_matching(true).unwrap();
    let size = states_size.then_some(input.len() as u64);
    encoder.set_pledged_src_size(size).unwrap();
    encoder.write_all(input).unwrap();
    encoder.finish().unwrap()
}

/// The result of the reader, which must be that of `decompress` too.
fn both(stream: &[u8], limit: impl Into<Limit> + Copy) -> Result<Vec<u8>, Fault> {
    let result = read(Format::Zstd, stream, limit);
    assert_eq!(slice(Format::Zstd, stream, limit), result);
    result
}

#[test]
fn any_zstd_window_is_accepted_if_the_limit_cannot_use_too_much_of_it() {
    for log in 10..=41 {
        let stream = [hi(10, 0), hi(log, 0), hi(log, 7)].concat();
        for limit in [Limit::bytes(6), Limit::mib(8), Limit::mib(128)] {
            assert_eq!(both(&stream, limit).unwrap(), b"hihihi", "{log}, {limit}");
        }
        assert_eq!(both(&stream, 5), TOO_LARGE);
    }
}

#[test]
fn a_zstd_window_that_would_take_over_128_mib_is_rejected() {
    for limit in [Limit::bytes((128 << 20) + 1), Limit::UNLIMITED] {
        assert_eq!(both(&hi(27, 0), limit).unwrap(), b"hi");
        assert_eq!(both(&hi(27, 1), limit), Err(Fault::Over(Cap::Window)));
        // A frame that states a small size can use only that much.
        let sized = b"\x28\xb5\x2f\xfd\x80\xff\x02\0\0\0\x11\0\0hi";
        assert_eq!(both(sized, limit).unwrap(), b"hi");
    }
    let error = decompress(&hi(31, 0), Coding::Zstd, Limit::gib(1)).unwrap_err();
    assert_eq!(BodyTooLarge::find(&error).unwrap().limit(), Limit::mib(128));
}

#[test]
fn max_window_replaces_the_128_mib() {
    let read = |stream: Vec<u8>, limit: Limit, window: Limit| {
        let steps = [data(stream)];
        read_all(|| reader(Format::Zstd, &steps, limit).max_window(window), 9)
    };
    let (none, rejected) = (Limit::UNLIMITED, Err(Fault::Over(Cap::Window)));
    assert_eq!(read(hi(31, 0), none, Limit::gib(2)).unwrap(), b"hi");
    assert_eq!(read(hi(31, 1), none, none), rejected);
    assert_eq!(read(hi(24, 2), none, Limit::mib(20)).unwrap(), b"hi");
    assert_eq!(read(hi(24, 3), none, Limit::mib(21)), rejected);
    assert_eq!(
        read(hi(31, 0), Limit::mib(1), Limit::mib(1)).unwrap(),
        b"hi"
    );
    assert_eq!(read(hi(21, 0), Limit::mib(2), Limit::mib(1)), rejected);
}

#[test]
fn zstd_data_that_refers_far_back_is_whole_or_too_large_and_never_corrupt() {
    let mut rng = fastrand::Rng::with_seed(1);
    let start: Vec<u8> = (0..4 * KIB).map(|_| rng.u8(..)).collect();
    let input = [
        &start[..],
        &vec![0; MIB + 100 * KIB],
        &start,
        &vec![0; MIB],
        &start,
    ]
    .concat();
    for states_size in [false, true] {
        let stream = long(&input, states_size);
        assert!(
            stream.len() < 2 * start.len(),
            "the start is not referred to"
        );
        let steps = [data(&stream[..7]), data(&stream[7..])];
        let limits = [
            0,
            1,
            MIB - 128 * KIB,
            MIB - 1,
            MIB,
            MIB + 1,
            2 * MIB,
            input.len() - 1,
        ];
        for limit in limits.into_iter().chain([input.len()]) {
            let expected = if limit < input.len() {
                TOO_LARGE
            } else {
                Ok(input.clone())
            };
            let result = read_all(|| reader(Format::Zstd, &steps, limit as u64), 64 * KIB);
            assert!(result == expected, "{limit}: {:?}", result.err());
            assert!(
                slice(Format::Zstd, &stream, limit as u64) == expected,
                "{limit}"
            );
        }
    }
}

#[test]
fn a_slice_may_refer_no_further_back_than_a_file() {
    let mut rng = fastrand::Rng::with_seed(1);
    let input = (0..600 * KIB)
        .map(|_| rng.u8(..))
        .collect::<Vec<u8>>()
        .repeat(2);
    let stream = long(&input, true);
    // The same frame with a window of 128 KiB in place of its single segment.
    let stream = [&stream[..4], &[stream[4] & !0x20, 7 << 3], &stream[5..]].concat();
    let steps = [data(&stream)];
    let result = read_all(|| reader(Format::Zstd, &steps, Limit::mib(8)), 64 * KIB);
    assert_eq!(result.err(), Some(Fault::Bad(Corrupt::Invalid)));
    let result = slice(Format::Zstd, &stream, Limit::mib(8));
    assert_eq!(result.err(), Some(Fault::Bad(Corrupt::Invalid)));
}

#[test]
fn a_zstd_window_takes_only_what_the_limit_can_use() {
    let zeros = vec![0; 24 * MIB];
    for stream in [long(&zeros, false), long(&zeros, true)] {
        for limit in [0, MIB, 8 * MIB] {
            let mut reader = DecodedReader::new(&stream[..], Coding::Zstd, limit as u64);
            let (error, heap) = measure(|| io::copy(&mut reader, &mut io::sink()).unwrap_err());
            assert_eq!(fault(&error), Fault::Over(Cap::Decoded));
            // The window as documented, and then the buffers and the tables.
            let most = limit + limit / 8 + 512 * KIB + 512 * KIB;
            assert!(heap.peak < most, "{limit}: {heap:?}");
        }
    }
}

/// Brotli with a window of 16 MiB, in several blocks, as the brotli program writes from a pipe.
fn piped_brotli(blocks: &[&[u8]]) -> Vec<u8> {
    let mut encoder = brotli::CompressorWriter::new(Vec::new(), 4096, 2, 24);
    for block in blocks {
        encoder
            .write_all(block)
            .and_then(|()| encoder.flush())
            .unwrap();
    }
    encoder.into_inner()
}

#[test]
fn a_small_brotli_stream_gets_a_small_window() {
    let stream = piped_brotli(&[&pattern(100), &pattern(100)]);
    for limit in [
        Limit::kib(64),
        Limit::mib(1),
        Limit::mib(3),
        Limit::mib(8),
        Limit::mib(12),
        Limit::UNLIMITED,
    ] {
        let (result, heap) = measure(|| slice(Format::Brotli, &stream, limit));
        assert_eq!(result.unwrap().len(), 200);
        assert!(heap.peak < 64 * KIB, "{limit}: {heap:?}");
    }
}

#[test]
fn a_brotli_window_takes_twice_the_limit_and_three_times_while_it_grows() {
    let block = vec![0; MIB / 2 + 1];
    let stream = piped_brotli(&[&block[..]; 9]);
    for limit in [
        MIB,
        MIB + 1,
        3 * MIB / 2 - 1,
        3 * MIB / 2,
        2 * MIB - 16,
        3 * MIB,
    ] {
        let mut reader = DecodedReader::new(&stream[..], Coding::Brotli, limit as u64);
        let (error, heap) = measure(|| io::copy(&mut reader, &mut io::sink()).unwrap_err());
        assert_eq!(fault(&error), Fault::Over(Cap::Decoded));
        // The reader's buffers and the tables come on top.
        assert!(heap.peak < 3 * limit + 320 * KIB, "{limit}: {heap:?}");

        // A reader that has not failed yet still holds its window.
        let mut reader = DecodedReader::new(&stream[..], Coding::Brotli, limit as u64);
        let mut start = io::Read::take(&mut reader, limit as u64);
        let (_, heap) = measure(|| io::copy(&mut start, &mut io::sink()).unwrap());
        let held = limit..2 * limit + 320 * KIB;
        assert!(held.contains(&(heap.live as usize)), "{limit}: {heap:?}");
    }
}
