//! JSON values, each counted at its first byte.

mod hiding;

use hiding::Hiding;

use crate::check::{Check, Stop};
use crate::error::Count;

/// The scanner's states. Each is also the place, in a row of [`NEXT`], of the state that follows it,
/// so a step is one shift and no branch. The odd ones are those in which a value has just begun.
const BETWEEN: u64 = 0;
const IN_WORD: u64 = 8;
const IN_STRING: u64 = 16;
const IN_ESCAPE: u64 = 24;
const BEGAN_CONTAINER: u64 = 33;
const BEGAN_WORD: u64 = 41;
const BEGAN_STRING: u64 = 49;
/// A string has run past the end of a line. One parser would go on with it, and another would start afresh
/// on the next line, so any byte may begin a value.
const LOST: u64 = 57;
const STATE_BITS: u64 = 63;

/// For each byte, the state that it leads to from each state.
const NEXT: [u64; 256] = {
    let mut rows = [0; 256];
    let mut byte = 0;
    while byte < rows.len() {
        rows[byte] = row(byte as u8);
        byte += 1;
    }
    rows
};

/// Bytes are counted this many at a time, and looked at again only if they go over the limit.
const BLOCK: usize = 256;

const fn row(byte: u8) -> u64 {
    let (between, in_word) = match byte {
        b'"' => (BEGAN_STRING, BEGAN_STRING),
        b'[' | b'{' => (BEGAN_CONTAINER, BEGAN_CONTAINER),
        _ if is_in_word(byte) => (BEGAN_WORD, IN_WORD),
        _ => (BETWEEN, BETWEEN),
    };
    let (in_string, in_escape) = match byte {
        b'"' => (BETWEEN, IN_STRING),
        b'\\' => (IN_ESCAPE, IN_STRING),
        // The last separates the texts of `application/json-seq`.
        b'\n' | b'\r' | 0x1e => (LOST, LOST),
        _ => (IN_STRING, IN_STRING),
    };
    (between << BETWEEN | between << BEGAN_CONTAINER)
        | (in_word << IN_WORD | in_word << BEGAN_WORD)
        | (in_string << IN_STRING | in_string << BEGAN_STRING)
        | (in_escape << IN_ESCAPE | LOST << LOST)
}

/// A word is a number, `true`, `false` or `null`.
const fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.')
}

#[derive(Debug)]
pub(super) struct Values {
    limit: usize,
    left: usize,
    state: u64,
    /// `None` once values may be hidden. Each byte then counts as one, as in `[[[[`.
    hiding: Option<Hiding>,
}

impl Values {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            left: limit,
            state: BETWEEN,
            hiding: Some(Hiding::default()),
        }
    }

    /// Takes in `bytes`, unless too many values begin in them.
    fn take(&mut self, bytes: &[u8]) -> bool {
        let (mut state, mut count) = (self.state, 0);
        for &byte in bytes {
            state = NEXT[usize::from(byte)] >> (state & STATE_BITS);
            count += state as usize & 1;
        }
        if count > self.left {
            return false;
        }
        self.left -= count;
        self.state = state;
        true
    }

    /// Takes in as much of `block` as is within the limit, and says how much that is.
    fn pass(&mut self, block: &[u8]) -> usize {
        let mut seen = 0;
        if let Some(hiding) = &mut self.hiding {
            let last_seen = hiding.find(block);
            self.hiding.take_if(|_| last_seen.is_some());
            seen = last_seen.map_or(block.len(), |at| at + 1);
        }
        if !self.take(&block[..seen]) {
            return block.chunks(1).take_while(|byte| self.take(byte)).count();
        }
        let hidden = self.left.min(block.len() - seen);
        self.left -= hidden;
        seen + hidden
    }
}

impl Check for Values {
    fn scan(&mut self, mut offset: u64, bytes: &[u8]) -> Result<(), Stop> {
        for block in bytes.chunks(BLOCK) {
            let passed = self.pass(block);
            offset += passed as u64;
            if passed < block.len() {
                let error = Count::Values(self.limit).refusal();
                return Err(Stop { at: offset, error });
            }
        }
        Ok(())
    }
}
