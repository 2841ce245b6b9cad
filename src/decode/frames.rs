//! Connects the decoding step to an HTTP body, which takes and gives frames.

use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes, BytesMut};
use http_body::Frame;

use super::codec::Progress;
use super::origin::{MIN_BUFFER, Origin};
use super::stream::Stream;
use super::{Coding, Decoding};
use crate::body::PolledFrame;
use crate::meter::Meter;
use crate::{Error, Limit};

/// The most input that is kept in case the limit is raised.
const MAX_HISTORY: usize = 256 * 1024;

#[derive(Debug)]
pub(super) struct Frames {
    stream: Stream,
    input: Bytes,
    /// Zeroed space that frames are split from. It is used again once they have been dropped.
    output: BytesMut,
    /// A copy of the input so far. It is kept while the codec may have to restart under a higher limit.
    history: Option<Vec<u8>>,
    /// How much output was already passed on before the codec restarted, and must be skipped this time.
    repeated: u64,
}

impl Frames {
    pub(super) fn new(coding: Coding, declared: u64) -> Self {
        Self {
            stream: Stream::new(Some(coding), Origin::Body, declared),
            input: Bytes::new(),
            output: BytesMut::new(),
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
        match (self.stream.reach(), &mut self.history) {
            (None, history) => *history = Some(Vec::new()),
            (Some(reach), Some(history)) if limit > reach => {
                history.extend_from_slice(&self.input);
                self.input = std::mem::take(history).into();
                self.stream.restart();
                self.repeated = decoded;
            }
            (Some(reach), _) => return limit.min(reach),
        }
        limit
    }

    /// `meter` has the limit that applies, which under the server layer can differ from that in `decoding`.
    pub(super) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
        meter: &Meter,
        mut decoding: Decoding,
    ) -> PolledFrame {
        decoding.limit = meter.limit();
        loop {
            ready!(self.stream.poll_turn(cx));
            if self.stream.can_step(&self.input) {
                match self.step(meter.used(), &decoding)? {
                    data if data.is_empty() => continue,
                    data => return Poll::Ready(Some(Ok(Frame::data(data)))),
                }
            }
            // Even when it is empty, this would keep the source from using its buffer again.
            self.input = Bytes::new();
            match ready!(source(cx)).transpose()?.map(Frame::into_data) {
                Some(Ok(data)) => self.input = data,
                // After trailers or the end, no more data can come.
                last => {
                    self.stream.end(&decoding)?;
                    return Poll::Ready(last.and_then(Result::err).map(Ok));
                }
            }
        }
    }

    fn step(&mut self, decoded: u64, decoding: &Decoding) -> Result<Bytes, Error> {
        if self.output.len() < MIN_BUFFER / 2 {
            self.renew_output(Origin::Body.buffer_size(decoded));
        }
        let Progress { read, written } =
            self.stream.step(&self.input, &mut self.output, decoding)?;

        let may_restart = self.stream.reach() != Some(Limit::UNLIMITED);
        self.history
            .take_if(|kept| !may_restart || kept.len() + read > MAX_HISTORY);
        if let Some(history) = &mut self.history {
            history.extend_from_slice(&self.input[..read]);
        }
        self.input.advance(read);

        let repeated = self.repeated.min(written as u64) as usize;
        self.repeated -= repeated as u64;
        self.output.advance(repeated);
        Ok(self.output.split_to(written - repeated).freeze())
    }

    /// Makes `output` hold `size` zeros, in its old allocation if nothing else still uses that.
    fn renew_output(&mut self, size: usize) {
        self.output.clear();
        if !self.output.try_reclaim(size) {
            // Free the old allocation first, so that the two are never held together.
            self.output = BytesMut::new();
            self.output.reserve(size);
        }
        self.output.resize(size, 0);
    }
}
