//! The buffer that a `DecodedReader` has for its input, and again for its output.

#[derive(Default)]
pub(super) struct Buffer {
    bytes: Vec<u8>,
    /// `bytes[start..end]` has been filled and not yet consumed.
    start: usize,
    end: usize,
}

impl Buffer {
    #[inline]
    pub(super) fn data(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    #[inline]
    pub(super) fn consume(&mut self, len: usize) {
        self.start += len;
    }

    /// How far the buffer was filled, consumed bytes included.
    pub(super) fn filled(&self) -> usize {
        self.end
    }

    /// Returns the space after the data. If there is no data, that is at least `size` bytes.
    pub(super) fn space(&mut self, size: usize) -> &mut [u8] {
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
            if self.bytes.len() < size {
                // Free the old allocation first, so that the two are never held together.
                self.bytes = Vec::new();
                self.bytes = vec![0; size.next_power_of_two()];
            }
        }
        &mut self.bytes[self.end..]
    }

    /// Records that `len` bytes were written at the start of [`space`](Self::space).
    pub(super) fn fill(&mut self, len: usize) {
        self.end += len;
    }
}
