//! Connects the decoding step to a source and a caller that read bytes.

use std::task::{Context, Poll, ready};
use std::{fmt, io};

use super::buffer::Buffer;
use super::origin::Origin;
use super::signature::{self, Detected};
use super::stream::Stream;
use super::{Coding, Decoding};
use crate::io::reader::{consume, show};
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
    /// Decoded bytes that the caller has not consumed. The last of them can be one past the limit.
    output: Buffer,
}

enum State {
    Decoding {
        stream: Stream,
        input: Buffer,
        /// Whether the stream's coding is still to be chosen from the first bytes.
        is_detecting: bool,
        /// Whether the source has reported its end, which can happen while `input` holds a few bytes.
        is_input_over: bool,
    },
    Ended,
    Failed(Error),
    /// The caller asked to detect this coding, which has no signature.
    Undetectable(Coding),
}

impl Reading {
    /// Decodes `coding`. If that is `None`, it detects one of the codings in `decoding`.
    pub(super) fn new(coding: Option<Coding>, decoding: Decoding) -> Self {
        let origin = Origin::FILE;
        let state = match decoding.codings().find(|&it| !signature::exists(it)) {
            Some(listed) if coding.is_none() => State::Undetectable(listed),
            _ => State::Decoding {
                stream: Stream::new(coding, origin, 0),
                input: Buffer::default(),
                is_detecting: coding.is_none(),
                is_input_over: false,
            },
        };
        Self {
            decoding,
            meter: Meter::new(decoding.limit, Cap::Decoded),
            state,
            output: Buffer::default(),
        }
    }

    pub(super) fn set_max_window(&mut self, max_window: Limit) {
        if let State::Decoding { stream, .. } = &mut self.state {
            stream.origin = Origin::File { max_window };
        }
    }

    /// Returns the error that every read now gives, if there is one.
    pub(super) fn status(&self) -> io::Result<()> {
        match &self.state {
            State::Failed(error) => Err(error.repeated().into()),
            State::Undetectable(coding) => Err(signature::error(*coding)),
            State::Decoding { .. } | State::Ended => Ok(self.meter.check()?),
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
        show(&mut self.meter, self.output.data())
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
        while let State::Decoding {
            stream,
            input,
            is_detecting,
            is_input_over,
        } = &mut self.state
        {
            ready!(stream.poll_turn(cx));
            if *is_detecting || !stream.can_step(input.data()) {
                if *is_input_over {
                    let ended = stream.end(&self.decoding);
                    self.state = ended.map_or_else(State::Failed, |()| State::Ended);
                    break;
                }
                // The buffer grows while the source's reads are large. An error from the source leaves
                // the stream as it was, so the caller may try again.
                let size = (input.filled() * 4).clamp(FIRST_READ, MAX_READ);
                let len = ready!(read(cx, input.space(size)))?;
                input.fill(len);
                *is_input_over = len == 0;
                if *is_detecting {
                    let detected = signature::detect(self.decoding.codings(), input.data());
                    *is_detecting = detected == Detected::TooShort && len > 0;
                    stream.coding = detected.coding();
                }
                continue;
            }

            // Only our own buffer has a place for the byte past the limit.
            let size = stream.origin.buffer_size(self.meter.used());
            let fit = self.meter.fit(direct.len().min(stream.origin.max_output()));
            let is_direct = fit > 0 && direct.len() >= size.min(LARGE_READ);
            let space = match is_direct {
                true => &mut direct[..fit],
                false => self.output.space(self.meter.fit(size - 1) + 1),
            };
            let written = match stream.step(input.data(), space, &self.decoding) {
                Ok(progress) => {
                    input.consume(progress.read);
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
        self.output = Buffer::default();
        Poll::Ready(self.status().map(|()| 0))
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
