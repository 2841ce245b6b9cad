//! `DecodedReader::detect`.

use std::io::{ErrorKind, Read};

use body_limit::decode::{Coding, DecodedReader};
use body_limit::{Cap, Corrupt};

use crate::reader::{Fault, Source, WAYS, read_all};
use crate::streams::sample;
use crate::support::compress::Format;
use crate::support::script::{Step, data, split};
use crate::support::{KIB, MIB, for_seeds};

const BOTH: &[Coding] = &[Coding::Gzip, Coding::Zstd];

fn detecting(steps: &[Step], codings: &[Coding], limit: usize) -> DecodedReader<Source> {
    DecodedReader::detect(
        Source(steps.to_vec().into()),
        codings.to_vec(),
        limit as u64,
    )
}

/// The result for `file`, which must be the same whole and a byte at a time with a wait before each.
fn read(file: &[u8], codings: &[Coding], limit: usize) -> Result<Vec<u8>, Fault> {
    let bytes: Vec<Step> = file
        .chunks(1)
        .flat_map(|it| [Step::Wait, data(it)])
        .collect();
    let whole = read_all(|| detecting(&[data(file)], codings, limit), 999);
    assert_eq!(read_all(|| detecting(&bytes, codings, limit), 3), whole);
    whole
}

#[test]
fn compressed_and_plain_files_have_the_same_limit_however_they_are_split() {
    for_seeds(30, |rng| {
        let most = [0, 100, 9000, 300 * KIB][rng.usize(..4)];
        let input = sample(rng, most);
        for file in [
            Format::Gzip.compress(&input),
            Format::Zstd.compress(&input),
            input.clone(),
        ] {
            let (steps, buffer) = (split(rng, &file), [999, MIB][rng.usize(..2)]);
            let read = |limit| read_all(|| detecting(&steps, BOTH, limit), buffer);
            assert!(read(input.len()) == Ok(input.clone()));
            if let Some(under) = input.len().checked_sub(1) {
                assert_eq!(read(under).err(), Some(Fault::Over(Cap::Decoded)));
            }
        }
    });
}

#[test]
fn a_skippable_frame_is_a_signature() {
    for first in [0x50, 0x5f] {
        let file = [
            &[first][..],
            b"\x2a\x4d\x18\x01\0\0\0x",
            &Format::Zstd.compress(b"hi"),
        ]
        .concat();
        assert_eq!(read(&file, BOTH, 2).unwrap(), b"hi");
    }
}

#[test]
fn input_without_a_whole_listed_signature_passes_unchanged() {
    let (gzip, zstd) = (Format::Gzip.compress(b"hi"), Format::Zstd.compress(b"hi"));
    for (file, codings) in [
        (&b""[..], BOTH),
        (b"\x1f", BOTH),
        (b"\x1f\x8c", BOTH),
        (b"\x28\xb5\x2f", BOTH),
        (b"\x28\xb5\x2f\xfe", BOTH),
        (b"P*M", BOTH),
        (b"POST /\0\0", BOTH),
        (b"\0\0\0", BOTH),
        (&gzip, &[Coding::Zstd]),
        (&zstd, &[Coding::Gzip]),
        (&gzip, &[]),
    ] {
        assert_eq!(read(file, codings, file.len()).unwrap(), file);
    }
}

#[test]
fn input_with_a_signature_gets_every_check() {
    let (gzip, zstd) = (Format::Gzip.compress(b"hi"), Format::Zstd.compress(b"hi"));
    for (file, fault) in [
        (gzip[..2].to_vec(), Corrupt::CutOff),
        (zstd[..4].to_vec(), Corrupt::CutOff),
        (b"\x1f\x8b plain text".to_vec(), Corrupt::Invalid),
        ([&gzip[..], b"plain"].concat(), Corrupt::TrailingData),
        ([&gzip[..], &zstd].concat(), Corrupt::TrailingData),
        ([&zstd[..], &[0]].concat(), Corrupt::TrailingData),
    ] {
        assert_eq!(read(&file, BOTH, 99), Err(Fault::Bad(fault)), "{file:?}");
    }
    assert_eq!(
        read(&[&gzip[..], &gzip, &[0; 9]].concat(), BOTH, 4).unwrap(),
        b"hihi"
    );
}

#[test]
fn it_waits_for_no_byte_that_it_does_not_need() {
    for (start, codings) in [
        (&b"a"[..], BOTH),
        (b"PO", BOTH),
        (b"\x28\xb5x", BOTH),
        (b"\x1f", &[Coding::Zstd]),
        (b"P", &[Coding::Gzip]),
    ] {
        for read in WAYS {
            let (mut reader, mut buf) = (detecting(&[data(start), Step::Fail], codings, 9), [0; 9]);
            let len = read(&mut reader, &mut buf).unwrap();
            assert_eq!(&buf[..len], start);
        }
    }
}

#[test]
fn a_coding_without_a_signature_is_invalid_input() {
    for coding in [Coding::Brotli, Coding::Deflate] {
        for read in WAYS {
            let mut reader = detecting(&[], &[Coding::Gzip, coding], 9);
            for error in [
                read(&mut reader, &mut [0]),
                reader.read_to_end(&mut Vec::new()),
            ] {
                let error = error.unwrap_err();
                assert_eq!(error.kind(), ErrorKind::InvalidInput);
                let text = error.to_string();
                assert!(
                    text.contains(&format!("{coding:?}")) && text.contains("no reliable signature")
                );
            }
        }
    }
}

#[test]
fn a_source_that_has_ended_is_not_read_again() {
    /// Like a terminal, where each end takes another Ctrl-D.
    struct EndsOnce(Vec<&'static [u8]>);
    impl Read for EndsOnce {
        fn read(&mut self, buf: &mut [u8]) -> std::io::Result<usize> {
            self.0.pop().expect("read after the end").read(buf)
        }
    }

    for text in ["P", "(", "\x1f", "x"] {
        let reader = DecodedReader::detect(EndsOnce(vec![b"", text.as_bytes()]), BOTH.to_vec(), 9);
        assert_eq!(std::io::read_to_string(reader).unwrap(), text);
    }
}
