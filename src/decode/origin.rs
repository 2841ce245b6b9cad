//! The rules that differ between a compressed HTTP body and a compressed file.

/// Where a compressed stream comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Body,
    File,
}

impl Origin {
    /// Whether input with no bytes at all is valid. An empty file is one that has been truncated.
    pub(super) fn may_be_empty(self) -> bool {
        self == Self::Body
    }

    /// Whether `byte` can be padding, where padding is accepted. Some servers add a line end to a body.
    pub(super) fn is_padding(self, byte: u8) -> bool {
        byte == 0 || (self == Self::Body && matches!(byte, b'\r' | b'\n'))
    }

    /// The most output from one call of the codec. zlib copies 32 KiB into its window after each call,
    /// so larger calls are faster. But a server holds a frame for each request, so those stay small.
    pub(super) fn max_frame(self) -> u64 {
        match self {
            Self::Body => 64 * 1024,
            Self::File => 256 * 1024,
        }
    }

    /// The largest zstd window that is accepted when the output may be as large as `limit`.
    #[cfg(feature = "zstd")]
    pub(super) fn max_zstd_window(self, limit: crate::Limit) -> crate::Limit {
        // The most that HTTP allows (RFC 9659), and the most that the zstd program accepts by default.
        let (in_http, in_files) = (crate::Limit::mib(8), crate::Limit::mib(128));
        match self {
            Self::Body => in_http,
            Self::File => limit.clamp(in_http, in_files),
        }
    }
}
