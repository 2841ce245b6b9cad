//! Drives a codec over a stream of frames, under the caps.

use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes, BytesMut};
use http_body::Frame;

use super::codec::{self, Codec, Progress};
use super::{Coding, ContentEncoding, Decoding};
use crate::body::PolledFrame;
use crate::error::sticky::Sticky;
use crate::meter::Meter;
use crate::{BodyTooLarge, Cap, Corrupt, Error, Limit};

/// The bounds of the output buffer, which grows with the body, and so the largest frame.
const MIN_BUFFER: usize = 4 * 1024;
const MAX_FRAME: usize = 64 * 1024;
/// The most input for one call of the codec. Input that decodes to nothing is work too.
const MAX_INPUT: usize = 64 * 1024;
/// Work is counted in bytes in and out, plus a flat cost for each step.
const STEP_COST: usize = 1024;
const WORK_PER_YIELD: usize = 256 * 1024;

/// The decoding of one body. Capping the wire bytes is up to the source of its frames.
#[derive(Debug)]
pub(crate) struct Decoder {
    decoding: Decoding,
    /// Counts decoded bytes.
    pub(crate) meter: Meter,
    state: State,
}

#[derive(Debug)]
enum State {
    /// There is no coding, so frames pass as they are.
    Passing,
    Decoding(Stream),
    /// The source has ended.
    Ended,
    Failed(Sticky),
}

#[derive(Debug)]
struct Stream {
    coding: Coding,
    /// Made when the first byte comes.
    codec: Option<Box<dyn Codec>>,
    input: Bytes,
    /// Zeroed space that frames are split from. It is used again once they have been dropped.
    output: BytesMut,
    /// Whether the codec may have output to give without more input.
    has_more: bool,
    wire_bytes: u64,
    work: usize,
}

impl Decoder {
    /// Whether `encoding` is accepted is for the caller to check, before the first read.
    pub(crate) fn new(encoding: ContentEncoding, decoding: Decoding) -> Self {
        let stream = |coding: Coding| Stream {
            coding,
            codec: None,
            input: Bytes::new(),
            output: BytesMut::new(),
            has_more: false,
            wire_bytes: 0,
            work: 0,
        };
        Self {
            decoding,
            meter: Meter::new(decoding.limit, Cap::Decoded),
            state: match encoding {
                ContentEncoding::Known(coding) => State::Decoding(stream(coding)),
                ContentEncoding::Identity | ContentEncoding::Other => State::Passing,
            },
        }
    }

    /// Takes the ratio from `decoding`, and `limit` as the decoded cap.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(crate) fn set_caps(
        &mut self,
        decoding: Decoding,
        limit: Limit,
    ) -> Result<(), BodyTooLarge> {
        self.decoding = decoding;
        self.meter.continue_as(Meter::new(limit, Cap::Decoded))
    }

    pub(crate) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        let next: Option<Result<Frame<Bytes>, Error>> = match &mut self.state {
            State::Passing => ready!(source(cx)),
            State::Decoding(stream) => {
                ready!(stream.poll_frame(cx, source, &self.meter, &self.decoding))
            }
            State::Ended => return Poll::Ready(None),
            State::Failed(error) => return Poll::Ready(Some(Err(error.report()))),
        };
        let counted = |frame: Frame<Bytes>| Ok(self.meter.count_frame(&frame).map(|()| frame)?);
        Poll::Ready(match next.map(|frame| frame.and_then(counted)) {
            Some(Ok(frame)) => Some(Ok(frame)),
            Some(Err(error)) => {
                // This also frees the codec's window at once.
                let error: Sticky = Sticky::new(error);
                self.state = State::Failed(error.clone());
                Some(Err(error.report()))
            }
            None => {
                self.state = State::Ended;
                None
            }
        })
    }

    /// Whether the source's own hints hold for the decoded body.
    pub(crate) fn is_transparent(&self) -> bool {
        matches!(self.state, State::Passing | State::Ended)
    }
}

impl Stream {
    fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
        meter: &Meter,
        decoding: &Decoding,
    ) -> PolledFrame {
        loop {
            if self.work >= WORK_PER_YIELD {
                self.work = 0;
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            self.work += STEP_COST;

            if self.has_more || !self.input.is_empty() {
                let data: Bytes = self.step(meter)?;
                if data.is_empty() {
                    continue;
                }
                // The lower of the two caps is the one to name.
                let decoded: u64 = meter.used() + data.len() as u64;
                let ratio: Limit = decoding.ratio_limit(self.wire_bytes);
                if ratio < meter.limit() && decoded > ratio.as_u64() {
                    return Poll::Ready(Some(Err(
                        BodyTooLarge::new(ratio, Cap::Ratio, None).into()
                    )));
                }
                return Poll::Ready(Some(Ok(Frame::data(data))));
            }

            match ready!(source(cx)).transpose()?.map(Frame::into_data) {
                Some(Ok(data)) => {
                    self.wire_bytes += data.len() as u64;
                    self.input = data;
                }
                // Trailers or the end: no more data can come.
                last if self.codec.as_deref().is_some_and(Codec::is_complete) => {
                    return Poll::Ready(last.and_then(Result::err).map(Ok));
                }
                _ => return Poll::Ready(Some(Err(Error::Corrupt(Corrupt::CutOff)))),
            }
        }
    }

    /// Calls the codec once.
    fn step(&mut self, meter: &Meter) -> Result<Bytes, Error> {
        if self.output.len() < MIN_BUFFER / 2 {
            let size: u64 =
                (meter.used().saturating_mul(4)).clamp(MIN_BUFFER as u64, MAX_FRAME as u64);
            self.output.clear();
            if !self.output.try_reclaim(size as usize) {
                self.output = BytesMut::with_capacity(size as usize);
            }
            self.output.resize(size as usize, 0);
        }
        // One byte past the limit is enough to know, so the codec is given no space for more.
        let space: usize = meter.fit(self.output.len() - 1) + 1;
        let input: &[u8] = &self.input[..self.input.len().min(MAX_INPUT)];

        let codec: &mut Box<dyn Codec> = self.codec.get_or_insert_with(|| codec::new(self.coding));
        let Progress { read, written } = codec.decode(input, &mut self.output[..space])?;
        if read == 0 && written == 0 && !input.is_empty() {
            return Err(Error::Corrupt(Corrupt::Invalid));
        }
        self.input.advance(read);
        self.has_more = written == space;
        self.work += read + written;
        Ok(self.output.split_to(written).freeze())
    }
}
