//! Lines that end in LF or CRLF.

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
            line: Span::new(0, limit, Cap::Line),
            ended_in_cr: false,
        }
    }
}

impl Check for Lines {
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop> {
        for at in memchr::memchr_iter(b'\n', bytes) {
            let after_cr: bool = bytes[..at]
                .last()
                .map_or(self.ended_in_cr, |&it| it == b'\r');
            let line_feed: u64 = offset + at as u64;
            self.line.reach(line_feed - u64::from(after_cr))?;
            self.line.start = line_feed + 1;
        }
        self.ended_in_cr = bytes.ends_with(b"\r");
        self.line
            .reach(offset + bytes.len() as u64 - u64::from(self.ended_in_cr))
    }

    fn end(&self, len: u64) -> Result<(), Error> {
        self.line.reach(len).map_err(|stop| stop.error)
    }
}
