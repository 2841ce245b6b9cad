//! The cap on the compression ratio, judged by the bytes alone and not by when they came.

use crate::{BodyTooLarge, Cap, Limit};

/// A body of unknown size is judged as if it ended at the next multiple of this.
const BLOCK: u64 = 16 * 1024;
const EXEMPT: Limit = Limit::kib(64);

/// Where the codec has got to in the wire bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    /// Zero if the size is not known.
    declared: u64,
    consumed: u64,
    /// The end of the block that the codec is being fed from.
    block_end: u64,
}

impl Position {
    pub(super) fn new(declared: u64) -> Self {
        Self {
            declared,
            consumed: 0,
            block_end: BLOCK,
        }
    }

    /// How much the codec may be fed. It gets nothing of the next block while it `has_more` output
    /// from this one, so each byte of output belongs to the same block however the body was split.
    pub(super) fn allowance(&mut self, has_more: bool) -> usize {
        if self.consumed >= self.block_end && !has_more {
            self.block_end = (self.consumed / BLOCK + 1) * BLOCK;
        }
        self.block_end.saturating_sub(self.consumed) as usize
    }

    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(super) fn rewind(&mut self) {
        *self = Self::new(self.declared);
    }

    pub(super) fn advance(&mut self, read: usize) {
        self.consumed += read as u64;
    }

    /// The wire bytes that output so far is held against.
    pub(super) fn size_so_far(&self) -> u64 {
        match self.declared {
            0 => self.block_end,
            declared => declared,
        }
    }

    pub(super) fn size_at_end(&self) -> u64 {
        self.consumed
    }
}

/// Refuses `decoded` bytes from `wire` bytes. If `cap` is lower, that is left to be the one named.
pub(super) fn check(ratio: u32, wire: u64, decoded: u64, cap: Limit) -> Result<(), BodyTooLarge> {
    let allowed = Limit::bytes(wire.saturating_mul(ratio.into())).max(EXEMPT);
    if allowed < cap && decoded > allowed.as_u64() {
        return Err(BodyTooLarge::new(allowed, Cap::Ratio));
    }
    Ok(())
}
