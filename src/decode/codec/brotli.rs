//! brotli.

use brotli_decompressor::BrotliDecoderErrorCode::BROTLI_DECODER_ERROR_FORMAT_WINDOW_BITS;
use brotli_decompressor::{BrotliDecompressStream, BrotliResult, BrotliState, StandardAlloc};

use super::{Codec, Progress, past_the_end};
use crate::{BodyTooLarge, Cap, Corrupt, Error, Limit};

/// The most that RFC 7932 allows. The "large window" extension goes up to 1 GiB.
const MAX_WINDOW: Limit = Limit::mib(16);

type State = BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>;

pub(super) struct Brotli {
    state: State,
    complete: bool,
}

impl Brotli {
    pub(super) fn new() -> Self {
        let heap = StandardAlloc::default;
        // `new`, unlike `new_strict`, accepts large windows.
        let mut state: State = State::new_strict(heap(), heap(), heap());
        // Growing the window in steps holds the old one beside the new: half as much again as the
        // cap. A body of one block still gets a window of only its own size.
        state.set_initial_ring_buffer_size(u32::MAX);
        Self {
            state,
            complete: false,
        }
    }
}

impl Codec for Brotli {
    fn decode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        if self.complete {
            return past_the_end(input);
        }
        let mut progress: Progress = Progress::default();
        let result: BrotliResult = BrotliDecompressStream(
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
                return Err(BodyTooLarge::new(MAX_WINDOW, Cap::Window, None).into());
            }
            (BrotliResult::ResultFailure, _) => return Err(Error::Corrupt(Corrupt::Invalid)),
            (BrotliResult::ResultSuccess, _) => self.complete = true,
            (BrotliResult::NeedsMoreInput | BrotliResult::NeedsMoreOutput, _) => {}
        }
        Ok(progress)
    }

    fn is_complete(&self) -> bool {
        self.complete
    }
}
