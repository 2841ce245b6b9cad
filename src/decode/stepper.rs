//! The decoding step, which bodies, readers and slices share. It has no buffers: its caller lends it
//! the input and the space for the output.

use std::task::{Context, Poll};

use super::codec::{self, Codec, Progress};
use super::origin::Origin;
use super::ratio::{self, Position};
use super::{Coding, Decoding};
use crate::{Corrupt, Error, Limit};

/// An async caller gives other tasks a turn after `WORK_PER_YIELD`. Work is counted as the bytes read
/// and written, plus this cost for each time round the caller's loop.
const STEP_COST: usize = 1024;
const WORK_PER_YIELD: usize = 256 * 1024;

#[derive(Debug)]
pub(super) struct Stepper {
    /// This is `None` for input that is not compressed.
    coding: Option<Coding>,
    pub(super) origin: Origin,
    /// The codec is made when the first byte arrives.
    codec: Option<Box<dyn Codec>>,
    /// Whether the codec may have output to give without more input.
    has_more: bool,
    /// The codec's error, while the caller takes the output that came before it.
    fault: Option<Error>,
    /// Whether padding has followed the stream. After that, only more padding is allowed.
    padded: bool,
    position: Position,
    written: u64,
    work: usize,
}

impl Stepper {
    pub(super) fn new(coding: Option<Coding>, origin: Origin, declared: u64) -> Self {
        Self {
            coding,
            origin,
            codec: None,
            has_more: false,
            fault: None,
            padded: false,
            position: Position::new(declared),
            written: 0,
            work: 0,
        }
    }

    /// Drops the codec, so that the stream can be decoded again from its first byte.
    #[cfg(any(feature = "tower", feature = "hyper"))]
    pub(super) fn restart(&mut self) {
        *self = Self::new(self.coding, self.origin, self.position.declared());
    }

    /// The codec's [`reach`](Codec::reach), or `None` before the first byte.
    pub(super) fn reach(&self) -> Option<Limit> {
        self.codec.as_deref().map(Codec::reach)
    }

    /// After much work, this wakes the task and returns `Pending`, so that other tasks get a turn.
    #[inline]
    pub(super) fn poll_turn(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.work >= WORK_PER_YIELD {
            self.work = 0;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        self.work += STEP_COST;
        Poll::Ready(())
    }

    /// Whether [`step`](Self::step) has anything to do. If not, the caller must get more input or
    /// [`end`](Self::end) the stream.
    #[inline]
    pub(super) fn can_step(&self, input: &[u8]) -> bool {
        !input.is_empty() || self.has_more || self.fault.is_some()
    }

    /// Decodes some of `input` into `output`, which must not be empty.
    ///
    /// The output stops one byte past the limit in `decoding`. The caller counts it, and so finds out
    /// that it is too large.
    pub(super) fn step(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        decoding: &Decoding,
    ) -> Result<Progress, Error> {
        if let Some(fault) = self.fault.take() {
            return Err(fault);
        }
        let input = &input[..input.len().min(self.origin.max_input())];
        let mut progress = Progress {
            read: self.padding(input, decoding)?,
            written: 0,
        };
        if progress.read == 0 {
            self.decode(input, output, decoding, &mut progress)?;
        }
        self.work = self.work.saturating_add(progress.read + progress.written);
        Ok(progress)
    }

    /// Checks that the input may end here.
    pub(super) fn end(&self, decoding: &Decoding) -> Result<(), Error> {
        let may_be_empty = self.coding.is_none() || self.origin.may_be_empty();
        let codec = self.codec.as_deref();
        if !codec.map_or(may_be_empty, Codec::is_complete) {
            return Err(Error::Corrupt(Corrupt::CutOff));
        }
        self.check_ratio(self.position.size_at_end(), decoding)
    }

    /// Returns how many bytes at the start of `input` are padding after the stream. Padding does not count
    /// as input for the ratio, or a sender could add some to be allowed more output.
    fn padding(&mut self, input: &[u8], decoding: &Decoding) -> Result<usize, Error> {
        let is_accepted = self.origin.accepts_padding(self.coding, decoding);
        if !is_accepted || !self.codec.as_deref().is_some_and(Codec::is_complete) {
            return Ok(0);
        }
        let is_padding = |byte: &&u8| self.origin.is_padding(**byte);
        let len = input.iter().take_while(is_padding).count();
        if len == 0 && self.padded && !input.is_empty() {
            return Err(Error::Corrupt(Corrupt::TrailingData));
        }
        self.padded |= len > 0;
        Ok(len)
    }

    /// Calls the codec once.
    fn decode(
        &mut self,
        mut input: &[u8],
        output: &mut [u8],
        decoding: &Decoding,
        progress: &mut Progress,
    ) -> Result<(), Error> {
        if decoding.max_ratio.is_some() {
            input = &input[..input.len().min(self.position.allowance(self.has_more))];
        }
        let remaining = decoding.limit.as_u64().saturating_sub(self.written);
        let space = remaining.min(output.len() as u64 - 1) as usize + 1;

        let codec = match &mut self.codec {
            Some(codec) => codec,
            none => none.insert(codec::new(self.coding, self.origin, decoding.limit)?),
        };
        match codec.decode(input, &mut output[..space], progress) {
            Err(fault) if progress.written > 0 && self.origin.gives_output_before_error() => {
                self.fault = Some(fault);
            }
            result => result?,
        }
        if progress.read == 0 && progress.written == 0 && !input.is_empty() {
            return Err(Error::Corrupt(Corrupt::Invalid));
        }
        self.position.advance(progress.read);
        self.has_more = progress.written == space;
        self.written += progress.written as u64;
        self.check_ratio(self.position.size_so_far(), decoding)
    }

    fn check_ratio(&self, wire: u64, decoding: &Decoding) -> Result<(), Error> {
        match decoding.max_ratio {
            Some(most) => Ok(ratio::check(most, wire, self.written, decoding.limit)?),
            None => Ok(()),
        }
    }
}
