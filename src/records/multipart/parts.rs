//! Follows a form from part to part.

use memchr::memmem::Finder;

use super::boundary::Boundary;
use super::disposition::Disposition;
use super::head::{CRLF, Head, HeadEnd};
use super::limits::MultipartLimits;
use super::search::find;
use crate::check::{Check, Stop};
use crate::error::Count;
use crate::records::span::Span;
use crate::{BadMultipart, Cap, Error, Limit, UnsupportedEncoding};

/// Looks for delimiters everywhere, heads included, so that no odd part can hide those after it.
#[derive(Debug)]
pub(in crate::records) struct Parts {
    limits: MultipartLimits,
    /// Whether the headers say that the form is still compressed.
    is_encoded: bool,
    /// multer takes the first boundary even in the middle of a line.
    first_delimiter: Finder<'static>,
    delimiter: Finder<'static>,
    /// How much of a delimiter the bytes so far end in.
    matched: usize,
    count: usize,
    state: State,
    head: Head,
    /// The preamble, or the data of the latest part once its head has ended.
    content: Span,
    /// What follows the latest boundary: a head, or the epilogue.
    frame: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Searching,
    /// After a boundary, which is a delimiter only if the right bytes follow it.
    Boundary(Seen),
    Epilogue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Seen {
    Nothing,
    Dash,
    Padding,
    Cr,
}

const NO_CONTENT: Span = Span::new(0, Limit::UNLIMITED, Cap::Field);

impl Parts {
    pub(in crate::records) fn new(
        limits: MultipartLimits,
        boundary: Boundary,
        is_encoded: bool,
    ) -> Self {
        let preamble = Span::new(0, limits.head, Cap::Preamble);
        Self {
            limits,
            is_encoded,
            first_delimiter: Finder::new(&boundary.delimiter()[CRLF..]).into_owned(),
            delimiter: Finder::new(boundary.delimiter()).into_owned(),
            matched: 0,
            count: 0,
            state: State::Searching,
            head: Head::new(),
            content: preamble,
            frame: preamble,
        }
    }

    fn finder(&self) -> &Finder<'static> {
        if self.count == 0 {
            &self.first_delimiter
        } else {
            &self.delimiter
        }
    }

    /// This and the next take some of `bytes`, which begin at `offset`, and say how many.
    fn search(&mut self, offset: u64, bytes: &[u8]) -> Result<usize, Stop> {
        let mut matched = self.matched;
        let found = find(self.finder(), &mut matched, bytes);
        let taken = found.unwrap_or(bytes.len());
        let end = offset + taken as u64;
        self.scan_head(offset, &bytes[..taken])?;
        if found.is_none() {
            self.matched = matched;
            self.reach(end - matched as u64)?;
            return Ok(taken);
        }
        self.reach(end - self.finder().needle().len() as u64)?;
        if !self.limits.is_strict {
            // multer has stopped searching the preamble, whatever comes next.
            self.content = NO_CONTENT;
        }
        self.frame = Span::new(end, self.limits.head, Cap::PartHead);
        self.state = State::Boundary(Seen::Nothing);
        self.matched = 0;
        Ok(taken)
    }

    fn scan_boundary(&mut self, offset: u64, byte: u8, seen: Seen) -> Result<usize, Stop> {
        let end = offset + 1;
        self.state = match (seen, byte) {
            (Seen::Nothing, b'-') => State::Boundary(Seen::Dash),
            (Seen::Nothing | Seen::Padding, b'\r') => State::Boundary(Seen::Cr),
            (Seen::Nothing | Seen::Padding, b' ' | b'\t') => {
                self.frame.reach(end)?;
                State::Boundary(Seen::Padding)
            }
            // Where odd parts pass, a parser may have taken this for data, so the count goes on.
            (Seen::Dash, b'-') if self.limits.is_strict => {
                self.end_part()?;
                self.frame = Span::new(end, self.limits.head, Cap::Epilogue);
                State::Epilogue
            }
            (Seen::Cr, b'\n') => {
                self.end_part()?;
                self.begin_part(end)?;
                self.state = State::Searching;
                return Ok(1);
            }
            // It only looked like a delimiter. Parsers give up here, or take it for data.
            _ => {
                if byte == b'\n' && self.count == 0 {
                    self.cannot_check(BadMultipart::BareLineFeed)?;
                }
                self.state = State::Searching;
                return Ok(0);
            }
        };
        self.scan_head(offset, &[byte])?;
        Ok(1)
    }

    fn scan_head(&mut self, mut offset: u64, mut bytes: &[u8]) -> Result<(), Stop> {
        while let Some((taken, head_end)) = self.head.scan(offset, bytes)? {
            match head_end {
                HeadEnd::Data(start, disposition) => self.begin_data(start, disposition),
                HeadEnd::NoHeaders => self.cannot_check(BadMultipart::PartWithoutHeaders)?,
            }
            offset += taken as u64;
            bytes = &bytes[taken..];
        }
        Ok(())
    }

    fn begin_part(&mut self, offset: u64) -> Result<(), Stop> {
        if self.count == self.limits.parts {
            return Err(self.refuse(Count::Parts(self.count).refusal()));
        }
        self.count += 1;
        self.content = NO_CONTENT;
        // The delimiter's own line end can begin the next.
        self.matched = CRLF;
        self.head.begin(self.frame, offset)
    }

    fn begin_data(&mut self, start: u64, disposition: Disposition) {
        let MultipartLimits { field, file, .. } = self.limits;
        self.content = match disposition {
            Disposition::File => Span::new(start, file, Cap::File),
            Disposition::Either if file < field => Span::new(start, file, Cap::File),
            Disposition::Field | Disposition::Either => Span::new(start, field, Cap::Field),
        };
    }

    fn end_part(&self) -> Result<(), Stop> {
        let delimiter = self.frame.start - self.finder().needle().len() as u64;
        if self.head.is_open() || delimiter < self.content.start {
            self.cannot_check(BadMultipart::PartWithoutEnd)?;
        }
        Ok(())
    }

    /// The content goes as far as `end`. In an encoded form, the boundary is not to be found.
    fn reach(&self, end: u64) -> Result<(), Stop> {
        self.content.reach(end).map_err(|mut stop| {
            if self.is_encoded {
                stop.error = Error::UnsupportedEncoding(UnsupportedEncoding::of_form());
            }
            stop
        })
    }

    /// Parsers differ on where this part's data is, so its size cannot be known.
    fn cannot_check(&self, cause: BadMultipart) -> Result<(), Stop> {
        if self.limits.is_strict {
            return Err(self.refuse(Error::BadMultipart(cause)));
        }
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
            let taken = match self.state {
                State::Searching => self.search(offset, bytes)?,
                State::Boundary(seen) => self.scan_boundary(offset, byte, seen)?,
                State::Epilogue => return self.frame.reach(offset + bytes.len() as u64),
            };
            offset += taken as u64;
            bytes = &bytes[taken..];
        }
        Ok(())
    }

    /// What might have become a delimiter was data after all.
    fn end(&self, len: u64) -> Result<(), Error> {
        match self.state {
            State::Searching | State::Boundary(_) => self.reach(len).map_err(|stop| stop.error),
            State::Epilogue => Ok(()),
        }
    }
}
