//! Decodes an HTTP body's frames, limits the output, and repeats an error on later reads.

use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::Frame;

use super::coding::Codings;
use super::frames::Frames;
use super::{ContentEncoding, Decoding};
use crate::body::PolledFrame;
use crate::meter::Meter;
use crate::{Cap, Error};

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
        mut limit: crate::Limit,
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
