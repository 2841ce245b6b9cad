//! Decides which of a connection's read buffers a collecting reader may keep alive.
//!
//! A chunk keeps its whole read buffer alive, and a sender can pad size lines until each chunk has a
//! buffer to itself. So buffers are paid for in advance, out of the bytes that came before them. What
//! the reader holds in buffers and copies is then at most twice the body, however it is padded.

/// What hyper reads into by default.
const READ_BUFFER: usize = 408 * 1024;
/// Chunks that only a line end and a plain size line keep apart are in one buffer.
const FRAMING: usize = 12;

#[derive(Default)]
pub(super) struct ReadBuffers {
    /// The address where the latest chunk ends, and whether its buffer is being kept.
    end: usize,
    is_kept: bool,
    credit: usize,
}

impl ReadBuffers {
    /// The account of a reader that holds only `chunk`, whose buffer is free of charge.
    pub(super) fn starting_with(chunk: &[u8]) -> Self {
        Self {
            end: chunk.as_ptr_range().end.addr(),
            is_kept: true,
            credit: 2 * chunk.len(),
        }
    }

    /// Whether the reader may keep `chunk`. If not, it is taken to be copied.
    pub(super) fn admit(&mut self, chunk: &[u8]) -> bool {
        let is_same_buffer = chunk.as_ptr().addr().wrapping_sub(self.end) <= FRAMING;
        self.end = chunk.as_ptr_range().end.addr();
        if !is_same_buffer {
            self.is_kept = self.credit >= READ_BUFFER;
            self.credit -= if self.is_kept { READ_BUFFER } else { 0 };
        }
        let earned = match (self.is_kept, is_same_buffer) {
            (true, _) => 2 * chunk.len(),
            // The copy takes the other half.
            (false, true) => chunk.len(),
            // A sender that pads every chunk gets no buffer kept.
            (false, false) => 0,
        };
        self.credit = self.credit.saturating_add(earned);
        self.is_kept
    }
}
