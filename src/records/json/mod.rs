//! Counts JSON values. Each value is counted at its first byte.

mod hiding;

use hiding::Hiding;

use crate::check::{Check, Stop};
use crate::error::Count;

/// The scanner's states begin here. The number of each state is also a bit position: a row of
/// [`NEXT`] stores the following state at that position. A step is therefore one shift, with no
/// branch. A state has an odd number if a value has just begun, so its lowest bit is added to the
/// count.
const BETWEEN: u64 = 0;
const IN_WORD: u64 = 8;
const IN_STRING: u64 = 16;
const IN_ESCAPE: u64 = 24;
const BEGAN_CONTAINER: u64 = 33;
const BEGAN_WORD: u64 = 41;
const BEGAN_STRING: u64 = 49;
/// The state after an unescaped line ending inside a string. One parser would continue the string,
/// and another would start again on the next line. From here on, any byte may begin a value, so
/// every byte is counted.
const LOST: u64 = 57;
const STATE_BITS: u64 = 63;

/// One row for each byte. A row holds, for each state, the state that this byte leads to.
const NEXT: [u64; 256] = {
    let mut rows = [0; 256];
    let mut byte = 0;
    while byte < rows.len() {
        rows[byte] = row(byte as u8);
        byte += 1;
    }
    rows
};

/// The scanner counts the values in this many bytes at a time. Only a block that goes over the
/// limit is scanned again, byte by byte, to find the exact position.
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
        // 0x1e separates the JSON texts in `application/json-seq`.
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
    /// This becomes `None` once the input may hide values from the scanner. Each byte then counts
    /// as one value, which is the worst case, as in `[[[[`.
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

    /// Counts the values that begin in `bytes`. If there are too many, this changes nothing and
    /// returns `false`.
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

    /// Scans as much of `block` as is within the limit, and returns how many bytes that is.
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
                let error = Count::Values(self.limit).limit_error();
                return Err(Stop { at: offset, error });
            }
        }
        Ok(())
    }
}
