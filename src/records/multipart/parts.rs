//! Follows a form from part to part.

use memchr::memmem::Finder;

use super::boundary::Boundary;
use super::disposition::Disposition;
use super::head::{CRLF, Head, HeadEnd};
use super::limits::MultipartLimits;
use super::search::find;
use crate::check::{Check, Stop};
use crate::error::{Count, Undecoded};
use crate::records::span::Span;
use crate::{BadMultipart, Cap, Error, Limit};

/// The scanner for a form. It looks for delimiters everywhere, even inside heads, so that a
/// malformed part cannot hide the parts that follow it.
#[derive(Debug)]
pub(in crate::records) struct Parts {
    limits: MultipartLimits,
    /// Whether the headers say that the form is still compressed.
    is_encoded: bool,
    /// The delimiter without its leading CRLF. multer accepts the first boundary even in the middle
    /// of a line.
    first_delimiter: Finder<'static>,
    delimiter: Finder<'static>,
    /// How many bytes at the end of the input so far match the start of a delimiter.
    matched: usize,
    count: usize,
    state: State,
    head: Head,
    /// The limit on the preamble, or on the data of the latest part once its head has ended.
    content: Span,
    /// The limit on what follows the latest boundary, which is either a head or the epilogue.
    frame: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Searching,
    /// A boundary has been found. It is a real delimiter only if it is followed by `--`, or by
    /// optional padding and a CRLF.
    Boundary(Seen),
    Epilogue,
}

/// What has followed a boundary so far.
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

    /// Scans `bytes`, which begin at `offset`, up to the end of the next boundary. Returns the
    /// number of bytes scanned.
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
            // Lenient limits cover the preamble only while multer is searching it. That search
            // stops at the boundary, whatever comes next.
            self.content = NO_CONTENT;
        }
        self.frame =
            Span::new(end, self.limits.head, Cap::PartHead).numbered(self.count as u64 + 1);
        self.state = State::Boundary(Seen::Nothing);
        self.matched = 0;
        Ok(taken)
    }

    /// Scans one `byte` after a boundary. Returns 1 if the byte was used, or 0 if it must be
    /// scanned again as ordinary input.
    fn scan_boundary(&mut self, offset: u64, byte: u8, seen: Seen) -> Result<usize, Stop> {
        let end = offset + 1;
        self.state = match (seen, byte) {
            (Seen::Nothing, b'-') => State::Boundary(Seen::Dash),
            (Seen::Nothing | Seen::Padding, b'\r') => State::Boundary(Seen::Cr),
            (Seen::Nothing | Seen::Padding, b' ' | b'\t') => {
                self.frame.reach(end)?;
                State::Boundary(Seen::Padding)
            }
            // Only strict limits take this as the end of the form. Lenient limits accept malformed
            // parts, so a parser may have read this delimiter as data, and any parts after it must
            // still be counted.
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
            // This was not a delimiter after all. A parser either gives up here, or treats it as
            // data.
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
            return Err(self.stop_with(Count::Parts(self.count).limit_error()));
        }
        self.count += 1;
        self.content = NO_CONTENT;
        // The CRLF that ends this delimiter's line can also begin the next delimiter.
        self.matched = CRLF;
        self.head.begin(self.frame, offset)
    }

    fn begin_data(&mut self, start: u64, disposition: Disposition) {
        let MultipartLimits { field, file, .. } = self.limits;
        let content = match disposition {
            Disposition::File => Span::new(start, file, Cap::File),
            Disposition::Either if file < field => Span::new(start, file, Cap::File),
            Disposition::Field | Disposition::Either => Span::new(start, field, Cap::Field),
        };
        self.content = content.numbered(self.count as u64);
    }

    fn end_part(&self) -> Result<(), Stop> {
        let delimiter = self.frame.start - self.finder().needle().len() as u64;
        if self.head.is_open() || delimiter < self.content.start {
            self.cannot_check(BadMultipart::PartWithoutEnd)?;
        }
        Ok(())
    }

    /// Checks the limit on the preamble or on the current part's data, given that it extends to
    /// `end`.
    ///
    /// In a form that is still encoded, the boundary cannot be found, so the whole form looks like
    /// a long preamble. The error then names the encoding, which is the real cause.
    fn reach(&self, end: u64) -> Result<(), Stop> {
        self.content.reach(end).map_err(|mut stop| {
            if self.is_encoded {
                stop.error = Undecoded::Form.error();
            }
            stop
        })
    }

    /// Handles a part whose size cannot be known, because parsers disagree about where its data is.
    /// Strict limits reject the form, and lenient limits accept it.
    fn cannot_check(&self, cause: BadMultipart) -> Result<(), Stop> {
        if self.limits.is_strict {
            return Err(self.stop_with(Error::BadMultipart(cause)));
        }
        Ok(())
    }

    /// Stops the body just after the latest boundary. The boundary itself is still delivered,
    /// because the parser needs it to finish the previous part.
    fn stop_with(&self, error: Error) -> Stop {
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

    /// If the body ends in the middle of a possible delimiter, those bytes were data, so they count
    /// towards the limit.
    fn end(&self, len: u64) -> Result<(), Error> {
        match self.state {
            State::Searching | State::Boundary(_) => self.reach(len).map_err(|stop| stop.error),
            State::Epilogue => Ok(()),
        }
    }
}
