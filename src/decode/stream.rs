//! The decoding loop, which `DecodedBody`, `DecodedReader` and the server layer share.

use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes, BytesMut};
use http_body::Frame;

use super::codec::{self, Codec, Progress};
use super::origin::Origin;
use super::ratio::{self, Position};
use super::{Coding, Decoding};
use crate::body::PolledFrame;
use crate::meter::Meter;
use crate::{Corrupt, Error, Limit};

/// The output buffer starts at this size, and grows with the output up to `Origin::max_frame`.
const MIN_BUFFER: usize = 4 * 1024;
/// The most input for one call of the codec. Input takes time even if it decodes to nothing.
const MAX_INPUT: usize = 64 * 1024;
/// The loop gives other tasks a turn after `WORK_PER_YIELD`. Work is counted as the bytes read and
/// written, plus this cost for each step.
const STEP_COST: usize = 1024;
const WORK_PER_YIELD: usize = 256 * 1024;
/// The most input that is kept in case the limit is raised.
const MAX_HISTORY: usize = 256 * 1024;

#[derive(Debug)]
pub(super) struct Stream {
    coding: Coding,
    origin: Origin,
    /// The codec is made when the first byte arrives.
    codec: Option<Box<dyn Codec>>,
    input: Bytes,
    /// Zeroed space that frames are split from. It is used again once they have been dropped.
    output: BytesMut,
    /// Whether the codec may have output to give without more input.
    has_more: bool,
    /// Whether padding has followed the stream. After that, only more padding is allowed.
    padded: bool,
    position: Position,
    work: usize,
    /// A copy of the input so far. It is kept while the codec may have to restart under a higher limit.
    history: Option<Vec<u8>>,
    /// How much output was already passed on before the codec restarted, and must be skipped this time.
    repeated: u64,
}

impl Stream {
    pub(super) fn new(coding: Coding, origin: Origin, declared: u64) -> Self {
        Self {
            coding,
            origin,
            codec: None,
            input: Bytes::new(),
            output: BytesMut::new(),
            has_more: false,
            padded: false,
            position: Position::new(declared),
            work: 0,
            history: None,
            repeated: 0,
        }
    }

    /// Changes to a new `limit` after `decoded` bytes of output, and returns the limit that now applies.
    ///
    /// Middleware can read the start of a body before a route raises its limit. A codec that sized its
    /// window for the old limit then restarts from `history`. If too much has been read for that, the
    /// result is the largest limit that the codec can still serve.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(super) fn change_limit(&mut self, limit: Limit, decoded: u64) -> Limit {
        match (self.codec.as_deref().map(Codec::reach), &mut self.history) {
            (None, history) => *history = Some(Vec::new()),
            (Some(reach), Some(history)) if limit > reach => {
                history.extend_from_slice(&self.input);
                self.input = std::mem::take(history).into();
                self.position.rewind();
                (self.codec, self.has_more, self.repeated) = (None, false, decoded);
            }
            (Some(reach), _) => return limit.min(reach),
        }
        limit
    }

    pub(super) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
        meter: &Meter,
        decoding: &Decoding,
    ) -> PolledFrame {
        let check_ratio = |wire: u64, more: usize| match decoding.max_ratio {
            Some(most) => ratio::check(most, wire, meter.used() + more as u64, meter.limit()),
            None => Ok(()),
        };
        loop {
            if self.work >= WORK_PER_YIELD {
                self.work = 0;
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            self.work += STEP_COST;

            if decoding.lenient && self.skip_padding()? {
                continue;
            }
            if self.has_more || !self.input.is_empty() {
                let data: Bytes = self.step(meter, decoding)?;
                if data.is_empty() {
                    continue;
                }
                check_ratio(self.position.size_so_far(), data.len())?;
                return Poll::Ready(Some(Ok(Frame::data(data))));
            }

            // Even when it is empty, this would keep the source from using its buffer again.
            self.input = Bytes::new();
            match ready!(source(cx)).transpose()?.map(Frame::into_data) {
                Some(Ok(data)) => self.input = data,
                // After trailers or the end, no more data can come.
                last if self.may_end() => {
                    check_ratio(self.position.size_at_end(), 0)?;
                    return Poll::Ready(last.and_then(Result::err).map(Ok));
                }
                _ => return Poll::Ready(Some(Err(Error::Corrupt(Corrupt::CutOff)))),
            }
        }
    }

    fn may_end(&self) -> bool {
        let codec = self.codec.as_deref();
        codec.map_or(self.origin.may_be_empty(), Codec::is_complete)
    }

    /// Skips padding after the stream, and returns whether there was any. Padding does not count as input
    /// for the ratio, or a sender could add some to be allowed more output.
    fn skip_padding(&mut self) -> Result<bool, Error> {
        if self.input.is_empty() || !self.codec.as_deref().is_some_and(Codec::is_complete) {
            return Ok(false);
        }
        let is_padding = |byte: &&u8| self.origin.is_padding(**byte);
        let len = self
            .input
            .iter()
            .take(MAX_INPUT)
            .take_while(is_padding)
            .count();
        if len == 0 && self.padded {
            return Err(Error::Corrupt(Corrupt::TrailingData));
        }
        self.input.advance(len);
        self.work += len;
        self.padded |= len > 0;
        Ok(len > 0)
    }

    /// Calls the codec once.
    fn step(&mut self, meter: &Meter, decoding: &Decoding) -> Result<Bytes, Error> {
        let space = self.make_space(meter);
        let most = match decoding.max_ratio {
            Some(_) => self.position.allowance(self.has_more),
            None => MAX_INPUT,
        };
        let input = &self.input[..self.input.len().min(most)];

        let codec = self
            .codec
            .get_or_insert_with(|| codec::new(self.coding, self.origin, meter.limit()));
        let Progress { read, written } = codec.decode(input, &mut self.output[..space])?;
        if read == 0 && written == 0 && !input.is_empty() {
            return Err(Error::Corrupt(Corrupt::Invalid));
        }
        let may_restart = codec.reach() < Limit::UNLIMITED;
        self.history
            .take_if(|kept| !may_restart || kept.len() + read > MAX_HISTORY);
        if let Some(history) = &mut self.history {
            history.extend_from_slice(&input[..read]);
        }
        self.input.advance(read);
        self.position.advance(read);
        self.has_more = written == space;
        self.work += read + written;

        let repeated = self.repeated.min(written as u64) as usize;
        self.repeated -= repeated as u64;
        self.output.advance(repeated);
        Ok(self.output.split_to(written - repeated).freeze())
    }

    /// Renews the output buffer if it is nearly used up, and returns how much of it the codec may fill.
    fn make_space(&mut self, meter: &Meter) -> usize {
        if self.output.len() < MIN_BUFFER / 2 {
            let size = meter
                .used()
                .saturating_mul(4)
                .clamp(MIN_BUFFER as u64, self.origin.max_frame());
            renew(&mut self.output, size as usize);
        }
        // One byte past the limit shows that the output is too large, so the codec gets no space for more.
        meter.fit(self.output.len() - 1) + 1
    }
}

/// Makes `buffer` hold `size` zeros, in its old allocation if nothing else still uses that.
pub(super) fn renew(buffer: &mut BytesMut, size: usize) {
    buffer.clear();
    if !buffer.try_reclaim(size) {
        // Free the old allocation first, so that the two are never held together.
        *buffer = BytesMut::new();
        buffer.reserve(size);
    }
    buffer.resize(size, 0);
}
