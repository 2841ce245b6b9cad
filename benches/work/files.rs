//! Decompressing a slice or a file, with our functions and with each codec's usual crate.

use std::hint::black_box;
use std::io::{Read, Write};

use body_limit::decode::{Coding, DecodedReader, decompress};
use flate2::read::MultiGzDecoder;

use super::support::compress::Format;

const LIMIT: u64 = 64 << 20;

/// Takes a stream, the length of its data and a buffer for reads. Returns the length that it decoded.
pub type Work = fn(&[u8], usize, &mut [u8]) -> usize;

pub struct Case {
    pub compress: fn(&[u8]) -> Vec<u8>,
    pub ours: (&'static str, Work),
    pub peer: (&'static str, Work),
}

pub const CASES: [Case; 8] = [
    Case {
        compress: gzip,
        ours: ("`decompress`, gzip", |it, _, _| slice(it, Coding::Gzip)),
        peer: ("`MultiGzDecoder`", |it, _, _| {
            to_end(MultiGzDecoder::new(it))
        }),
    },
    Case {
        compress: gzip,
        ours: ("`decompress`, gzip", |it, _, _| slice(it, Coding::Gzip)),
        peer: ("libdeflate", |it, len, _| libdeflate(it, len)),
    },
    Case {
        compress: |data| zstd::bulk::compress(data, 3).unwrap(),
        ours: ("`decompress`, zstd with a size", |it, _, _| {
            slice(it, Coding::Zstd)
        }),
        peer: ("zstd's `Decoder`", |it, _, _| to_end(unzstd(it))),
    },
    Case {
        compress: piped_zstd,
        ours: ("`decompress`, zstd with no size", |it, _, _| {
            slice(it, Coding::Zstd)
        }),
        peer: ("zstd's `Decoder`", |it, _, _| to_end(unzstd(it))),
    },
    Case {
        compress: |data| Format::Brotli.compress(data),
        ours: ("`decompress`, brotli", |it, _, _| slice(it, Coding::Brotli)),
        peer: ("brotli's `Decompressor`", |it, _, _| to_end(unbrotli(it))),
    },
    Case {
        compress: gzip,
        ours: ("`DecodedReader`, gzip", |it, _, buf| {
            reader(it, Coding::Gzip, buf)
        }),
        peer: ("`MultiGzDecoder`", |it, _, buf| {
            reads(MultiGzDecoder::new(it), buf)
        }),
    },
    Case {
        compress: piped_zstd,
        ours: ("`DecodedReader`, zstd", |it, _, buf| {
            reader(it, Coding::Zstd, buf)
        }),
        peer: ("zstd's `Decoder`", |it, _, buf| reads(unzstd(it), buf)),
    },
    Case {
        compress: piped_brotli,
        ours: ("`DecodedReader`, brotli", |it, _, buf| {
            reader(it, Coding::Brotli, buf)
        }),
        peer: ("brotli's `Decompressor`", |it, _, buf| {
            reads(unbrotli(it), buf)
        }),
    },
];

fn gzip(data: &[u8]) -> Vec<u8> {
    Format::Gzip.compress(data)
}

fn piped_zstd(data: &[u8]) -> Vec<u8> {
    zstd::encode_all(data, 3).unwrap()
}

/// The settings of `cat file | brotli -q 1`, which declares a window of 16 MiB.
fn piped_brotli(data: &[u8]) -> Vec<u8> {
    let mut encoder = brotli::CompressorWriter::new(Vec::new(), 4096, 1, 24);
    encoder.write_all(data).unwrap();
    encoder.into_inner()
}

fn unzstd(stream: &[u8]) -> impl Read {
    zstd::Decoder::new(stream).unwrap()
}

fn unbrotli(stream: &[u8]) -> impl Read {
    brotli::Decompressor::new(stream, 4096)
}

fn slice(stream: &[u8], coding: Coding) -> usize {
    black_box(decompress(stream, coding, LIMIT).unwrap()).len()
}

fn to_end(decoder: impl Read) -> usize {
    let mut data: Vec<u8> = Vec::new();
    decoder.take(LIMIT + 1).read_to_end(&mut data).unwrap();
    black_box(data).len()
}

fn libdeflate(stream: &[u8], len: usize) -> usize {
    let (mut decoder, mut data) = (libdeflater::Decompressor::new(), vec![0; len]);
    decoder
        .gzip_decompress(stream, black_box(&mut data))
        .unwrap()
}

fn reader(stream: &[u8], coding: Coding, buf: &mut [u8]) -> usize {
    reads(DecodedReader::new(stream, coding, LIMIT), buf)
}

fn reads(mut decoder: impl Read, buf: &mut [u8]) -> usize {
    let read = || Some(decoder.read(black_box(&mut *buf)).unwrap()).filter(|&len| len > 0);
    std::iter::from_fn(read).sum()
}
