//! Decides which of hyper's read buffers a reader may keep alive by keeping its chunks.
//!
//! A chunk keeps its whole read buffer alive, and a client can pad the size lines of a chunked
//! upload until each chunk has a buffer to itself. Copying every chunk would be safe but slow.
//!
//! So the body earns credit, up to two bytes for each byte that it delivers. Keeping another read
//! buffer costs that buffer's whole size in credit, paid in advance. When there is not enough
//! credit, the buffer's chunks are copied. Apart from the first buffer, the reader then holds at
//! most twice the size of the body in buffers and copies, however the upload is padded.

/// The largest size of hyper's HTTP/1 read buffer, with its default settings.
const READ_BUFFER: usize = 408 * 1024;
/// Two chunks that are at most this far apart in memory are assumed to be in the same buffer. The
/// gap is enough for a line ending and a size line with no padding.
const FRAMING: usize = 12;

#[derive(Default)]
pub(super) struct ReadBuffers {
    /// The address at which the latest chunk ends.
    end: usize,
    /// Whether the reader is allowed to keep the buffer that the latest chunk is in.
    is_kept: bool,
    /// The bytes that have been earned and not yet spent on a buffer.
    credit: usize,
}

impl ReadBuffers {
    /// Starts the account for a reader that holds only `chunk`. This first buffer costs no credit.
    pub(super) fn starting_with(chunk: &[u8]) -> Self {
        Self {
            end: chunk.as_ptr_range().end.addr(),
            is_kept: true,
            credit: 2 * chunk.len(),
        }
    }

    /// Records the next chunk and updates the credit. Returns `true` if the reader may keep `chunk`
    /// as it is, and `false` if the caller must copy it.
    pub(super) fn admit(&mut self, chunk: &[u8]) -> bool {
        // hyper does not say which buffer a chunk belongs to, so this goes by the addresses.
        let is_same_buffer = chunk.as_ptr().addr().wrapping_sub(self.end) <= FRAMING;
        self.end = chunk.as_ptr_range().end.addr();
        if !is_same_buffer {
            self.is_kept = self.credit >= READ_BUFFER;
            self.credit -= if self.is_kept { READ_BUFFER } else { 0 };
        }
        let earned = match (self.is_kept, is_same_buffer) {
            (true, _) => 2 * chunk.len(),
            // The copy uses one of the two bytes that each byte earns.
            (false, true) => chunk.len(),
            // A client that pads every chunk earns nothing, so none of its later buffers is kept.
            (false, false) => 0,
        };
        self.credit = self.credit.saturating_add(earned);
        self.is_kept
    }
}
