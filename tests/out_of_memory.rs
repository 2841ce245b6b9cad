//! Valid compressed data is not called corrupt when there is no memory to decompress it.

mod support;

use std::io::{self, Read};

use body_limit::decode::{Coding, DecodedReader, Decoding, decompress};
use body_limit::{Error, Limit, server::BodyLimitLayer};
use support::compress::Format;
use support::harness::{app, call};
use support::net::{post, with_header};
use support::scarce::{Scarce, with_at_most};
use support::script::{Frames, run};
use support::{KIB, MIB};

#[global_allocator]
static HEAP: Scarce = Scarce;

const LIMIT: Limit = Limit::mib(128);
/// The output of `echo hello | zstd --long=27`.
const HELLO: &[u8] = b"\x28\xb5\x2f\xfd\x04\x88\x31\0\0hello\n\x53\x88\xbd\x91";

#[test]
fn a_window_that_cannot_be_allocated_is_out_of_memory() {
    // Under the second size, zstd cannot even make its context.
    let (stream, coding) = (HELLO, Coding::Zstd);
    for largest in [MIB, 32 * KIB] {
        decompress(stream, coding, LIMIT).unwrap();
        let error = with_at_most(largest, || decompress(stream, coding, LIMIT)).unwrap_err();
        assert!(matches!(error, Error::OutOfMemory), "{error:?}");

        let mut reader = DecodedReader::detect(stream, [coding], LIMIT);
        let first = with_at_most(largest, || io::copy(&mut reader, &mut io::sink()));
        for error in [first.unwrap_err(), reader.read(&mut [0]).unwrap_err()] {
            assert_eq!(error.kind(), io::ErrorKind::OutOfMemory);
            assert_eq!(error.to_string(), "ran out of memory while decompressing");
            assert!(matches!(Error::find(&error), Some(Error::OutOfMemory)));
        }
    }
}

#[test]
fn a_result_that_cannot_grow_is_out_of_memory() {
    let data = vec![0; 3 * MIB];
    let stream = Format::Gzip.compress(&data);
    let within = |largest| with_at_most(largest, || decompress(&stream, Coding::Gzip, LIMIT));
    assert!(matches!(within(2 * MIB), Err(Error::OutOfMemory)));
    assert!(within(3 * MIB + 512 * KIB).unwrap() == data);
}

#[test]
fn the_layer_responds_with_503_even_if_the_handler_ignores_the_error() {
    let app = app(BodyLimitLayer::new(LIMIT).decode(Decoding::new([Coding::Zstd], LIMIT)));
    let body = Frames::new(Format::Zstd.compress(&vec![0; 3 * MIB]), KIB);
    let request = with_header(post("/", body), "content-encoding", "zstd");
    assert_eq!(with_at_most(MIB, || run(call(&app, request))).status(), 503);
}
