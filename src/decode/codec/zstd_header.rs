//! Reads and rewrites the header of a zstd frame (RFC 8878 §3.1.1.1).
//!
//! zstd allocates the window that a header declares, and has no setting for a smaller one.

/// The length of the signature, which the byte of flags follows.
const SIGNATURE: usize = 4;
/// The longest header has the flags, the window, a dictionary's number and the size of the output.
pub(super) const MAX_LEN: usize = SIGNATURE + 1 + 1 + 4 + 8;
/// A frame with this flag has no byte for its window. The window is the size of its output.
const SINGLE_SEGMENT: u8 = 0x20;
const RESERVED: u8 = 0x08;

pub(super) struct Header<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) window: u64,
    pub(super) stated_size: Option<u64>,
    /// Whether the frame needs a dictionary, or has a flag that no version of the format defines.
    pub(super) is_unsupported: bool,
}

impl<'a> Header<'a> {
    /// Reads the header of the frame that `start` begins, or returns `None` if that needs more bytes.
    ///
    /// The caller checks the signature. The header of a skippable frame is taken to end there.
    pub(super) fn parse(start: &'a [u8]) -> Option<Self> {
        if let [0x50..=0x5f, ..] = start {
            return Some(Self {
                bytes: start.get(..SIGNATURE)?,
                window: 0,
                stated_size: None,
                is_unsupported: false,
            });
        }
        let flags = *start.get(SIGNATURE)?;
        let is_single = flags & SINGLE_SEGMENT != 0;
        let dictionary_at = SIGNATURE + 1 + usize::from(!is_single);
        let size_at = dictionary_at + [0, 1, 2, 4][usize::from(flags & 3)];
        let size_len = [usize::from(is_single), 2, 4, 8][usize::from(flags >> 6)];
        let bytes = start.get(..size_at + size_len)?;

        let mut size = [0; 8];
        size[..size_len].copy_from_slice(&bytes[size_at..]);
        let size = u64::from_le_bytes(size) + if size_len == 2 { 256 } else { 0 };
        Some(Self {
            bytes,
            window: match is_single {
                true => size,
                false => window_size(bytes[SIGNATURE + 1]),
            },
            stated_size: (size_len > 0).then_some(size),
            is_unsupported: flags & RESERVED != 0
                || bytes[dictionary_at..size_at].iter().any(|&it| it != 0),
        })
    }

    /// Returns this header with the smallest window that holds `needed` bytes, or `None` if its own window
    /// is no larger than that.
    ///
    /// `needed` must be at least 256. A single segment that is larger than that has its size in a field
    /// which means the same without the flag.
    pub(super) fn narrowed(&self, needed: u64) -> Option<Vec<u8>> {
        let window = (0..=u8::MAX)
            .take_while(|&byte| needed < self.window && window_size(byte) < self.window)
            .find(|&byte| window_size(byte) >= needed)?;
        let flags = self.bytes[SIGNATURE];
        let others = &self.bytes[SIGNATURE + 1 + usize::from(flags & SINGLE_SEGMENT == 0)..];
        let changed: &[u8] = &[flags & !SINGLE_SEGMENT, window];
        Some([&self.bytes[..SIGNATURE], changed, others].concat())
    }
}

/// The byte has five bits of exponent, and three of eighths to add.
fn window_size(byte: u8) -> u64 {
    (8 + u64::from(byte & 7)) << (7 + (byte >> 3))
}
