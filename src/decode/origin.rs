//! The rules that differ between a compressed HTTP body and a file. A slice is a file that is in memory.

use super::{Coding, Decoding};
use crate::Limit;

/// The size at which an output buffer starts.
pub(super) const MIN_BUFFER: usize = 4 * 1024;

/// Where a compressed stream comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Body,
    File { max_window: Limit },
}

impl Origin {
    /// A file or a slice with the default limit on its zstd window. The zstd program has the same default.
    pub(super) const FILE_OR_SLICE: Self = Self::File {
        max_window: Limit::mib(128),
    };

    /// Whether no input at all is an empty stream, and not a truncated one.
    pub(super) fn may_be_empty(self) -> bool {
        self == Self::Body
    }

    /// Whether the output that came before some damage is passed on. A damaged file gives what it still
    /// has, as it does with gzip(1). Nothing is gained by handing more of a damaged body to a handler.
    pub(super) fn gives_output_before_error(self) -> bool {
        self != Self::Body
    }

    /// Whether padding may follow the stream. tar programs write zeros after gzip data, and gzip(1)
    /// accepts them.
    #[allow(unused_variables, reason = "only gzip is padded in files")]
    pub(super) fn accepts_padding(self, coding: Option<Coding>, decoding: &Decoding) -> bool {
        match self {
            Self::Body => decoding.lenient,
            #[cfg(feature = "gzip")]
            Self::File { .. } if coding == Some(Coding::Gzip) => true,
            Self::File { .. } => false,
        }
    }

    /// Whether `byte` can be padding, where padding is accepted. Some servers add a line end to a body.
    pub(super) fn is_padding(self, byte: u8) -> bool {
        byte == 0 || (self == Self::Body && matches!(byte, b'\r' | b'\n'))
    }

    /// Returns the largest zstd window that is allowed, and how much of a declared window is needed for
    /// `most_output` bytes. HTTP allows 8 MiB (RFC 9659), and counts all of the declared window.
    #[cfg(feature = "zstd")]
    pub(super) fn zstd_window(self, most_output: u64) -> (Limit, u64) {
        match self {
            Self::Body => (Limit::mib(8), u64::MAX),
            Self::File { max_window } => (max_window, most_output),
        }
    }

    /// The most input for one call of the codec. Input takes time even if it decodes to nothing, and a
    /// body has to give other tasks their turns. A reader does too, but its own buffer is as small as this.
    /// So only a slice reaches the larger size, which is there because brotli's decoder fails on 4 GiB at once.
    pub(super) fn max_input(self) -> usize {
        match self {
            Self::Body => 64 * 1024,
            Self::File { .. } => 1 << 30,
        }
    }

    /// The most space that is made ready for one call of the codec. zlib copies 32 KiB into its window
    /// after each call, so larger calls are faster. But a server holds a frame for each request, so those
    /// stay small.
    pub(super) fn max_output(self) -> usize {
        match self {
            Self::Body => 64 * 1024,
            Self::File { .. } => 256 * 1024,
        }
    }

    /// The size of the output buffer after `decoded` bytes. It grows with the output, so that a small
    /// stream needs only a small buffer.
    pub(super) fn buffer_size(self, decoded: u64) -> usize {
        let size = decoded.saturating_mul(4);
        size.clamp(MIN_BUFFER as u64, self.max_output() as u64) as usize
    }
}
