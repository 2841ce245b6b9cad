//! Follows a form from part to part.

use memchr::memmem::Finder;

use super::boundary::Boundary;
use super::disposition::Disposition;
use super::limits::MultipartLimits;
use super::search::find;
use crate::check::{Check, Stop};
use crate::records::span::Span;
use crate::{BadMultipart, Cap, Error, TooManyParts};

const CRLF: usize = 2;
/// The most of a part's head that is kept, to tell a field from a file.
const HEAD_KEPT: usize = 16 * 1024;

#[derive(Debug)]
pub(in crate::records) struct Parts {
    limits: MultipartLimits,
    /// multer takes the first boundary even in the middle of a line.
    first_delimiter: Finder<'static>,
    delimiter: Finder<'static>,
    blank_line: Finder<'static>,
    count: usize,
    state: State,
    /// The preamble, or the data of the latest part.
    content: Span,
    /// What follows the latest boundary: a head, or the epilogue.
    frame: Span,
    /// How much of what is being looked for the bytes so far end in.
    matched: usize,
    head: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Content,
    /// After a boundary, which is a delimiter only if the right bytes follow it.
    Boundary(Seen),
    /// With the offset of its first line.
    Head(u64),
    Epilogue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Seen {
    Nothing,
    Dash,
    Padding,
    Cr,
}

impl Parts {
    pub(in crate::records) fn new(limits: MultipartLimits, boundary: Boundary) -> Self {
        let preamble: Span = Span::new(0, limits.head, Cap::Preamble);
        Self {
            limits,
            first_delimiter: Finder::new(&boundary.delimiter()[CRLF..]).into_owned(),
            delimiter: Finder::new(boundary.delimiter()).into_owned(),
            blank_line: Finder::new(b"\r\n\r\n"),
            count: 0,
            state: State::Content,
            content: preamble,
            frame: preamble,
            matched: 0,
            head: Vec::with_capacity(256),
        }
    }

    fn finder(&self) -> &Finder<'static> {
        if self.count == 0 {
            &self.first_delimiter
        } else {
            &self.delimiter
        }
    }

    /// This and the next two take some of `bytes`, which begin at `offset`, and say how many.
    fn scan_content(&mut self, offset: u64, bytes: &[u8]) -> Result<usize, Stop> {
        let mut matched: usize = self.matched;
        let Some(taken) = find(self.finder(), &mut matched, bytes) else {
            self.matched = matched;
            self.content
                .reach(offset + bytes.len() as u64 - matched as u64)?;
            return Ok(bytes.len());
        };
        let end: u64 = offset + taken as u64;
        self.content
            .reach(end - self.finder().needle().len() as u64)?;
        self.frame = Span::new(end, self.limits.head, Cap::PartHead);
        (self.state, self.matched) = (State::Boundary(Seen::Nothing), 0);
        Ok(taken)
    }

    fn scan_boundary(&mut self, offset: u64, byte: u8, seen: Seen) -> Result<usize, Stop> {
        let end: u64 = offset + 1;
        self.state = match (seen, byte) {
            (Seen::Nothing, b'-') => State::Boundary(Seen::Dash),
            (Seen::Nothing | Seen::Padding, b'\r') => State::Boundary(Seen::Cr),
            (Seen::Nothing | Seen::Padding, b' ' | b'\t') => {
                self.frame.reach(end)?;
                State::Boundary(Seen::Padding)
            }
            (Seen::Dash, b'-') => {
                self.end_part()?;
                self.frame = Span::new(end, self.limits.head, Cap::Epilogue);
                State::Epilogue
            }
            (Seen::Cr, b'\n') => {
                self.end_part()?;
                self.begin_part()?;
                self.frame.reach(end)?;
                State::Head(end)
            }
            // It only looked like a delimiter. Parsers give up here, or take it for data.
            _ => {
                self.state = State::Content;
                return Ok(0);
            }
        };
        Ok(1)
    }

    fn scan_head(&mut self, offset: u64, bytes: &[u8], start: u64) -> Result<usize, Stop> {
        let found: Option<usize> = find(&self.blank_line, &mut self.matched, bytes);
        let taken: usize = found.unwrap_or(bytes.len());
        let end: u64 = offset + taken as u64;
        self.frame.reach(end)?;
        self.head
            .extend_from_slice(&bytes[..taken.min(HEAD_KEPT - self.head.len())]);
        if found.is_none() {
            return Ok(taken);
        }
        if end - start == CRLF as u64 {
            return Err(self.refuse(Error::BadMultipart(BadMultipart::PartWithoutHeaders)));
        }
        let disposition: Disposition = match end - start > HEAD_KEPT as u64 {
            true => Disposition::Either,
            false => Disposition::of(&self.head),
        };
        let MultipartLimits { field, file, .. } = self.limits;
        self.content = match disposition {
            Disposition::File => Span::new(end, file, Cap::File),
            Disposition::Either if file < field => Span::new(end, file, Cap::File),
            Disposition::Field | Disposition::Either => Span::new(end, field, Cap::Field),
        };
        // For some parsers, the blank line's own line end can begin a delimiter.
        (self.state, self.matched) = (State::Content, CRLF);
        Ok(taken)
    }

    fn end_part(&self) -> Result<(), Stop> {
        let delimiter: u64 = self.frame.start - self.finder().needle().len() as u64;
        if delimiter < self.content.start {
            return Err(self.refuse(Error::BadMultipart(BadMultipart::PartWithoutEnd)));
        }
        Ok(())
    }

    fn begin_part(&mut self) -> Result<(), Stop> {
        if self.count == self.limits.parts {
            return Err(self.refuse(Error::TooManyParts(TooManyParts { limit: self.count })));
        }
        self.count += 1;
        self.head.clear();
        // The line end after the boundary may be the first half of the blank line.
        self.matched = CRLF;
        Ok(())
    }

    /// The latest boundary still passes, since it is what ends the part before it.
    fn refuse(&self, error: Error) -> Stop {
        Stop {
            at: self.frame.start,
            error,
        }
    }
}

impl Check for Parts {
    fn scan(&mut self, mut offset: u64, mut bytes: &[u8]) -> Result<(), Stop> {
        while let Some(&byte) = bytes.first() {
            let taken: usize = match self.state {
                State::Content => self.scan_content(offset, bytes)?,
                State::Boundary(seen) => self.scan_boundary(offset, byte, seen)?,
                State::Head(start) => self.scan_head(offset, bytes, start)?,
                State::Epilogue => return self.frame.reach(offset + bytes.len() as u64),
            };
            (offset, bytes) = (offset + taken as u64, &bytes[taken..]);
        }
        Ok(())
    }

    /// What might have become a delimiter was data after all.
    fn end(&self, len: u64) -> Result<(), Error> {
        match self.state {
            State::Content | State::Boundary(_) => self.content.reach(len).map_err(|it| it.error),
            State::Head(_) | State::Epilogue => Ok(()),
        }
    }
}
