//! The codings, and the headers that speak of them.

use http::HeaderMap;
use http::header::CONTENT_LENGTH;

use crate::body::declared::content_codings;

/// A content coding that can be decoded. Each is there under its own feature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Coding {
    /// `gzip` or `x-gzip`, in any number of members. The window is 32 KiB.
    #[cfg(feature = "gzip")]
    Gzip,
    /// `deflate` or `x-deflate`, with or without the zlib wrapper. The window is 32 KiB.
    #[cfg(feature = "gzip")]
    Deflate,
    /// `br`, with a window of up to the standard 16 MiB. No more of it is allocated than 256 KiB or
    /// twice the decoded limit.
    #[cfg(feature = "brotli")]
    Brotli,
    /// `zstd`, in any number of frames, with a window of up to 8 MiB (RFC 9659).
    #[cfg(feature = "zstd")]
    Zstd,
}

impl Coding {
    /// Each coding with its names, the registered one first.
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

    fn named(name: &[u8]) -> Option<Self> {
        let is_name = |known: &&str| known.as_bytes().eq_ignore_ascii_case(name);
        (Self::NAMES.iter())
            .find_map(|(coding, names)| names.iter().any(is_name).then_some(*coding))
    }
}

/// What a message's Content-Encoding says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ContentEncoding {
    Identity,
    Known(Coding),
    /// An unknown coding, or more than one.
    Other,
}

impl ContentEncoding {
    /// Reads the header, and removes those that will not hold for the decoded body.
    pub(crate) fn take(headers: &mut HeaderMap) -> Self {
        let encoding: Self = content_codings(headers).fold(Self::Identity, |before, name| {
            match (before, Coding::named(name)) {
                (Self::Identity, Some(coding)) => Self::Known(coding),
                _ => Self::Other,
            }
        });
        if let Self::Known(_) = encoding {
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
        encoding
    }
}
