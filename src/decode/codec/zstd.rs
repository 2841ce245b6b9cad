//! The zstd codec.

use zstd_safe::zstd_sys::ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge;
use zstd_safe::{DCtx, DParameter, ErrorCode, InBuffer, OutBuffer};

use super::{Codec, Progress, past_the_end};
use crate::{BodyTooLarge, Cap, Corrupt, Error, Limit};

/// A frame's window size is in its sixth byte.
const UP_TO_WINDOW: usize = 6;

pub(super) struct Zstd {
    context: DCtx<'static>,
    max_window: Limit,
    /// The first bytes of the current frame, up to its window size.
    frame_start: Vec<u8>,
    in_frame: bool,
    started: bool,
}

impl Zstd {
    pub(super) fn new(max_window: Limit) -> Self {
        let mut context = DCtx::create();
        let log: u32 = max_window.as_u64().next_power_of_two().ilog2();
        context
            .set_parameter(DParameter::WindowLogMax(log))
            .expect("the window cap is within zstd's range");
        Self {
            context,
            max_window,
            frame_start: Vec::new(),
            in_frame: false,
            started: false,
        }
    }

    /// zstd's own limit on the window has to be a power of two. This checks any other limit.
    ///
    /// A frame with the "single segment" flag has no window size, and uses the size of its output. If
    /// that is too large, the limit on the output rejects it.
    fn check_window(&mut self, input: &[u8]) -> Result<(), Error> {
        const SINGLE_SEGMENT: u8 = 0x20;

        if self.max_window.as_u64().is_power_of_two() {
            return Ok(());
        }
        if !self.in_frame {
            self.frame_start.clear();
        }
        let missing = UP_TO_WINDOW - self.frame_start.len();
        self.frame_start.extend(input.iter().take(missing));
        if let [0x28, 0xb5, 0x2f, 0xfd, flags, window] = self.frame_start[..] {
            // Five bits of exponent, and three of eighths to add (RFC 8878 §3.1.1.1.2).
            let size = (8 + u64::from(window & 7)) << (7 + (window >> 3));
            if flags & SINGLE_SEGMENT == 0 && size > self.max_window.as_u64() {
                return Err(self.window_error());
            }
        }
        Ok(())
    }

    fn window_error(&self) -> Error {
        BodyTooLarge::new(self.max_window, Cap::Window).into()
    }

    fn error(&self, code: ErrorCode) -> Error {
        // zstd returns its error codes negated.
        if code.wrapping_neg() == ZSTD_error_frameParameter_windowTooLarge as usize {
            return self.window_error();
        }
        Error::Corrupt(Corrupt::Invalid)
    }
}

impl Codec for Zstd {
    fn decode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        let mut input = InBuffer::around(match input {
            _ if self.in_frame => input,
            // This byte starts a standard or a skippable frame, and we pass it alone. If zstd gets a whole
            // frame at once it skips its window check, so the result would depend on how the input was
            // split.
            [0x28 | 0x50..=0x5f, ..] => &input[..1],
            _ if self.started => return past_the_end(input),
            // This also rejects the formats from before zstd 1.0. Another crate's features can turn
            // those on, and zstd does not limit their windows.
            _ => return Err(Error::Corrupt(Corrupt::Invalid)),
        });
        self.check_window(input.src)?;
        let mut output = OutBuffer::around(output);
        let expected: usize = self
            .context
            .decompress_stream(&mut output, &mut input)
            .map_err(|code| self.error(code))?;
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
