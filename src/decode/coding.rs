//! The codings, and the headers that speak of them.

use http::HeaderMap;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH};

use crate::body::declared::content_codings;
use crate::body::encoded::says_encoded;

/// The names that [`Coding::NAMES`] has with every feature on.
const ALL_NAMES: [&str; 6] = ["gzip", "x-gzip", "deflate", "x-deflate", "br", "zstd"];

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

    /// Whether zeros may follow the data in a file. tar programs write them, and gzip(1) accepts them.
    pub(super) fn is_padded_in_files(self) -> bool {
        #[cfg(feature = "gzip")]
        return self == Self::Gzip;
        #[cfg(not(feature = "gzip"))]
        false
    }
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
    /// One whose feature is off. It is treated as one that is not accepted, so that another crate
    /// changes nothing by turning that feature on.
    LeftOut,
    /// One that no feature decodes, or more than one.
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

    /// Whether no `Decoding` accepts it.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(crate) fn is_undecodable(self) -> bool {
        self.codings == Codings::Other
    }

    /// Reads the header, and removes those that will not hold for the decoded body.
    pub(crate) fn take(headers: &mut HeaderMap) -> Self {
        let mut encoding = Self::default();
        for name in content_codings(headers) {
            match (encoding.codings, Codings::named(name)) {
                (Codings::Identity, Some(coding)) => encoding.codings = coding,
                (_, None) if !says_encoded(name) => encoding.has_stray_label = true,
                _ => encoding.codings = Codings::Other,
            }
        }
        if encoding.is_identity() && encoding.has_stray_label {
            headers.remove(CONTENT_ENCODING);
        }
        if let Codings::Known(_) | Codings::LeftOut = encoding.codings {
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
