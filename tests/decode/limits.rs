//! Each cap, and the memory that it bounds.

use std::io::Write;
use std::pin::pin;
use std::task::{Context, Waker};

use body_limit::decode::DecodedBody;
use body_limit::{Cap, Limit};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};

use crate::support::compress::Format;
use crate::support::heap::measure;
use crate::support::script::{Frames, run};
use crate::support::{KIB, MIB, pattern};
use crate::{all_codings, cap, decode, encoded};

/// A stream that expands to 1 GiB with the largest window allowed, and that window's size.
fn bomb(format: Format) -> (Vec<u8>, usize) {
    let zeros = vec![0; MIB];
    let fill = |encoder: &mut dyn Write| (0..1024).for_each(|_| encoder.write_all(&zeros).unwrap());
    let mut out = Vec::new();
    let window = match format {
        Format::Brotli => {
            let mut encoder = brotli::CompressorWriter::new(&mut out, 1 << 16, 2, 24);
            // Blocks of these sizes make a decoder that grows its window hold two at once.
            encoder
                .write_all(&vec![0; 4 * MIB + 1])
                .and_then(|()| encoder.flush())
                .unwrap();
            fill(&mut encoder);
            16 * MIB
        }
        Format::Zstd => {
            let mut encoder = zstd::Encoder::new(&mut out, 1).unwrap();
            encoder.window_log(23).unwrap();
            fill(&mut encoder.auto_finish());
            8 * MIB
        }
        _ => {
            out = format.compress_with(2, fill);
            32 * KIB
        }
    };
    (out, window)
}

fn assert_bomb_is_stopped(format: Format) {
    let (stream, window) = bomb(format);
    let stream = Bytes::from(stream);
    for limit in [MIB, 20 * MIB] {
        let window = match format {
            Format::Brotli => window.min(2 * limit),
            _ => window,
        };
        let (whole, split) = (
            Full::new(stream.clone()).boxed(),
            Frames::new(stream.clone(), 1000).boxed(),
        );
        for body in [whole, split] {
            let (error, heap) = measure(|| run(decode(format, body, limit).bytes()).unwrap_err());
            assert_eq!(cap(&error), Some(Cap::Decoded));
            assert!(
                (limit + window..=limit + window + MIB).contains(&heap.peak),
                "{limit}: {heap:?}"
            );
        }
    }
}

#[test]
fn a_gzip_bomb_fails_at_the_limit_in_bounded_memory() {
    assert_bomb_is_stopped(Format::Gzip);
}

#[test]
fn a_deflate_bomb_fails_at_the_limit_in_bounded_memory() {
    assert_bomb_is_stopped(Format::Zlib);
}

#[test]
fn a_brotli_bomb_fails_at_the_limit_in_bounded_memory() {
    assert_bomb_is_stopped(Format::Brotli);
}

#[test]
fn a_zstd_bomb_fails_at_the_limit_in_bounded_memory() {
    assert_bomb_is_stopped(Format::Zstd);
}

#[test]
fn it_stops_reading_at_the_limit_and_frees_the_window() {
    let mut source = Frames::new(Format::Gzip.compress(&vec![0; 16 * MIB]), 100);
    let total = source.rest.len();
    let mut body = decode(Format::Gzip, &mut source, 10 * KIB);
    let ((), heap) = measure(|| while run(body.frame()).unwrap().is_ok() {});
    assert!(heap.live < 1024, "{heap:?}");
    assert!(total - body.into_inner().rest.len() <= 200);
}

#[test]
fn input_that_decodes_to_nothing_yields_and_is_stopped_by_the_wire_cap() {
    let endless: [(&str, &[u8], Vec<u8>); 6] = [
        ("gzip", b"", Format::Gzip.compress(b"")),
        (
            "gzip",
            b"\x1f\x8b\x08\x08\0\0\0\0\0\x03",
            b"a file name".to_vec(),
        ),
        ("deflate", b"\x78\x9c", b"\0\0\0\xff\xff".to_vec()),
        ("br", b"\x0c", b"\x06".to_vec()),
        ("zstd", b"", b"\x50\x2a\x4d\x18\0\0\0\0".to_vec()),
        ("zstd", b"\x28\xb5\x2f\xfd\0\0", b"\0\0\0".to_vec()),
    ];
    for (coding, start, unit) in endless {
        let stream = [start, &unit.repeat(MIB / unit.len())].concat();
        let request = encoded(coding, Frames::new(stream, 400 * KIB));
        let body = DecodedBody::from_request(request, Limit::kib(512), all_codings(10))
            .unwrap()
            .into_body();
        let mut read = pin!(body.bytes());
        assert!(
            read.as_mut()
                .poll(&mut Context::from_waker(Waker::noop()))
                .is_pending(),
            "{coding}"
        );
        let error = run(read).unwrap_err();
        assert_eq!(
            error.to_string(),
            "input is larger than the limit of 512 KiB",
            "{coding}"
        );
        assert_eq!(cap(&error), Some(Cap::Wire));
    }
}

#[test]
fn a_long_decode_gives_way_to_other_tasks() {
    let body = decode(
        Format::Zstd,
        Full::new(Bytes::from(Format::Zstd.compress(&vec![0; MIB]))),
        MIB,
    );
    assert!(
        pin!(body.bytes())
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_pending()
    );
}

#[test]
fn decoding_reuses_its_buffer() {
    let allocations = |len| {
        let mut body = decode(
            Format::Gzip,
            Full::new(Bytes::from(Format::Gzip.compress(&pattern(len)))),
            len,
        );
        measure(|| while run(body.frame()).transpose().unwrap().is_some() {})
            .1
            .allocations
    };
    assert_eq!(allocations(MIB), allocations(8 * MIB));
}

#[test]
fn the_ratio_is_opt_in_and_spares_small_bodies() {
    let read = |len, ratio| {
        let request = encoded(
            "gzip",
            Frames::new(Format::Gzip.compress(&vec![0; len]), MIB),
        );
        let decoding = all_codings(Limit::mib(1)).max_ratio(ratio);
        run(DecodedBody::from_request(request, Limit::mib(1), decoding)
            .unwrap()
            .into_body()
            .bytes())
    };
    assert_eq!(read(64 * KIB, 1).unwrap().len(), 64 * KIB);
    let error = read(64 * KIB + 1, 1).unwrap_err();
    assert_eq!(
        error.to_string(),
        "uncompressed data is larger than the limit of 64 KiB that the compression ratio allows"
    );

    let ratio = MIB.div_ceil(Format::Gzip.compress(&vec![0; MIB]).len()) as u32;
    assert_eq!(read(MIB, ratio).unwrap().len(), MIB);
    assert_eq!(cap(&read(MIB, ratio - 1).unwrap_err()), Some(Cap::Ratio));
    assert_eq!(
        cap(&read(2 * MIB, u32::MAX).unwrap_err()),
        Some(Cap::Decoded)
    );
}

#[test]
fn a_window_over_the_cap_is_refused_before_it_is_allocated() {
    let zstd = |window: u8| [&b"\x28\xb5\x2f\xfd\0"[..], &[window], b"\x11\0\0hi"].concat();
    let zstd_with_size = b"\x28\xb5\x2f\xfd\x80\x88\x02\0\0\0\x11\0\0hi".to_vec();
    let mut large_brotli = Vec::new();
    let params = brotli::enc::BrotliEncoderParams {
        large_window: true,
        lgwin: 25,
        quality: 3,
        ..Default::default()
    };
    brotli::BrotliCompress(&mut &b"hi"[..], &mut large_brotli, &params).unwrap();

    assert_eq!(
        run(decode(Format::Zstd, Frames::new(zstd(13 << 3), 99), 9).bytes()).unwrap(),
        "hi"
    );
    for (format, stream, mib) in [
        (Format::Zstd, zstd((13 << 3) + 1), 8),
        (Format::Zstd, zstd(17 << 3), 8),
        (Format::Zstd, zstd_with_size, 8),
        (Format::Zstd, [zstd(0), zstd(17 << 3)].concat(), 8),
        (Format::Brotli, large_brotli, 16),
    ] {
        for frame in [1, 99] {
            let (error, heap) = measure(|| {
                run(decode(format, Frames::new(stream.clone(), frame), 9).bytes()).unwrap_err()
            });
            assert_eq!(
                error.to_string(),
                format!("compression window is larger than the limit of {mib} MiB")
            );
            assert_eq!(cap(&error), Some(Cap::Window));
            assert!(heap.peak < MIB, "{heap:?}");
        }
    }
}
