//! Connects the decoding loop, which takes and gives frames, to a source and a caller that read bytes.

use std::task::{Context, Poll, ready};
use std::{fmt, io};

use bytes::{Buf, Bytes, BytesMut};
use http_body::Frame;

use super::origin::Origin;
use super::stream::{Stream, renew};
use super::{Coding, Decoding};
use crate::io::reader::{consume, show};
use crate::meter::Meter;
use crate::{Cap, Error, Limit};

/// The most that is read from the source at once.
const INPUT_BUFFER: usize = 64 * 1024;

/// All of a `DecodedReader` but its source.
pub(super) struct Reading {
    pub(super) decoding: Decoding,
    /// Counts decoded bytes as the caller consumes them.
    pub(super) meter: Meter,
    state: State,
    /// Decoded bytes that the caller has not consumed. The last of them can be one past the limit.
    output: Bytes,
}

enum State {
    /// `space` is zeroed, and each read of the source is split from the front of it.
    Decoding {
        stream: Stream,
        space: BytesMut,
    },
    Ended,
    Failed(Error),
}

impl Reading {
    pub(super) fn new(coding: Coding, limit: Limit) -> Self {
        let mut decoding = Decoding::new([coding], limit);
        decoding.lenient = coding.is_padded_in_files();
        Self {
            decoding,
            meter: Meter::new(limit, Cap::Decoded),
            state: State::Decoding {
                stream: Stream::new(coding, Origin::File, 0),
                space: BytesMut::new(),
            },
            output: Bytes::new(),
        }
    }

    /// Repeats the error, if the input was over a limit on its output or was corrupt.
    pub(super) fn status(&self) -> io::Result<()> {
        if let State::Failed(error) = &self.state {
            return Err(error.repeated().into());
        }
        Ok(self.meter.check()?)
    }

    /// Returns the next decoded bytes, which are empty only at the end. `read` reads from the source.
    ///
    /// After much work this wakes the task and returns `Pending`, even if the source is ready.
    #[inline]
    pub(super) fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        read: impl FnMut(&mut Context<'_>, &mut [u8]) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<&[u8]>> {
        if self.output.is_empty() {
            ready!(self.poll_decode(cx, read))?;
        }
        Poll::Ready(self.buffered())
    }

    /// The decoded bytes that are waiting to be consumed, as far as the limit.
    #[inline]
    pub(super) fn buffered(&mut self) -> io::Result<&[u8]> {
        show(&mut self.meter, &self.output)
    }

    #[inline]
    pub(super) fn consume(&mut self, amount: usize) {
        let amount = consume(&mut self.meter, amount.min(self.output.len()));
        self.output.advance(amount);
    }

    fn poll_decode(
        &mut self,
        cx: &mut Context<'_>,
        mut read: impl FnMut(&mut Context<'_>, &mut [u8]) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<()>> {
        let State::Decoding { stream, space } = &mut self.state else {
            return Poll::Ready(self.status());
        };
        // Even when it is empty, this would keep the stream from using its buffer again.
        self.output = Bytes::new();
        let source = |cx: &mut Context<'_>| {
            if space.len() < INPUT_BUFFER / 2 {
                renew(space, INPUT_BUFFER);
            }
            let len = ready!(read(cx, space)).map_err(|error| Error::Body(error.into()))?;
            Poll::Ready((len > 0).then(|| Ok(Frame::data(space.split_to(len).freeze()))))
        };
        match ready!(stream.poll_frame(cx, source, &self.meter, &self.decoding)) {
            Some(Ok(frame)) => self.output = frame.into_data().unwrap_or_default(),
            None => self.state = State::Ended,
            Some(Err(error)) => match error.downcast() {
                // The source's error has not changed the stream, so the caller may try again.
                Ok(from_source) => return Poll::Ready(Err(from_source)),
                Err(ours) => self.state = State::Failed(ours),
            },
        }
        Poll::Ready(self.status())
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
