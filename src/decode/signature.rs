//! Recognises a coding by its *signature*, the fixed bytes with which its data starts.

use std::io;

use super::Coding;

/// What the first bytes of the input say about its coding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Detected {
    Coding(Coding),
    /// The bytes so far are the start of a signature.
    TooShort,
    Nothing,
}

/// Each signature, after a mask for the bits of its first byte that are fixed.
const SIGNATURES: &[(Coding, u8, &[u8])] = &[
    #[cfg(feature = "gzip")]
    (Coding::Gzip, 0xff, b"\x1f\x8b"),
    #[cfg(feature = "zstd")]
    (Coding::Zstd, 0xff, b"\x28\xb5\x2f\xfd"),
    // A skippable frame, which holds no output.
    #[cfg(feature = "zstd")]
    (Coding::Zstd, 0xf0, b"\x50\x2a\x4d\x18"),
];

/// Looks for the signature of any of `codings` at the beginning of `start`.
pub(super) fn detect(mut codings: impl Iterator<Item = Coding>, start: &[u8]) -> Detected {
    let Some((first, others)) = start.split_first() else {
        return Detected::TooShort;
    };
    // No two signatures have the same first byte.
    let found = SIGNATURES.iter().find(|(_, mask, signature)| {
        first & mask == signature[0] && others.iter().zip(&signature[1..]).all(|(a, b)| a == b)
    });
    match found.filter(|(coding, ..)| codings.any(|listed| listed == *coding)) {
        Some((_, _, signature)) if start.len() < signature.len() => Detected::TooShort,
        Some(&(coding, ..)) => Detected::Coding(coding),
        None => Detected::Nothing,
    }
}

pub(super) fn exists(coding: Coding) -> bool {
    SIGNATURES.iter().any(|(signed, ..)| *signed == coding)
}

/// The error for a caller who asks to detect `coding`, although it has no signature.
pub(super) fn error(coding: Coding) -> io::Error {
    let message = format!(
        "`Coding::{coding:?}` cannot be detected, because its data has no reliable signature; \
         use `DecodedReader::new` for it"
    );
    io::Error::new(io::ErrorKind::InvalidInput, message)
}
