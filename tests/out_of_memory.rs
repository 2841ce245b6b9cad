//! Valid compressed data is not called corrupt when there is no memory to decompress it.
#![allow(unsafe_code)]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{self, Read, Write};

use body_limit::decode::{Coding, DecodedReader, Decoding, decompress};
use body_limit::{Error, Limit, server::BodyLimitLayer};
use support::compress::Format;
use support::harness::{app, call};
use support::net::{post, with_header};
use support::script::{Frames, run};
use support::{KIB, MIB};

thread_local!(static LARGEST: Cell<usize> = const { Cell::new(usize::MAX) });

struct Scarce;

#[global_allocator]
static HEAP: Scarce = Scarce;

// SAFETY: every call fails, or goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Scarce {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match layout.size() <= LARGEST.get() || std::thread::panicking() {
            true => unsafe { System.alloc(layout) },
            false => std::ptr::null_mut(),
        }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        unsafe { System.dealloc(ptr, layout) }
    }
}

/// Runs `work` while every allocation of more than `largest` bytes fails.
fn with_at_most<T>(largest: usize, work: impl FnOnce() -> T) -> T {
    LARGEST.set(largest);
    let output = work();
    LARGEST.set(usize::MAX);
    output
}

const LIMIT: Limit = Limit::mib(128);
/// The output of `echo hello | zstd --long=27`.
const HELLO: &[u8] = b"\x28\xb5\x2f\xfd\x04\x88\x31\0\0hello\n\x53\x88\xbd\x91";

/// Zeros whose window grows to 4 MiB after the first block.
fn growing_brotli() -> Vec<u8> {
    Format::Brotli.compress_with(2, |encoder: &mut dyn Write| {
        encoder.write_all(&[0; 100]).unwrap();
        encoder.flush().unwrap();
        encoder.write_all(&vec![0; 3 * MIB]).unwrap();
    })
}

#[test]
fn a_window_that_cannot_be_allocated_is_out_of_memory() {
    // Under the second size, zstd cannot even make its context.
    for (coding, stream, largest) in [
        (Coding::Zstd, HELLO, MIB),
        (Coding::Zstd, HELLO, 32 * KIB),
        (Coding::Brotli, &growing_brotli(), MIB),
    ] {
        decompress(stream, coding, LIMIT).unwrap();
        let error = with_at_most(largest, || decompress(stream, coding, LIMIT)).unwrap_err();
        assert!(matches!(error, Error::OutOfMemory), "{coding:?}: {error:?}");

        let mut reader = DecodedReader::new(stream, coding, LIMIT);
        let first = with_at_most(largest, || io::copy(&mut reader, &mut io::sink()));
        for error in [first.unwrap_err(), reader.read(&mut [0]).unwrap_err()] {
            assert_eq!(error.kind(), io::ErrorKind::OutOfMemory);
            assert_eq!(error.to_string(), "ran out of memory while decompressing");
            assert!(matches!(Error::find(&error), Some(Error::OutOfMemory)));
        }
    }
}

#[test]
fn a_result_that_cannot_be_allocated_is_out_of_memory() {
    let mut data = vec![0; 3 * MIB];
    fastrand::Rng::with_seed(1).fill(&mut data[..200 * KIB]);
    for (format, coding) in [
        (Format::Gzip, Coding::Gzip),
        (Format::Zlib, Coding::Deflate),
    ] {
        let stream = format.compress(&data);
        let result = with_at_most(2 * MIB, || decompress(&stream, coding, LIMIT));
        assert!(matches!(result, Err(Error::OutOfMemory)));
        let result = with_at_most(3 * MIB + 512 * KIB, || decompress(&stream, coding, LIMIT));
        assert!(result.unwrap() == data);
    }
}

#[test]
fn the_layer_responds_with_503_even_if_the_handler_ignores_the_error() {
    let decoding = Decoding::new([Coding::Brotli, Coding::Zstd], LIMIT);
    let app = app(BodyLimitLayer::new(LIMIT).decode(decoding));
    let zstd = Format::Zstd.compress(&vec![0; 3 * MIB]);
    for (coding, stream) in [("br", growing_brotli()), ("zstd", zstd)] {
        let request = post("/", Frames::new(stream, KIB));
        let request = with_header(request, "content-encoding", coding);
        let response = with_at_most(MIB, || run(call(&app, request)));
        assert_eq!(response.status(), 503, "{coding}");
    }
}
