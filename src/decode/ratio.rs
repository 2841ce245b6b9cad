//! The limit on the compression ratio. Its result depends only on the bytes, and not on how they were
//! split into frames.

use crate::{BodyTooLarge, Cap, Limit};

/// Input of unknown size is checked as if it ended at the next multiple of this size.
const BLOCK: u64 = 16 * 1024;
/// This much output is allowed whatever the ratio is.
const EXEMPT: Limit = Limit::kib(64);

/// How far the codec has read in the compressed input.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    /// The `Content-Length`, or zero if the size is not known.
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

    /// Returns how much input the codec may be given. While it `has_more` output from this block, it
    /// gets none of the next block. Each byte of output is therefore checked against the same block,
    /// however the input was split.
    pub(super) fn allowance(&mut self, has_more: bool) -> usize {
        if self.consumed >= self.block_end && !has_more {
            self.block_end = (self.consumed / BLOCK + 1) * BLOCK;
        }
        self.block_end.saturating_sub(self.consumed) as usize
    }

    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(super) fn declared(&self) -> u64 {
        self.declared
    }

    pub(super) fn advance(&mut self, read: usize) {
        self.consumed += read as u64;
    }

    /// The compressed size that the output so far is compared with.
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

/// Fails if `decoded` bytes of output are too many for `wire` bytes of input. If the limit on the
/// output, `cap`, is lower than what the ratio allows, this passes, so that the error names that limit.
pub(super) fn check(ratio: u32, wire: u64, decoded: u64, cap: Limit) -> Result<(), BodyTooLarge> {
    let allowed = Limit::bytes(wire.saturating_mul(ratio.into())).max(EXEMPT);
    if allowed < cap && decoded > allowed.as_u64() {
        return Err(BodyTooLarge::new(allowed, Cap::Ratio));
    }
    Ok(())
}
