//! Scans the head of each part, to find where it ends and whether the part is a field or a file.

use memchr::memmem::Finder;

use super::disposition::Disposition;
use super::search::find;
use crate::check::Stop;
use crate::records::span::Span;

pub(super) const CRLF: usize = 2;
const BLANK_LINE: &[u8] = b"\r\n\r\n";
/// The most bytes of a head that are kept for deciding whether its part is a field or a file.
const KEPT: usize = 16 * 1024;

/// Scans a head as far as the blank line that ends it. A long head is expensive to parse, because
/// multer searches it for that line again on each read.
#[derive(Debug)]
pub(super) struct Head {
    blank_line: Finder<'static>,
    matched: usize,
    /// The earliest head that has not ended. A parser may still be reading it, even if we have seen
    /// another delimiter since.
    open: Option<Span>,
    /// The head of the latest part, and the offset of its first line.
    latest: Option<(Span, u64)>,
    lines: Vec<u8>,
}

pub(super) enum HeadEnd {
    /// The part's data begins at this offset.
    Data(u64, Disposition),
    /// The first line is blank. multer does not take that for the end of the head.
    NoHeaders,
}

impl Head {
    pub(super) fn new() -> Self {
        Self {
            blank_line: Finder::new(BLANK_LINE),
            matched: 0,
            open: None,
            latest: None,
            lines: Vec::with_capacity(256),
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.open.is_some()
    }

    /// Begins a new head, after a delimiter's line has ended at `offset`.
    pub(super) fn begin(&mut self, span: Span, offset: u64) -> Result<(), Stop> {
        self.latest = Some((span, offset));
        self.lines.clear();
        // The CRLF that ended that line may also be the first half of `BLANK_LINE`.
        self.matched = CRLF;
        self.open.get_or_insert(span).reach(offset)
    }

    /// Scans `bytes` up to the next blank line. If there is one, returns the number of bytes up to
    /// the end of it, and what that blank line means.
    pub(super) fn scan(
        &mut self,
        offset: u64,
        bytes: &[u8],
    ) -> Result<Option<(usize, HeadEnd)>, Stop> {
        let (Some(open), Some((latest, start))) = (self.open, self.latest) else {
            return Ok(None);
        };
        let found = find(&self.blank_line, &mut self.matched, bytes);
        let taken = found.unwrap_or(bytes.len());
        let end = offset + taken as u64;
        open.reach(end)?;
        let room = KEPT - self.lines.len();
        self.lines.extend_from_slice(&bytes[..taken.min(room)]);
        if found.is_none() {
            return Ok(None);
        }
        if end - start == CRLF as u64 {
            self.open = Some(latest);
            self.matched = CRLF;
            return Ok(Some((taken, HeadEnd::NoHeaders)));
        }
        self.open = None;
        let disposition = if end - start > KEPT as u64 {
            Disposition::Either
        } else {
            Disposition::of(&self.lines)
        };
        Ok(Some((taken, HeadEnd::Data(end, disposition))))
    }
}
