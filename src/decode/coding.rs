//! The compression formats, and reading them from `Content-Encoding`.

use http::HeaderMap;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH};

use crate::body::declared::content_codings;
use crate::body::encoded::says_encoded;

/// The names that [`Coding::NAMES`] has with every feature on.
const ALL_NAMES: [&str; 6] = ["gzip", "x-gzip", "deflate", "x-deflate", "br", "zstd"];

/// A compression format that this crate can decode. Each variant needs its feature.
///
/// A decoder keeps a *window* of its recent output in memory, because later input can refer back to it.
/// The compressed data chooses the size of that window, so each format has a limit on it. Data that needs
/// more fails with [`Cap::Window`](crate::Cap::Window).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Coding {
    /// gzip, which HTTP calls `gzip` or `x-gzip`. The data may be several gzip streams (*members*) joined
    /// together. The window is 32 KiB.
    #[cfg(feature = "gzip")]
    Gzip,
    /// Deflate, with or without the zlib wrapper, which HTTP calls `deflate` or `x-deflate`. It needs the
    /// `gzip` feature. The window is 32 KiB.
    #[cfg(feature = "gzip")]
    Deflate,
    /// Brotli, which HTTP calls `br`. The window may be up to the standard 16 MiB. It starts small, and
    /// grows to at most twice the limit on the output, or 256 KiB if that is more. For the moment in which it
    /// grows, it takes half as much again, so up to three times the limit.
    #[cfg(feature = "brotli")]
    Brotli,
    /// Zstandard, which HTTP calls `zstd`. The data may be several zstd frames joined together.
    ///
    /// In an HTTP body, the window may be up to 8 MiB (RFC 9659).
    ///
    /// A file or a slice may declare a larger window than the limit on the output. The window is then made
    /// smaller, so that it takes at most that limit, plus an eighth, plus 512 KiB. If the window and the limit
    /// are both over 128 MiB, the data can be rejected, as [`max_window`](super::DecodedReader::max_window)
    /// describes.
    #[cfg(feature = "zstd")]
    Zstd,
}

impl Coding {
    /// Each coding with its names in HTTP. The registered name comes first.
    pub(super) const NAMES: &[(Self, &[&str])] = &[
        #[cfg(feature = "gzip")]
        (Self::Gzip, &["gzip", "x-gzip"]),
        #[cfg(feature = "gzip")]
        (Self::Deflate, &["deflate", "x-deflate"]),
        #[cfg(feature = "brotli")]
        (Self::Brotli, &["br"]),
        #[cfg(feature = "zstd")]
        (Self::Zstd, &["zstd"]),
    ];
}

/// What a message's Content-Encoding says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ContentEncoding {
    pub(super) codings: Codings,
    /// Whether it also has a label that is no coding at all, such as `none` or `UTF-8`.
    pub(super) has_stray_label: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Codings {
    #[default]
    Identity,
    Known(Coding),
    /// A coding whose feature is off. It is treated like a known coding that is not accepted, so that
    /// nothing changes if another crate turns that feature on.
    LeftOut,
    /// A coding that no feature decodes, or a list of several codings.
    Other,
}

impl Codings {
    fn named(name: &[u8]) -> Option<Self> {
        let is_name = |known: &&str| known.as_bytes().eq_ignore_ascii_case(name);
        match Coding::NAMES
            .iter()
            .find(|(_, names)| names.iter().any(is_name))
        {
            Some(&(coding, _)) => Some(Self::Known(coding)),
            None => ALL_NAMES.iter().any(is_name).then_some(Self::LeftOut),
        }
    }
}

impl ContentEncoding {
    pub(crate) fn is_identity(self) -> bool {
        self.codings == Codings::Identity
    }

    /// Whether every `Decoding` would reject it, whichever codings it accepts.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(crate) fn is_undecodable(self) -> bool {
        self.codings == Codings::Other
    }

    /// Reads `Content-Encoding`, and removes the headers that would be wrong for the decompressed body.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(crate) fn take(headers: &mut HeaderMap) -> Self {
        let encoding = Self::of(headers);
        encoding.remove_from(headers);
        encoding
    }

    pub(super) fn of(headers: &HeaderMap) -> Self {
        let mut encoding = Self::default();
        for name in content_codings(headers) {
            match (encoding.codings, Codings::named(name)) {
                (Codings::Identity, Some(coding)) => encoding.codings = coding,
                (_, None) if !says_encoded(name) => encoding.has_stray_label = true,
                _ => encoding.codings = Codings::Other,
            }
        }
        encoding
    }

    /// Removes the headers that would be wrong for the decompressed body.
    pub(super) fn remove_from(self, headers: &mut HeaderMap) {
        if self.is_identity() && self.has_stray_label {
            headers.remove(CONTENT_ENCODING);
        }
        if let Codings::Known(_) | Codings::LeftOut = self.codings {
            headers.remove(CONTENT_LENGTH);
            for name in [
                "content-encoding",
                "content-digest",
                "repr-digest",
                "digest",
                "content-md5",
            ] {
                headers.remove(name);
            }
        }
    }
}
