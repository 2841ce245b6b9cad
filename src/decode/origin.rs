//! The rules that differ between a compressed HTTP body, a file and a slice.

use crate::Limit;

/// The size at which an output buffer starts.
pub(super) const MIN_BUFFER: usize = 4 * 1024;
/// The most memory that a zstd window takes unless the user allows more. The zstd program has the same default.
pub(super) const DEFAULT_MAX_WINDOW: Limit = Limit::mib(128);

/// Where a compressed stream comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Body,
    File { max_window: Limit },
    Slice,
}

impl Origin {
    /// Whether `byte` can be padding, where padding is accepted. Some servers add a line end to a body.
    pub(super) fn is_padding(self, byte: u8) -> bool {
        byte == 0 || (self == Self::Body && matches!(byte, b'\r' | b'\n'))
    }

    /// The most input for one call of the codec. Input takes time even if it decodes to nothing, and an
    /// async caller has to give other tasks their turns. Brotli's decoder fails if it is given 4 GiB at once.
    pub(super) fn max_input(self) -> usize {
        match self {
            Self::Body | Self::File { .. } => 64 * 1024,
            Self::Slice => 1 << 30,
        }
    }

    /// The most space that is made ready for one call of the codec. zlib copies 32 KiB into its window
    /// after each call, so larger calls are faster. But a server holds a frame for each request, so those
    /// stay small.
    pub(super) fn max_output(self) -> usize {
        match self {
            Self::Body => 64 * 1024,
            Self::File { .. } | Self::Slice => 256 * 1024,
        }
    }

    /// The size of the output buffer after `decoded` bytes. It grows with the output, so that a small
    /// stream needs only a small buffer.
    pub(super) fn buffer_size(self, decoded: u64) -> usize {
        let size = decoded.saturating_mul(4);
        size.clamp(MIN_BUFFER as u64, self.max_output() as u64) as usize
    }
}
