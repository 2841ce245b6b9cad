//! The zstd codec.

use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use super::zstd_header::{self, Header};
use super::{Codec, Progress, past_the_end};
use crate::decode::origin::Origin;
use crate::decode::signature::{Detected, detect};
use crate::{BodyTooLarge, Cap, Corrupt, Error, Limit, decode::Coding};

/// The largest window that zstd supports is 2 to this power.
const MAX_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };
/// The most output in one block. zstd decodes a whole block before it gives any of it.
const MAX_BLOCK: u64 = 128 * 1024;
/// `ZSTD_error_memory_allocation`. zstd returns an error as its number, negated.
const OUT_OF_MEMORY: usize = 64_usize.wrapping_neg();

pub(super) struct Zstd {
    context: DCtx<'static>,
    origin: Origin,
    limit: Limit,
    /// The start of the next frame, while its header is not complete. zstd has not seen it yet.
    held: Vec<u8>,
    /// How much of the size that the frame states is still to come.
    stated_remainder: Option<u64>,
    in_frame: bool,
    started: bool,
}

impl Zstd {
    pub(super) fn new(origin: Origin, limit: Limit) -> Result<Self, Error> {
        let mut context = DCtx::try_create().ok_or(Error::OutOfMemory)?;
        // zstd's own limit has to be a power of two, so `check_window` is used instead.
        context
            .set_parameter(DParameter::WindowLogMax(MAX_WINDOW_LOG))
            .expect("the window is within zstd's range");
        Ok(Self {
            context,
            origin,
            limit,
            held: Vec::new(),
            stated_remainder: None,
            in_frame: false,
            started: false,
        })
    }

    /// Reads the header of the next frame, and gives it to zstd once it is complete.
    fn start_frame(&mut self, input: &[u8], progress: &mut Progress) -> Result<(), Error> {
        let mut held = std::mem::take(&mut self.held);
        let held_len = held.len();
        let start: &[u8] = if held.is_empty() {
            input
        } else {
            held.extend(input.iter().take(zstd_header::MAX_LEN - held_len));
            &held
        };
        let is_foreign = |bytes| detect([Coding::Zstd].into_iter(), bytes) == Detected::Nothing;
        // This also rejects the formats from before zstd 1.0. Another crate's features can turn those
        // on, and zstd does not limit their windows.
        if is_foreign(start) {
            return match self.started && is_foreign(&start[..1]) {
                true => past_the_end(start),
                false => Err(Error::Corrupt(Corrupt::Invalid)),
            };
        }
        let Some(header) = Header::parse(start) else {
            progress.read = input.len();
            self.held = start.to_vec();
            return Ok(());
        };
        self.started = true;
        if header.is_unsupported {
            return Err(Error::Corrupt(Corrupt::Invalid));
        }

        let narrowed: Option<Vec<u8>> = self.check_window(&header)?;
        self.stated_remainder = header.stated_size;
        // The header goes alone. Given a whole frame at once, zstd takes a shortcut that checks the data
        // differently, so the result would depend on how the input was split.
        let bytes: &[u8] = narrowed.as_deref().unwrap_or(header.bytes);
        self.call(bytes, &mut [], progress)?;
        progress.read = header.bytes.len() - held_len;
        Ok(())
    }

    /// Fails if the frame's window is too large. Returns a new header if the window can be made smaller.
    fn check_window(&self, header: &Header<'_>) -> Result<Option<Vec<u8>>, Error> {
        // No data can refer further back than the start of its frame's output.
        let most_output = header
            .stated_size
            .unwrap_or(u64::MAX)
            .min(self.limit.as_u64());
        let (max_window, usable) = self.origin.zstd_window(most_output);
        let supported = Limit::bytes(1 << MAX_WINDOW_LOG);
        let max_window = max_window.min(supported);
        if header.window.min(usable) > max_window.as_u64() {
            return Err(BodyTooLarge::new(max_window, Cap::Window).into());
        }
        // The block that crosses the limit must decode too, or it would be reported as corrupt.
        Ok(header.narrowed(usable.saturating_add(MAX_BLOCK).min(supported.as_u64())))
    }

    /// Calls zstd once, and adds what it did to `progress`.
    fn call(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        progress: &mut Progress,
    ) -> Result<(), Error> {
        let (mut input, mut output) = (InBuffer::around(input), OutBuffer::around(output));
        let expected: usize = self
            .context
            .decompress_stream(&mut output, &mut input)
            .map_err(|code| match code {
                OUT_OF_MEMORY => Error::OutOfMemory,
                _ => Error::Corrupt(Corrupt::Invalid),
            })?;
        self.in_frame = expected != 0;
        progress.read += input.pos();
        progress.written += output.pos();
        if let Some(remainder) = &mut self.stated_remainder {
            *remainder = remainder.wrapping_sub(output.pos() as u64);
            // Before 1.6, zstd overlooks a wrong size if the frame's last block is empty.
            if !self.in_frame && *remainder != 0 {
                return Err(Error::Corrupt(Corrupt::Invalid));
            }
        }
        Ok(())
    }
}

impl Codec for Zstd {
    fn decode(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        progress: &mut Progress,
    ) -> Result<(), Error> {
        if !self.in_frame {
            self.start_frame(input, progress)?;
        }
        // When zstd fails, it does not say what it wrote in that call. So each call either takes input,
        // which stops after one block because it has no space, or gives output, which cannot fail.
        while self.in_frame {
            self.call(&[], &mut output[progress.written..], progress)?;
            if !self.in_frame || progress.written == output.len() || progress.read == input.len() {
                break;
            }
            self.call(&input[progress.read..], &mut [], progress)?;
        }
        Ok(())
    }

    fn is_complete(&self) -> bool {
        self.started && !self.in_frame && self.held.is_empty()
    }
}
