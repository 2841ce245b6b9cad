//! Connects the decoding step to a source and a caller that read bytes.

use std::task::{Context, Poll, ready};
use std::{fmt, io};

use super::origin::Origin;
use super::signature::{self, Detected};
use super::stepper::Stepper;
use super::{Coding, Decoding};
use crate::io::reader::{consume, part_within_limit};
use crate::meter::Meter;
use crate::{Cap, Error, Limit};

/// The most that is read from the source at first, and the most that is ever read at once.
const FIRST_READ: usize = 16 * 1024;
const MAX_READ: usize = 64 * 1024;
/// A caller's buffer of this size is always written to directly. For a smaller one, larger calls of the
/// codec save more time than the copy from our own buffer takes.
const LARGE_READ: usize = 64 * 1024;

/// All of a `DecodedReader` but its source.
pub(super) struct Reading {
    pub(super) decoding: Decoding,
    /// Counts decoded bytes as the caller consumes them.
    pub(super) meter: Meter,
    state: State,
    input: Buffer,
    /// Whether the source has reported its end, which can happen while `input` holds a few bytes.
    is_input_over: bool,
    /// Decoded bytes that the caller has not consumed. The last of them can be one past the limit.
    output: Buffer,
}

enum State {
    /// The coding is still to be chosen from the first bytes.
    Detecting(Origin),
    Decoding(Stepper),
    Ended,
    Failed(Error),
    /// The caller asked to detect this coding, which has no signature.
    Undetectable(Coding),
}

impl Reading {
    pub(super) fn new(coding: Coding, limit: Limit) -> Self {
        let stepper = Stepper::new(Some(coding), Origin::FILE_OR_SLICE, 0);
        Self::start(State::Decoding(stepper), Decoding::new([coding], limit))
    }

    /// Detects one of the codings in `decoding`, and passes any other input through.
    pub(super) fn detect(decoding: Decoding) -> Self {
        let state = match decoding.codings().find(|&it| !signature::exists(it)) {
            Some(listed) => State::Undetectable(listed),
            None => State::Detecting(Origin::FILE_OR_SLICE),
        };
        Self::start(state, decoding)
    }

    fn start(state: State, decoding: Decoding) -> Self {
        Self {
            decoding,
            meter: Meter::new(decoding.limit, Cap::Decoded),
            state,
            input: Buffer::default(),
            is_input_over: false,
            output: Buffer::default(),
        }
    }

    pub(super) fn set_max_window(&mut self, max_window: Limit) {
        if let State::Detecting(origin) | State::Decoding(Stepper { origin, .. }) = &mut self.state
        {
            *origin = Origin::File { max_window };
        }
    }

    /// Returns the error that every read now gives, if there is one.
    pub(super) fn status(&self) -> io::Result<()> {
        match &self.state {
            State::Failed(error) => Err(error.repeated().into()),
            State::Undetectable(coding) => Err(signature::error(*coding)),
            State::Detecting(_) | State::Decoding(_) | State::Ended => Ok(self.meter.check()?),
        }
    }

    /// Decodes more if no decoded bytes are waiting. `read` reads from the source.
    ///
    /// If `direct` is large enough, the bytes go straight into it and count as consumed, and this returns
    /// their number. Otherwise it returns zero, and the bytes are [`buffered`](Self::buffered).
    ///
    /// After much work this wakes the task and returns `Pending`, even if the source is ready.
    #[inline]
    pub(super) fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        direct: &mut [u8],
        read: impl FnMut(&mut Context<'_>, &mut [u8]) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        if !self.output.data().is_empty() {
            return Poll::Ready(Ok(0));
        }
        self.poll_decode(cx, direct, read)
    }

    /// The decoded bytes that are waiting to be consumed, as far as the limit.
    #[inline]
    pub(super) fn buffered(&mut self) -> io::Result<&[u8]> {
        part_within_limit(&mut self.meter, self.output.data())
    }

    /// Moves bytes that are [`buffered`](Self::buffered) into `buf`.
    #[inline]
    pub(super) fn read_buffered(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let len = io::Read::read(&mut self.buffered()?, buf)?;
        self.consume(len);
        Ok(len)
    }

    #[inline]
    pub(super) fn consume(&mut self, amount: usize) {
        let amount = consume(&mut self.meter, amount.min(self.output.data().len()));
        self.output.consume(amount);
    }

    fn poll_decode(
        &mut self,
        cx: &mut Context<'_>,
        direct: &mut [u8],
        mut read: impl FnMut(&mut Context<'_>, &mut [u8]) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        while let State::Detecting(origin) = self.state {
            ready!(self.read_input(|space| read(cx, space)))?;
            let coding = match signature::detect(self.decoding.codings(), self.input.data()) {
                Detected::Coding(coding) => Some(coding),
                Detected::TooShort if !self.is_input_over => continue,
                Detected::TooShort | Detected::Nothing => None,
            };
            self.state = State::Decoding(Stepper::new(coding, origin, 0));
        }
        while let State::Decoding(stepper) = &mut self.state {
            ready!(stepper.poll_turn(cx));
            if !stepper.can_step(self.input.data()) {
                if self.is_input_over {
                    let ended = stepper.end(&self.decoding);
                    self.state = ended.map_or_else(State::Failed, |()| State::Ended);
                    break;
                }
                ready!(self.read_input(|space| read(cx, space)))?;
                continue;
            }

            // Only our own buffer has a place for the byte past the limit.
            let size = stepper.origin.buffer_size(self.meter.used());
            let fit = self
                .meter
                .fit(direct.len().min(stepper.origin.max_output()));
            let is_direct = fit > 0 && direct.len() >= size.min(LARGE_READ);
            let space = match is_direct {
                true => &mut direct[..fit],
                false => self.output.space(self.meter.fit(size - 1) + 1),
            };
            let written = match stepper.step(self.input.data(), space, &self.decoding) {
                Ok(progress) => {
                    self.input.consume(progress.read);
                    progress.written
                }
                Err(error) => {
                    self.state = State::Failed(error);
                    break;
                }
            };
            if written > 0 && is_direct {
                return Poll::Ready(Ok(consume(&mut self.meter, written)));
            } else if written > 0 {
                self.output.fill(written);
                return Poll::Ready(Ok(0));
            }
        }
        (self.input, self.output) = Default::default();
        Poll::Ready(self.status().map(|()| 0))
    }

    /// Reads from the source once. An error changes nothing, so the caller may try again.
    fn read_input(
        &mut self,
        read: impl FnOnce(&mut [u8]) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<()>> {
        // The buffer grows while the source's reads are large.
        let size = (self.input.end * 4).clamp(FIRST_READ, MAX_READ);
        let len = ready!(read(self.input.space(size)))?;
        self.input.fill(len);
        self.is_input_over = len == 0;
        Poll::Ready(Ok(()))
    }
}

impl fmt::Debug for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reading")
            .field("decoding", &self.decoding)
            .field("meter", &self.meter)
            .finish_non_exhaustive()
    }
}

/// The buffer for the input, and again for the output.
#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    /// `bytes[start..end]` has been filled and not yet consumed.
    start: usize,
    end: usize,
}

impl Buffer {
    #[inline]
    fn data(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.start += len;
    }

    /// Returns the space after the data. If there is no data, that is at least `size` bytes.
    fn space(&mut self, size: usize) -> &mut [u8] {
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
            if self.bytes.len() < size {
                // Free the old allocation first, so that the two are never held together.
                self.bytes = Vec::new();
                self.bytes = vec![0; size.next_power_of_two()];
            }
        }
        &mut self.bytes[self.end..]
    }

    /// Records that `len` bytes were written at the start of [`space`](Self::space).
    fn fill(&mut self, len: usize) {
        self.end += len;
    }
}
