//! Decodes an HTTP body's frames, limits the output, and repeats an error on later reads.

use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes, BytesMut};
use http_body::Frame;

use super::codec::Progress;
use super::coding::Codings;
use super::origin::{MIN_BUFFER, Origin};
use super::stepper::Stepper;
use super::{Coding, ContentEncoding, Decoding};
use crate::body::PolledFrame;
use crate::meter::Meter;
use crate::{Cap, Error, Limit};

/// The most input that is kept in case the limit is raised.
const MAX_HISTORY: usize = 256 * 1024;

/// The state of decoding one body. The source of its frames has to limit the compressed bytes.
#[derive(Debug)]
pub(crate) struct Decoder {
    pub(crate) decoding: Decoding,
    /// Counts decoded bytes.
    pub(crate) meter: Meter,
    state: State,
}

#[derive(Debug)]
enum State {
    /// The body is not compressed, so its frames pass unchanged.
    Passing,
    Decoding(Frames),
    /// The source has ended.
    Ended,
    Failed(Error),
}

impl Decoder {
    /// The caller must check that `encoding` is accepted before the first read.
    pub(crate) fn new(encoding: ContentEncoding, decoding: Decoding, declared: u64) -> Self {
        Self {
            decoding,
            meter: Meter::new(decoding.limit, Cap::Decoded),
            state: match encoding.codings {
                Codings::Known(coding) => State::Decoding(Frames::new(coding, declared)),
                Codings::Identity => State::Passing,
                Codings::LeftOut | Codings::Other => State::Failed(decoding.limit_error()),
            },
        }
    }

    /// Changes to the ratio in `decoding`, and to `limit` as the limit on the output.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(crate) fn set_caps(
        &mut self,
        decoding: Decoding,
        mut limit: Limit,
    ) -> Result<(), crate::BodyTooLarge> {
        self.decoding = decoding;
        if let State::Decoding(frames) = &mut self.state {
            limit = frames.change_limit(limit, self.meter.used());
        }
        self.meter.continue_as(Meter::new(limit, Cap::Decoded))
    }

    pub(crate) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        let next = match &mut self.state {
            State::Passing => ready!(source(cx)),
            State::Decoding(frames) => {
                ready!(frames.poll_frame(cx, source, &self.meter, self.decoding))
            }
            State::Ended => return Poll::Ready(None),
            State::Failed(error) => return Poll::Ready(Some(Err(error.repeated()))),
        };
        let counted = |frame: Frame<Bytes>| Ok(self.meter.count_frame(&frame).map(|()| frame)?);
        Poll::Ready(match next.map(|frame| frame.and_then(counted)) {
            Some(Ok(frame)) => Some(Ok(frame)),
            Some(Err(error)) => {
                // This also frees the codec's window at once.
                self.state = State::Failed(error.repeated());
                Some(Err(error))
            }
            None => {
                self.state = State::Ended;
                None
            }
        })
    }

    /// Whether the source's `size_hint` and `is_end_stream` are also true of the decoded body.
    pub(crate) fn is_transparent(&self) -> bool {
        matches!(self.state, State::Passing | State::Ended)
    }
}

/// Connects the decoding step to a body that is compressed.
#[derive(Debug)]
struct Frames {
    stepper: Stepper,
    input: Bytes,
    /// Zeroed space that frames are split from. It is used again once they have been dropped.
    output: BytesMut,
    /// A copy of the input so far. It is kept while the codec may have to restart under a higher limit.
    history: Option<Vec<u8>>,
    /// How much output was already passed on before the codec restarted, and must be skipped this time.
    repeated: u64,
}

impl Frames {
    fn new(coding: Coding, declared: u64) -> Self {
        Self {
            stepper: Stepper::new(Some(coding), Origin::Body, declared),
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
    fn change_limit(&mut self, limit: Limit, decoded: u64) -> Limit {
        match (self.stepper.reach(), &mut self.history) {
            (None, history) => *history = Some(Vec::new()),
            (Some(reach), Some(history)) if limit > reach => {
                history.extend_from_slice(&self.input);
                self.input = std::mem::take(history).into();
                self.stepper.restart();
                self.repeated = decoded;
            }
            (Some(reach), _) => return limit.min(reach),
        }
        limit
    }

    /// `meter` has the limit that applies, which under the server layer can differ from that in `decoding`.
    fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
        meter: &Meter,
        mut decoding: Decoding,
    ) -> PolledFrame {
        decoding.limit = meter.limit();
        loop {
            ready!(self.stepper.poll_turn(cx));
            if self.stepper.can_step(&self.input) {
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
                    self.stepper.end(&decoding)?;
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
            self.stepper.step(&self.input, &mut self.output, decoding)?;

        let may_restart = self.stepper.reach() != Some(Limit::UNLIMITED);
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
