//! `decompress`.

use body_limit::decode::{Coding, decompress};
use body_limit::{Cap, Corrupt, Error, Limit};

use crate::reader::{Fault, coding, fault, read, read_all, reader};
use crate::streams::sample;
use crate::support::compress::Format;
use crate::support::heap::measure;
use crate::support::script::split;
use crate::support::{KIB, MIB, for_seeds, pattern};

/// Also checks the variant of an error, and the capacity of a result.
pub fn slice(format: Format, stream: &[u8], limit: impl Into<Limit>) -> Result<Vec<u8>, Fault> {
    let limit = limit.into();
    let result = decompress(stream, coding(format), limit);
    if let Ok(data) = &result {
        let most = limit.as_u64().min(2 * data.len() as u64) + 64 * KIB as u64;
        assert!(data.capacity() as u64 <= most, "{format:?}");
    }
    result.map_err(|error| {
        assert!(matches!(error, Error::TooLarge(_) | Error::Corrupt(_)));
        fault(&error)
    })
}

/// `input` in each format, and again as a zstd frame that states its size.
fn streams(input: &[u8]) -> impl Iterator<Item = (Format, Vec<u8>)> {
    let streams = Format::ALL.map(|format| (format, format.compress(input)));
    let sized = (Format::Zstd, zstd::bulk::compress(input, 1).unwrap());
    streams.into_iter().chain([sized])
}

#[test]
fn exactly_the_limit_passes_and_one_byte_more_does_not() {
    for_seeds(40, |rng| {
        let most = [0, 100, 9000, 900 * KIB][rng.usize(..4)];
        let input = sample(rng, most);
        for (format, stream) in streams(&input) {
            for limit in [input.len() as u64, u64::MAX] {
                assert!(
                    slice(format, &stream, limit) == Ok(input.clone()),
                    "{format:?}"
                );
            }
            if let Some(under) = input.len().checked_sub(1) {
                let result = slice(format, &stream, under as u64);
                assert_eq!(result.err(), Some(Fault::Over(Cap::Decoded)), "{format:?}");
            }
        }
    });
}

#[test]
fn it_gives_what_the_reader_does_for_damaged_joined_and_padded_input() {
    let input = sample(&mut fastrand::Rng::with_seed(3), 5000);
    let streams: Vec<_> = streams(&input).collect();
    for_seeds(300, |rng| {
        for (format, mut stream) in streams.clone() {
            let at = rng.usize(..stream.len());
            match rng.u8(..6) {
                0 => stream[at] ^= 1 << rng.u8(..8),
                1 => stream.truncate(at),
                2 => stream.extend_from_within(..),
                3 => stream.extend([rng.u8(..), rng.u8(..)]),
                4 => stream.resize(stream.len() + at, 0),
                _ => stream[at % 12] = rng.u8(..),
            }
            let limit = [input.len() - 1, input.len(), MIB][rng.usize(..3)] as u64;
            let steps = split(rng, &stream);
            let expected = read_all(|| reader(format, &steps, limit), 999);
            assert_eq!(slice(format, &stream, limit), expected, "{format:?}");
        }
    });
}

#[test]
fn empty_input_is_truncated() {
    for format in Format::ALL {
        assert_eq!(slice(format, b"", 9), Err(Fault::Bad(Corrupt::CutOff)));
    }
}

#[test]
fn the_input_has_no_limit() {
    let stream = [Format::Gzip.compress(b"hi"), vec![0; 2 * MIB]].concat();
    assert_eq!(slice(Format::Gzip, &stream, 2).unwrap(), b"hi");
}

#[test]
fn a_false_size_reserves_only_a_multiple_of_the_input() {
    let mut gzip = Format::Gzip.compress(&pattern(900));
    let at = gzip.len() - 4;
    gzip[at..].fill(0xff);
    // A window of 1 KiB, a size of 4 GiB, and one block.
    let zstd = b"\x28\xb5\x2f\xfd\x80\0\xff\xff\xff\xff\x11\0\0hi".to_vec();
    for (format, stream) in [(Format::Gzip, gzip), (Format::Zstd, zstd)] {
        let (result, heap) = measure(|| slice(format, &stream, Limit::UNLIMITED));
        assert_eq!(result, Err(Fault::Bad(Corrupt::Invalid)));
        // The codec's tables take up to 100 KiB.
        assert!(heap.peak < 32 * stream.len() + 228 * KIB, "{heap:?}");
    }
}

#[test]
fn a_true_size_is_allocated_once() {
    let mut rng = fastrand::Rng::with_seed(1);
    let input: Vec<u8> = (0..300 * KIB).map(|_| rng.u8(..4)).collect();
    let sized = zstd::bulk::compress(&input, 3).unwrap();
    // zstd also holds a window as large as the data, and a block of input.
    for (format, stream, window) in [
        (Format::Gzip, Format::Gzip.compress(&input), 0),
        (Format::Zstd, sized, input.len() + 128 * KIB),
    ] {
        let (result, heap) = measure(|| slice(format, &stream, Limit::mib(8)));
        assert!(result.unwrap() == input);
        assert!(
            heap.peak < input.len() + window + 128 * KIB && heap.allocations <= 4,
            "{heap:?}"
        );
    }
}

#[test]
fn a_bomb_is_stopped_in_the_memory_of_the_limit() {
    let bomb = Format::Gzip.compress(&vec![0; MIB]).repeat(1024);
    let (result, heap) = measure(|| slice(Format::Gzip, &bomb, 3 * MIB as u64));
    assert_eq!(result, Err(Fault::Over(Cap::Decoded)));
    assert!(heap.peak < 3 * MIB + 64 * KIB, "{heap:?}");
}

#[test]
fn data_that_needs_a_dictionary_is_invalid() {
    let zlib = b"\x78\xbb\x00\x62\x00\x62\x4b\x04\x00\x00\x62\x00\x62";
    let zstd = b"\x28\xb5\x2f\xfd\x01\0\x07\x11\0\0hi";
    for (coding, stream) in [(Coding::Deflate, &zlib[..]), (Coding::Zstd, zstd)] {
        let result = decompress(stream, coding, 9);
        assert!(matches!(result, Err(Error::Corrupt(Corrupt::Invalid))));
    }
}

#[test]
fn odd_zstd_blocks_have_the_same_result_as_in_the_reader() {
    for frame in [
        // A repeat of no bytes, an empty compressed block, and a repeat that is too long for a block.
        &b"\x20\0\x03\0\0x"[..],
        b"\x20\x05\x04\0\0\x29\0\0hello",
        b"\xa0\x08\0\x02\0\x43\0\x10x",
    ] {
        let stream = [
            b"\x28\xb5\x2f\xfd",
            frame,
            b"\x50\x2a\x4d\x18\0\x10\0\0",
            &[0; 4096],
        ]
        .concat();
        let limit = Limit::mib(1);
        assert!(
            slice(Format::Zstd, &stream, limit) == read(Format::Zstd, &stream, limit),
            "{frame:?}"
        );
    }
}

#[test]
fn a_zstd_frame_that_is_shorter_than_it_states_is_invalid() {
    for header in [&b"\x20\x0a"[..], b"\xe0\xff\xff\xff\xff\xff\xff\xff\xff"] {
        // Five bytes, and then an empty last block.
        let stream = [b"\x28\xb5\x2f\xfd", header, b"\x28\0\0hello\x01\0\0"].concat();
        assert_eq!(
            read(Format::Zstd, &stream, 99),
            Err(Fault::Bad(Corrupt::Invalid))
        );
        assert_eq!(
            slice(Format::Zstd, &stream, 99),
            Err(Fault::Bad(Corrupt::Invalid))
        );
    }
}

/// The zeros are never touched, so they take no memory.
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
#[test]
fn a_slice_of_over_4_gib_is_decoded() {
    let mut stream = vec![0; (4 << 30) + 9];
    let start = Format::Brotli.compress(b"hi");
    stream[..start.len()].copy_from_slice(&start);
    assert_eq!(
        slice(Format::Brotli, &stream, 9),
        Err(Fault::Bad(Corrupt::TrailingData))
    );
}
