//! zstd.

use zstd_safe::zstd_sys::ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge;
use zstd_safe::{DCtx, DParameter, ErrorCode, InBuffer, OutBuffer};

use super::{Codec, Progress, past_the_end};
use crate::{BodyTooLarge, Cap, Corrupt, Error, Limit};

/// 8 MiB, from RFC 9659. zstd's own default is 128 MiB.
const MAX_WINDOW_LOG: u32 = 23;

pub(super) struct Zstd {
    context: DCtx<'static>,
    in_frame: bool,
    started: bool,
}

impl Zstd {
    pub(super) fn new() -> Self {
        let mut context = DCtx::create();
        context
            .set_parameter(DParameter::WindowLogMax(MAX_WINDOW_LOG))
            .expect("the window cap is within zstd's range");
        Self {
            context,
            in_frame: false,
            started: false,
        }
    }
}

impl Codec for Zstd {
    fn decode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        let mut input = InBuffer::around(match input {
            _ if self.in_frame => input,
            // A standard or skippable frame starts. Given a whole frame at once, zstd skips its
            // window check, so the outcome would depend on how the body was split.
            [0x28 | 0x50..=0x5f, ..] => &input[..1],
            _ if self.started => return past_the_end(input),
            // That includes the formats from before zstd 1.0. Another crate's features can turn
            // them on, and they know no window cap.
            _ => return Err(Error::Corrupt(Corrupt::Invalid)),
        });
        let mut output = OutBuffer::around(output);
        let expected: usize = self
            .context
            .decompress_stream(&mut output, &mut input)
            .map_err(refusal)?;
        self.in_frame = expected != 0;
        self.started = true;
        Ok(Progress {
            read: input.pos(),
            written: output.pos(),
        })
    }

    fn is_complete(&self) -> bool {
        self.started && !self.in_frame
    }
}

fn refusal(code: ErrorCode) -> Error {
    // zstd returns its error codes negated.
    if code.wrapping_neg() == ZSTD_error_frameParameter_windowTooLarge as usize {
        return BodyTooLarge::new(Limit::bytes(1 << MAX_WINDOW_LOG), Cap::Window).into();
    }
    Error::Corrupt(Corrupt::Invalid)
}
