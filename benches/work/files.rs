//! Decompressing a slice or a file, with our functions and with each codec's usual crate.

use std::hint::black_box;
use std::io::{Read, Write};

use body_limit::decode::{Coding, decompress};
use flate2::read::MultiGzDecoder;

use super::support::compress::Format;

/// The limit for `decompress` and its peers.
const LIMIT: u64 = 64 << 20;

/// Takes a stream and the length of its data. Returns the length that it decoded.
pub type Work = fn(&[u8], usize) -> usize;

pub struct Case {
    pub compress: fn(&[u8]) -> Vec<u8>,
    pub ours: (&'static str, Work),
    pub peer: (&'static str, Work),
}

pub const CASES: [Case; 5] = [
    Case {
        compress: gzip,
        ours: ("`decompress`, gzip", |it, _| slice(it, Coding::Gzip)),
        peer: ("`MultiGzDecoder`", |it, _| to_end(MultiGzDecoder::new(it))),
    },
    Case {
        compress: gzip,
        ours: ("`decompress`, gzip", |it, _| slice(it, Coding::Gzip)),
        peer: ("libdeflate", libdeflate),
    },
    Case {
        compress: |data| zstd::bulk::compress(data, 3).unwrap(),
        ours: ("`decompress`, zstd with a size", |it, _| {
            slice(it, Coding::Zstd)
        }),
        peer: ("zstd's `Decoder`", |it, _| to_end(unzstd(it))),
    },
    Case {
        compress: piped_zstd,
        ours: ("`decompress`, zstd with no size", |it, _| {
            slice(it, Coding::Zstd)
        }),
        peer: ("zstd's `Decoder`", |it, _| to_end(unzstd(it))),
    },
    Case {
        compress: |data| Format::Brotli.compress(data),
        ours: ("`decompress`, brotli", |it, _| slice(it, Coding::Brotli)),
        peer: ("brotli's `Decompressor`", |it, _| to_end(unbrotli(it))),
    },
];

/// A stream for `DecodedReader`, and the reader to compare it with.
pub struct ReaderCase {
    pub name: &'static str,
    pub coding: Coding,
    pub compress: fn(&[u8]) -> Vec<u8>,
    /// Takes a stream and a buffer for reads. Returns the length that it decoded.
    pub peer: fn(&[u8], &mut [u8]) -> usize,
}

pub const READER_CASES: [ReaderCase; 4] = [
    ReaderCase {
        name: "gzip",
        coding: Coding::Gzip,
        compress: gzip,
        peer: |it, buf| reads(MultiGzDecoder::new(it), buf),
    },
    ReaderCase {
        name: "zstd",
        coding: Coding::Zstd,
        compress: piped_zstd,
        peer: |it, buf| reads(unzstd(it), buf),
    },
    ReaderCase {
        name: "brotli, 16 MiB window",
        coding: Coding::Brotli,
        compress: |it| piped_brotli(it, 24),
        peer: |it, buf| reads(unbrotli(it), buf),
    },
    ReaderCase {
        name: "brotli, 4 MiB window",
        coding: Coding::Brotli,
        compress: |it| piped_brotli(it, 22),
        peer: |it, buf| reads(unbrotli(it), buf),
    },
];

fn gzip(data: &[u8]) -> Vec<u8> {
    Format::Gzip.compress(data)
}

fn piped_zstd(data: &[u8]) -> Vec<u8> {
    zstd::encode_all(data, 3).unwrap()
}

/// The settings of `cat file | brotli -q 1`, whose window has 24 bits by default.
pub fn piped_brotli(data: &[u8], window_bits: u32) -> Vec<u8> {
    let mut encoder = brotli::CompressorWriter::new(Vec::new(), 4096, 1, window_bits);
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

pub fn reads(mut decoder: impl Read, buf: &mut [u8]) -> usize {
    let read = || Some(decoder.read(black_box(&mut *buf)).unwrap()).filter(|&len| len > 0);
    std::iter::from_fn(read).sum()
}
