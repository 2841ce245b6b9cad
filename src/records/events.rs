//! Scans server-sent events. An event is a run of lines that ends at a blank line. Each line ends
//! in LF, CRLF or CR.

use super::span::Span;
use crate::check::{Check, Stop};
use crate::{Cap, Limit};

#[derive(Debug)]
pub(super) struct Events {
    event: Span,
    line_start: u64,
    /// Whether the last line ended in a CR. If so, an LF directly after it belongs to the same line
    /// ending, and is not a blank line.
    after_cr: bool,
}

impl Events {
    pub(super) fn new(limit: Limit) -> Self {
        Self {
            event: Span::new(0, limit, Cap::Event).numbered(1),
            line_start: 0,
            after_cr: false,
        }
    }
}

impl Check for Events {
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop> {
        for at in memchr::memchr2_iter(b'\n', b'\r', bytes) {
            let (ending, is_cr) = (offset + at as u64, bytes[at] == b'\r');
            let completes_crlf = self.after_cr && !is_cr;
            let is_blank = ending == self.line_start && !completes_crlf;
            if is_blank || ending == self.event.start {
                self.event.reach(ending)?;
                // A blank line with nothing before it ends no event.
                self.event.number += u64::from(ending > self.event.start);
                self.event.start = ending + 1;
            }
            (self.line_start, self.after_cr) = (ending + 1, is_cr);
        }
        self.event.reach(offset + bytes.len() as u64)
    }
}
