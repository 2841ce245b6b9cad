//! The brotli codec.

use std::io::Read;

use brotli_decompressor::BrotliDecoderErrorCode::BROTLI_DECODER_ERROR_FORMAT_WINDOW_BITS;
use brotli_decompressor::{
    BrotliDecompressStream, BrotliResult, BrotliState, SliceWrapper, StandardAlloc,
};

use super::{Codec, Progress, past_the_end};
use crate::{BodyTooLarge, Cap, Corrupt, Error, Limit};

/// The largest window that RFC 7932 allows. The "large window" extension goes up to 1 GiB.
const MAX_WINDOW: Limit = Limit::mib(16);

/// `StandardAlloc` aborts if memory runs out. An allocator that can fail would have to zero each window in
/// safe Rust, whereas this one leaves new pages from the kernel untouched. That is a saving and no guarantee,
/// because glibc zeroes memory that it reuses. Five bytes that claim a large block can therefore make a whole
/// window resident, which is at most twice the limit.
type State = BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>;

pub(super) struct Brotli {
    state: State,
    complete: bool,
    /// The limit on the output. It is taken when the first byte arrives, to choose the window.
    limit: Option<Limit>,
    reach: Limit,
}

impl Brotli {
    pub(super) fn new(limit: Limit) -> Self {
        let heap = StandardAlloc::default;
        Self {
            // `new`, unlike `new_strict`, accepts large windows.
            state: State::new_strict(heap(), heap(), heap()),
            complete: false,
            limit: Some(limit),
            reach: Limit::UNLIMITED,
        }
    }

    /// Rewrites the stream's first byte, so that it asks for no larger a window than `limit` bytes of
    /// output can use. The decoder has no setting for that.
    ///
    /// The decoder can fill the whole window before it gives any output. Until the output is within
    /// 16 bytes of the window's size, that size has no effect on it (RFC 7932 §9.1).
    fn narrow_window(&mut self, first: u8, limit: Limit) -> u8 {
        // A low bit of 1 and three bits that hold `n` mean a window of 2^(17 + n) bytes. Where `n`
        // is 0, or the low bit is, the window is at most 128 KiB.
        let asked = if first & 1 == 1 { (first >> 1) & 7 } else { 0 };
        let reach = |n: u8| Limit::bytes((1 << (17 + n)) - 16);
        match (1..asked).find(|&n| reach(n) >= limit) {
            Some(n) => {
                self.reach = reach(n);
                (first & !0b1110) | (n << 1)
            }
            None => first,
        }
    }

    /// Copies out the bytes that were decoded before a failure, which the decoder itself holds back.
    ///
    /// The decoder works up to a whole window ahead of its output. It can therefore fail on data that
    /// is past the limit, and even on valid data if we narrowed the window. The caller must then get
    /// the limit error and not `Corrupt`, so it has to see these bytes first.
    fn flush(&mut self, output: &mut [u8]) -> usize {
        let state = &mut self.state;
        let lap = state.rb_roundtrips * state.ringbuffer_size as u64;
        let start = state.partial_pos_out.saturating_sub(lap) as usize;
        let decoded = state.ringbuffer.slice().get(start..state.pos as usize);
        let len = decoded.unwrap_or_default().read(output).unwrap_or(0);
        state.partial_pos_out += len as u64;
        len
    }
}

impl Codec for Brotli {
    fn decode(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        progress: &mut Progress,
    ) -> Result<(), Error> {
        if self.complete {
            return past_the_end(input);
        }
        let first: [u8; 1];
        let input: &[u8] = match (self.limit.take(), input) {
            (Some(limit), &[byte, ..]) => {
                first = [self.narrow_window(byte, limit)];
                if first == [byte] { input } else { &first }
            }
            _ => input,
        };
        let result = BrotliDecompressStream(
            &mut input.len(),
            &mut progress.read,
            input,
            &mut output.len(),
            &mut progress.written,
            output,
            &mut 0,
            &mut self.state,
        );
        match (result, self.state.error_code) {
            (BrotliResult::ResultFailure, BROTLI_DECODER_ERROR_FORMAT_WINDOW_BITS) => {
                return Err(BodyTooLarge::new(MAX_WINDOW, Cap::Window).into());
            }
            (BrotliResult::ResultFailure, _) => {
                progress.written += self.flush(&mut output[progress.written..]);
                if progress.written < output.len() {
                    return Err(Error::Corrupt(Corrupt::Invalid));
                }
            }
            (BrotliResult::ResultSuccess, _) => self.complete = true,
            (BrotliResult::NeedsMoreInput | BrotliResult::NeedsMoreOutput, _) => {}
        }
        Ok(())
    }

    fn is_complete(&self) -> bool {
        self.complete
    }

    fn reach(&self) -> Limit {
        self.reach
    }
}
