//! Scans lines that end in LF or CRLF.

use super::span::Span;
use crate::check::{Check, Stop};
use crate::{Cap, Error, Limit};

#[derive(Debug)]
pub(super) struct Lines {
    line: Span,
    ended_in_cr: bool,
}

impl Lines {
    pub(super) fn new(limit: Limit) -> Self {
        Self {
            line: Span::new(0, limit, Cap::Line).numbered(1),
            ended_in_cr: false,
        }
    }

    /// Returns the index in `bytes` of the next LF that has to be checked.
    ///
    /// Any line that ends before the furthest allowed end of the current line must be within the
    /// limit too. So this skips to the last LF before that point. If there is none, it returns the
    /// first LF from that point on.
    fn next_to_check(&self, offset: u64, bytes: &[u8]) -> Option<usize> {
        let index = |at: u64| at.saturating_sub(offset).min(bytes.len() as u64) as usize;
        let (from, to) = (index(self.line.start), index(self.line.furthest_end()));
        let within = memchr::memrchr(b'\n', &bytes[from..to]).map(|at| from + at);
        within.or_else(|| Some(to + memchr::memchr(b'\n', &bytes[to..])?))
    }

    /// Moves past the lines that end in `bytes`, and stops at one that is too long. Returns the offset
    /// that the line it stopped at is known to reach.
    fn skip_lines(&mut self, offset: u64, bytes: &[u8]) -> u64 {
        while let Some(at) = self.next_to_check(offset, bytes) {
            let after_cr = bytes[..at]
                .last()
                .map_or(self.ended_in_cr, |&it| it == b'\r');
            let line_feed = offset + at as u64;
            let end = line_feed - u64::from(after_cr);
            if end > self.line.furthest_end() {
                return end;
            }
            self.line.start = line_feed + 1;
        }
        self.ended_in_cr = bytes.ends_with(b"\r");
        offset + bytes.len() as u64 - u64::from(self.ended_in_cr)
    }
}

impl Check for Lines {
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop> {
        let end = self.skip_lines(offset, bytes);
        // Counting the skipped lines in one pass is much faster than stopping at each of them.
        let skipped = &bytes[..self.line.start.saturating_sub(offset) as usize];
        self.line.number += count_line_feeds(skipped);
        self.line.reach(end)
    }

    fn end(&self, len: u64) -> Result<(), Error> {
        self.line.reach(len).map_err(|stop| stop.error)
    }
}

/// Counts in blocks whose totals fit in a byte, so that the compiler can keep many totals in one vector
/// register. That is faster than memchr's `count`.
fn count_line_feeds(bytes: &[u8]) -> u64 {
    let count = |block: &[u8]| {
        block
            .iter()
            .fold(0_u8, |sum, &byte| sum.wrapping_add(u8::from(byte == b'\n')))
    };
    let blocks = bytes.chunks_exact(224);
    let last: u64 = count(blocks.remainder()).into();
    blocks.map(|block| u64::from(count(block))).sum::<u64>() + last
}
