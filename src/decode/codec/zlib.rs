//! The gzip and deflate codecs.

use zlib_rs::{Inflate, InflateFlush, Status};

use super::{Codec, Progress, past_the_end};
use crate::{Corrupt, Error};

const WINDOW_BITS: u8 = 15;
/// Added to the window bits, this asks zlib for the gzip wrapper.
const GZIP_WRAPPER: u8 = 16;
const GZIP_FIRST_BYTE: u8 = 0x1f;

#[derive(Default)]
pub(super) struct Gzip {
    /// The decoder for the current gzip member, or `None` between two members.
    member: Option<Inflate>,
    complete: bool,
}

impl Codec for Gzip {
    fn decode(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        progress: &mut Progress,
    ) -> Result<(), Error> {
        if self.complete && input.first() != Some(&GZIP_FIRST_BYTE) {
            return past_the_end(input);
        }
        let member = self
            .member
            .get_or_insert_with(|| Inflate::new(true, WINDOW_BITS + GZIP_WRAPPER));
        self.complete = inflate(member, input, output, progress)?;
        if self.complete {
            self.member = None;
        }
        Ok(())
    }

    fn is_complete(&self) -> bool {
        self.complete
    }
}

#[derive(Default)]
pub(super) struct Deflate {
    stream: Option<Inflate>,
    complete: bool,
}

impl Codec for Deflate {
    fn decode(
        &mut self,
        input: &[u8],
        output: &mut [u8],
        progress: &mut Progress,
    ) -> Result<(), Error> {
        if self.complete {
            return past_the_end(input);
        }
        // A zlib header starts with method 8 in its low four bits. In bare deflate those bits would
        // be a stored block with a padding bit set, which no encoder writes.
        let wrapped = || input.first().is_some_and(|byte| byte & 0x0f == 8);
        let stream = self
            .stream
            .get_or_insert_with(|| Inflate::new(wrapped(), WINDOW_BITS));
        self.complete = inflate(stream, input, output, progress)?;
        Ok(())
    }

    fn is_complete(&self) -> bool {
        self.complete
    }
}

/// Returns whether the stream has ended.
fn inflate(
    stream: &mut Inflate,
    input: &[u8],
    output: &mut [u8],
    progress: &mut Progress,
) -> Result<bool, Error> {
    let (read, written) = (stream.total_in(), stream.total_out());
    let result = stream.decompress(input, output, InflateFlush::NoFlush);
    // In early versions of zlib-rs, the totals have 32 bits on some targets. One call never takes more.
    progress.read = stream.total_in().wrapping_sub(read) as u32 as usize;
    progress.written = stream.total_out().wrapping_sub(written) as u32 as usize;
    match result {
        Ok(status) => Ok(status == Status::StreamEnd),
        Err(_) => Err(Error::Corrupt(Corrupt::Invalid)),
    }
}
